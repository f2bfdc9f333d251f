"""Turning addresses into coordinates, and holding the doubtful ones for a person to look at."""
