"""Dask arrays. There is nothing to call here: pass one to a detector, as docs/production.md shows."""

__all__: list[str] = []
