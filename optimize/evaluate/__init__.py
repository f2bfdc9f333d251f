"""Scoring a finished plan again, from the problem's own tables and with none of the solvers' code.

Each model states its own `score`, from the parts here.
"""
