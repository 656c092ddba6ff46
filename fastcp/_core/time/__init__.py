"""When the samples were taken: axes, grids and calendars."""
