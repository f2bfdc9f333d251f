"""Compiled solvers for the models whose demand simply goes to its nearest open site."""
