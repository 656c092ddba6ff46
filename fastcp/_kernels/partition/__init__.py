"""Kernels of the search for many changes."""
