"""The searches for one change, and their null laws."""
