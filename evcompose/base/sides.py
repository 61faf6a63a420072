"""The two sides of a law, so that code for a tail is written once for both."""

from typing import Literal

Side = Literal["upper", "lower"]

# The direction that leads outward, into the tail.
SIGNS = {"lower": -1, "upper": 1}
OPPOSITE = {"lower": "upper", "upper": "lower", "inner": "inner"}
# The index of the outermost item, in anything that is listed from left to right.
OUTERMOST = {"lower": 0, "upper": -1}
