"""`python -m sinter_dilution` is the command `sinter-dilution`."""

import sys

from sinter_dilution._cli.main import main

if __name__ == "__main__":
    sys.exit(main())
