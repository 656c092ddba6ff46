"""The parts of `CovarianceMonitor`."""
