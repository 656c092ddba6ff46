"""Noise in state-space form."""
