"""The base of an operator that a user writes."""

from evcompose.base.arrays import Real
from evcompose.core.distribution import Distribution, as_model


class Operator(Distribution):
    """A law made from other laws, its parts. A subclass declares each with `child()`.

    A bare family, such as `Gamma`, may be passed for a part.
    """

    def __attrs_post_init__(self) -> None:
        name = type(self).__name__
        vars(self).update(vars(self._map(None, lambda part: as_model(part, name))))
        super().__attrs_post_init__()

    def support_ends(self) -> tuple[Real, Real]:
        """By default, the ends of the first part, moved by `from_part`."""
        lower, upper = self.children[0].support_ends()
        return self.from_part(lower), self.from_part(upper)
