"""Scoring a finished plan again, from the problem's own tables and with none of the solvers' code.

`<model>.py` defines `score(case, plan) -> Score`.
"""
