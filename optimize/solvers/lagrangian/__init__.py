"""Lagrangian relaxation, branch and bound and local search, compiled."""
