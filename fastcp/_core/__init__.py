"""A user's `x` as checked series on a time axis; threads, the cache and the stated limits."""
