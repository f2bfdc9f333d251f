"""Expected coverage by vehicles that may be busy."""
