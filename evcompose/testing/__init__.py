"""Property testing: random models, valid parameter values, and the laws that all must obey.

`check_laws` needs nothing more. The strategies need Hypothesis, which is in the `testing` extra.
"""

from evcompose.testing.laws import LawViolation, check_laws
from evcompose.testing.strategies import distributions, models

__all__ = ["LawViolation", "check_laws", "distributions", "models"]
