"""A round trip from a site over its customers."""
