"""Sparse integer programs: stated in arrays, conditioned, solved through Pyomo and checked exactly."""
