"""What a notebook shows for a model."""

from functools import partial

from evcompose.core.distribution import Distribution
from evcompose.symbolic.budget import attempt
from evcompose.symbolic.expressions import typeset

# About a second of work, and about a screen of mathematics.
_MOST_CALLS = 700_000
_MOST_CHARACTERS = 5000


def formula(model: Distribution) -> str | None:
    """The model's formulas as display mathematics, or its density alone if they are slow or long.

    It is `None` if even that is.
    """
    for density_alone in (False, True):
        text = attempt(partial(typeset, model, density_alone=density_alone), _MOST_CALLS)
        if text and len(text) <= _MOST_CHARACTERS:
            return f"$${text}$$"
    return None
