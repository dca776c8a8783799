"""`python -m gnep` is the `gnep` command."""

import sys

from gnep._cli import main

if __name__ == "__main__":
    sys.exit(main())
