"""Stored data under `LOKASI_HOME`."""
