"""The parts of `BayesianMonitor`."""
