"""Autoregressions: their filters, fits and residuals."""
