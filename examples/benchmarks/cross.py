"""Every operator by every kind of sample by every action, with the thresholds searched.

Run: python examples/benchmarks/cross.py [pytest's options, such as -n 2 or -k rounded]

It needs the `dev` extra, and takes a few hours on one core. The test suite runs a seeded part of
the same cells.
"""

import os
import sys
from pathlib import Path

import pytest

TESTS = Path(__file__).parents[2] / "tests" / "package"

if __name__ == "__main__":
    os.environ["EVCOMPOSE_FULL_CROSS"] = "1"
    files = [str(TESTS / name) for name in ("test_closure.py", "test_laws_of_fitting.py")]
    sys.exit(pytest.main([*files, *sys.argv[1:]]))
