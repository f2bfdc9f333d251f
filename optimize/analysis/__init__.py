"""Questions about a case beyond its best plan: why there is none, and how others compare."""
