"""The study's demand, sites and hazards, read from its files."""
