"""The answers to what the person who signs the lease will ask, as plain JSON."""
