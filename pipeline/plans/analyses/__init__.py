"""Sensitivity analyses of a solved plan."""
