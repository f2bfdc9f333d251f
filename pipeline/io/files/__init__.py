"""Finding the files that a study names: on disk, under `LOKASI_DATA` or by download."""
