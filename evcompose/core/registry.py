"""The families and operators by name: all that a model's text or a saved file can call.

A user's constructor may have any name that is not reserved, even one that the library uses too.
The user's then keeps the plain name, and the library's is written `ec.Name`. So a new release
never changes what an existing program or file means.
"""

from collections.abc import Callable
from typing import Any, TypeVar

_F = TypeVar("_F", bound=Callable[..., Any])

PREFIX = "ec."
CONSTRUCTORS: dict[str, Callable[..., Any]] = {}
BUILT_IN: dict[str, Callable[..., Any]] = {}

# The names that users have never been free to take. Nothing may be added.
RESERVED = frozenset(
    """
    Affine Beta Bulk Burr Cauchy Censor Continuous DynamicMix Exponential ExtendedGPD GEV GPD Gamma
    KDE LogLogistic LogNormal Lomax Mixture Normal Param Pareto PointMass Reweight Splice StudentT
    Tail Transition Truncate TwoTail Uniform Weibull
    dwm evimm evmm gng hybrid_pareto itm itm_gng mixture_evmm
    """.split()  # noqa: SIM905
)


def constructor(function: _F) -> _F:
    """Register a family, an operator or a named model under its own name."""
    CONSTRUCTORS[function.__name__] = function
    if function.__module__.startswith("evcompose."):
        BUILT_IN[function.__name__] = function
    return function


def is_overridable(name: str) -> bool:
    """Whether this plain name means a built-in constructor only until a user takes it."""
    return name in BUILT_IN and name not in RESERVED and CONSTRUCTORS.get(name) is BUILT_IN[name]


def full_name(function: Callable[..., Any]) -> str:
    """The name that means this constructor whatever else is defined."""
    name = function.__name__
    return PREFIX + name if name not in RESERVED and BUILT_IN.get(name) is function else name


def short_name(name: str) -> str:
    """A full name without its prefix, unless a user has taken the rest."""
    plain = name.removeprefix(PREFIX)
    return plain if is_overridable(plain) else name


def look_up(name: str) -> Callable[..., Any] | None:
    """The constructor that has this name, plain or full."""
    return (BUILT_IN if name.startswith(PREFIX) else CONSTRUCTORS).get(name.removeprefix(PREFIX))
