"""Travel sources. Each module or folder defines `SOURCE`, and imports nothing heavy until it routes."""
