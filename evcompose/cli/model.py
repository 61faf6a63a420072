"""The model that a command is given."""

from evcompose import models
from evcompose.algebra.parser import parse
from evcompose.core.distribution import Distribution
from evcompose.core.errors import ModelError, suggest
from evcompose.core.printing import CONSTRUCTORS

MODEL_HELP = (
    f'an expression such as "Bulk(Weibull) ^ Tail(GPD)", or one of {", ".join(models.__all__)}'
)


def read_model(text: str) -> Distribution:
    """As `parse`, but a lone name may be in any letter case, as in `EVIMM` or `gamma`."""
    word = text.strip()
    if not word.replace("-", "_").isidentifier() or word.startswith("-"):
        return parse(text)
    names = {name.lower(): name for name in CONSTRUCTORS} | {name: name for name in CONSTRUCTORS}
    if name := names.get(word) or names.get(word.lower()):
        return parse(name)
    raise ModelError(f"There is no model {word!r}. {suggest(word, CONSTRUCTORS)}")
