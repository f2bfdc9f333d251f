import sys

from lokasi.cli import main

sys.exit(main())
