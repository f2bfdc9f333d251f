"""Capacitated facility location: min-cost flow, local search, and Lagrangian branch and bound."""
