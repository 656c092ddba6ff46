"""`regressions`: a suite as a matrix, and what became of each of its changes."""
