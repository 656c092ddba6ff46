"""The parts of `covariance_change`."""
