"""Mixed-integer programs: the constraints that models compose, and solving them through Pyomo."""
