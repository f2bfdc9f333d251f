"""Generated candidate sites."""
