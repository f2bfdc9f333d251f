from lokasi.cli import script

script()
