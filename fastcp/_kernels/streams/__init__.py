"""The steps of the monitors."""
