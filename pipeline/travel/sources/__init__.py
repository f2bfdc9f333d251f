"""Travel sources. Each file defines `SOURCE`, and imports nothing heavy until it routes."""
