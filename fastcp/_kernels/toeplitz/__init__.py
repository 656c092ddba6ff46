"""Toeplitz and banded covariances."""
