"""The parts of `onset`."""
