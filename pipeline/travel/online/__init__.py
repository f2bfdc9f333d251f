"""Travel from a web service: which pairs to ask for, in which batches, and keeping the answers."""
