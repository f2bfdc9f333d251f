"""Measuring congestion: a scenario's multipliers, fitted to a small sample of observed trips."""
