"""The report: one HTML file that works offline, and a small map for the Dagster UI."""
