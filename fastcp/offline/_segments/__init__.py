"""The search for many changes."""
