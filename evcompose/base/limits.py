"""The most that may be asked for.

Each limit is far above real use. It turns a slip of a few zeros into a quick refusal, where the
work would otherwise exhaust the memory or never end. The manual's page on limits lists them.
"""

from typing import NamedTuple

from evcompose.base.errors import DataError


class Limit(NamedTuple):
    """The greatest count of some thing, and what to do in place of exceeding it."""

    most: int
    things: str
    remedy: str

    def check(self, count: float, name: str) -> None:
        """Refuse a count beyond the limit. `name` is the argument that asks for it."""
        if count > self.most:
            asked = f"{int(count):,}" if count < 1e18 else "more than 10¹⁸"
            raise DataError(
                f"{name} asks for {asked} {self.things}, and the limit is {self.most:,}. "
                f"{self.remedy}"
            )


# They take 4 GB, and their making takes several times that.
RANDOM_VALUES = Limit(500_000_000, "random values", "Draw them in parts, from one Generator.")
# Each replicate is a fit. A million give a p-value or a coverage to three places.
REPLICATES = Limit(1_000_000, "replicates", "A few thousand are enough for most purposes.")
# Every quantity of a posterior is computed at every draw.
DRAWS = Limit(10_000_000, "draws", "A few thousand are enough for most purposes.")
# A study fits each of its samples many times over.
STUDY_SIZE = Limit(10_000_000, "values in a sample", "Study smaller samples.")
# The k-th moment of a unit exponential law overflows a float from k = 171.
MOMENT_ORDER = Limit(1000, "factors in a moment", "Use a lower order.")
# A formula for a moment has a term for each lower order, and SymPy simplifies them all.
SYMBOLIC_ORDER = Limit(100, "factors in a moment", "Use a law's moment method for a number.")
# This allows a block for each minute of ninety years.
BLOCKS = Limit(50_000_000, "blocks", "Use a longer block.")
# Blocks and clusters hold every column of each.
REPEATED_ROWS = Limit(100_000_000, "repeated rows", "Leave them out, or make them smaller.")
# No figure is so many pixels wide.
BINS = Limit(100_000, "bins", "Use fewer.")
# Each worker is a process with its own copy of the library.
WORKERS = Limit(4096, "workers", "Give -1 for every core.")
