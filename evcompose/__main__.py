"""`python -m evcompose` is the `evcompose` command."""

import sys

from evcompose.cli import main

if __name__ == "__main__":
    sys.exit(main())
