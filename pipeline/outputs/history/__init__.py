"""Each run's chosen sites and totals, and what changed from one run to the next."""
