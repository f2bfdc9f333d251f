"""Talking to servers: one HTTP policy, the API key, kept answers and the spending cap."""
