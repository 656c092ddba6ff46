"""The mean of a series: its background, and the shapes that a change may have."""
