"""What the search methods share: the stop rule, the trace and the compiled scoring of plans."""
