"""OpenStreetMap files and places."""
