import sys

from lokasi.cli import script

sys.exit(script())
