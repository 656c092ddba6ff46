"""What the mean does when nothing happens: a level, a trend, cycles and covariates."""
