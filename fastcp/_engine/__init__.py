"""What every test shares: the scan, the search with fitted noise, and their calibration."""
