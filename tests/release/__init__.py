"""What each release promised. The JSON files here were written by that release, and never change."""
