"""The metaheuristics and the greedy search, with the compiled scoring of plans that they share."""
