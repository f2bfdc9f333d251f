"""Where the people are, and how much each place counts."""
