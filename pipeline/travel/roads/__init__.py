"""Roads from any file as one compact graph, and shortest paths on it."""
