"""Existing, rival and candidate sites."""
