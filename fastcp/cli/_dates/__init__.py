"""From cells to dates."""
