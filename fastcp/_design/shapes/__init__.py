"""Families of changes, and their scans."""
