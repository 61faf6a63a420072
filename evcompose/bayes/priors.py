"""Priors: the user's, checked, and a weak default for each other parameter."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import attrs
import numpy as np

from evcompose.base.arrays import Array, as_array
from evcompose.base.errors import ModelError, suggest
from evcompose.core.descent import descend
from evcompose.core.distribution import Distribution, as_model
from evcompose.core.domains import Domain
from evcompose.core.params import Param
from evcompose.core.passages import Role
from evcompose.families.beta import Beta
from evcompose.families.lognormal import LogNormal
from evcompose.families.normal import Normal
from evcompose.families.student_t import StudentT
from evcompose.likelihood.coordinates import own_axes
from evcompose.likelihood.terms import Values
from evcompose.numerics.sorted_data import Data

# Tuned on real populations, with the ladder's weights. Its heavy tails let the data overrule it.
_TAIL_INDEX = StudentT(5, 0, 0.25)
_JEFFREYS = Beta(0.5, 0.5)
# The standard deviation of a default on the log scale: a factor of 130 either way, at 95%.
_WIDTH = 2.5


class Prior(NamedTuple):
    """A log density of one parameter or several, up to a constant.

    Attributes:
        names: The parameters, in the order of the function's arguments.
        function: The log density.
        text: How it is printed.
        law: The distribution, if it is one.
        is_default: Whether it is the library's choice.
    """

    names: tuple[str, ...]
    function: Callable[..., Array]
    text: str
    law: Distribution | None = None
    is_default: bool = True

    def __call__(self, values: Values) -> Array:
        return np.fmax(self.function(*(values[name] for name in self.names)), -np.inf)


def given_priors(model: Distribution, priors: Any) -> list[Prior]:
    """The user's priors, each with some mass where its parameters may lie."""
    if not isinstance(priors, Mapping | None):
        raise ModelError('priors must be a dict by name, such as {"xi": Normal(0.1, 0.2)}.')
    found: list[Prior] = []
    for key, value in (priors or {}).items():
        names = tuple(key) if isinstance(key, tuple) else (key,)
        for name in names:
            if name not in model.free:
                fixed = "fixed or derived" if name in model.slot_names else "no parameter"
                hint = suggest(str(name), model.free)
                raise ModelError(f"{name!r} has a prior, but is {fixed} in {model}. {hint}")
            if names.count(name) > 1 or any(name in prior.names for prior in found):
                raise ModelError(f"{name} has two priors. Give each parameter one.")
        found.append(_checked(names, value, model))
    return found


def _checked(names: tuple[str, ...], value: Any, model: Distribution) -> Prior:
    label = ", ".join(names)
    if isinstance(value, Distribution | type):
        if (law := as_model(value, f"The prior of {label}")).free:
            raise ModelError(
                f"The prior of {label}, {law}, lacks values for {', '.join(law.free)}. Give it "
                "numbers, as in Normal(0.1, 0.2)."
            )
        law = law.filled
        if len(names) > 1 or law.batch_shape or law.atom_places:
            raise ModelError(
                f"The prior of {label} must be one continuous law of one parameter. For several, "
                "give a function of them. To fix a value, use bind."
            )
        domain = model.domains[names[0]]
        lower = max(domain.lower, domain.floor)
        if not law.log_mass_between(lower, domain.upper) > -np.inf:
            raise ModelError(
                f"The prior of {label}, {value}, has no mass between {lower:g} and "
                f"{domain.upper:g}, where {label} must lie. Choose one that has."
            )
        return Prior(names, law.log_density, str(value), law, is_default=False)
    # A frozen SciPy distribution serves by its log density.
    if not callable(function := getattr(value, "logpdf", value)):
        raise ModelError(
            f"The prior of {label} must be a distribution or a function that gives a log density, "
            f"not {value!r}. To fix a value, use bind."
        )
    text = getattr(function, "__name__", "function").replace("<lambda>", "function")
    return Prior(names, partial(_call, function, label), f"{text}({label})", is_default=False)


def _call(function: Callable[..., Any], label: str, *arguments: Array) -> Array:
    """A user's log density, which may have been written for one number at a time."""

    def one(*numbers: float) -> float:
        try:
            return float(function(*numbers))
        except (ValueError, ArithmeticError):  # As math.log raises outside its domain.
            return -np.inf

    columns = np.broadcast_arrays(*arguments)
    try:
        try:
            result = np.asarray(function(*columns), float)
            if result.shape == columns[0].shape:
                return result
        except (TypeError, ValueError):
            pass
        return as_array(np.vectorize(one, otypes=[float])(*columns))
    except TypeError as error:
        raise ModelError(
            f"The prior of {label} must take ({label}) to one number: {error}"
        ) from error


def narrowed(domain: Domain, law: Distribution | None) -> Domain:
    """The part of a domain where a prior has mass, so that the sampler meets no other bound."""
    if law is None:
        return domain
    lower, upper = map(float, law.support_ends())
    return attrs.evolve(domain, lower=max(domain.lower, lower), upper=min(domain.upper, upper))


def default_priors(
    model: Distribution,
    names: Sequence[str],
    start: Mapping[str, float],
    data: Data,
    *,
    truncated: bool = False,
) -> Iterator[Prior]:
    """A prior for each of these parameters of a named tree, which follows the data's unit.

    A scale or a location has its invariant, flat prior. The posterior would then be improper in a
    mixture, whose component may be left without data, and for a truncated law, which has a limit as
    it widens. There, and for a shape, the prior is wide and is centred on the start value. Like
    components get like priors. `truncated` says that the sample is.
    """
    left = list(names)
    for part in model.nodes():
        weights = [slot.name for slot in part.simplex_slots() if isinstance(slot, Param)]
        if len(set(weights)) == len(part.simplex_slots()) > 1 and set(weights) <= set(left):
            left = [name for name in left if name not in weights]
            yield Prior(tuple(weights), _dirichlet, "Dirichlet(0.5)")
    scales, alike = _roles(model)
    proper = {*alike, *(names if truncated else _of_truncated_laws(model))}
    for name in left:
        domain = model.domains[name]
        lower = max(domain.lower, domain.floor)
        centre = np.mean(
            [domain.unconstrain(as_array(start[n]), 1) for n in alike.get(name, [name])]
        )
        if np.isfinite(domain.floor) and np.isfinite(domain.regular):
            yield prior_of_law(name, _TAIL_INDEX, f" above {domain.floor:g}")
        elif (lower, domain.upper) == (0, 1):
            yield prior_of_law(name, _JEFFREYS)
        elif np.isinf(lower) and np.isinf(domain.upper):
            if name in proper:
                sd = (
                    4
                    * _WIDTH
                    * (own_axes(model, data).get(name, data).spread if domain.located else 1.0)
                )
                yield prior_of_law(name, Normal(centre, sd))
            else:
                yield Prior((name,), np.zeros_like, "flat")
        elif name in scales and name not in proper:
            yield Prior((name,), lambda x: -np.log(x), f"flat in log {name}")
        elif np.isinf(domain.upper):
            yield prior_of_law(name, LogNormal(centre, _WIDTH) + lower)
        elif np.isinf(lower):
            yield prior_of_law(name, domain.upper - LogNormal(centre, _WIDTH))
        else:
            yield Prior((name,), np.zeros_like, f"uniform from {lower:g} to {domain.upper:g}")


def prior_of_law(name: str, law: Distribution, remark: str = "") -> Prior:
    shown = law.replace_slots(np.float64(f"{slot.value:.3g}") for slot in law.slots)
    return Prior((name,), law.filled.log_density, f"{shown}{remark}")


def _dirichlet(*weights: Array) -> Array:
    return as_array(-sum(map(np.log, (*weights, 1 - sum(weights)))) / 2)


def _of_truncated_laws(model: Distribution) -> Iterator[str]:
    """The parameters of each law that is cut off and then given its mass anew."""
    return (name for p in descend(model) if p.passage.reweighted for name in p.node.free)


def _roles(model: Distribution) -> tuple[set[str], dict[str, list[str]]]:
    """The scale parameters, and for each parameter of a mixture's component, those like it."""
    scales, alike = set(), dict[str, list[str]]()
    for place in descend(model):
        scale = getattr(place.node, "scale_parameter", None)
        own = (slot for slot in place.node.own_slots if scale and slot.spec.name == scale)
        scales |= {slot.value.name for slot in own if slot.is_free}
        components = [part.node for part in place.parts if part.passage.role is not Role.WHOLE]
        groups = defaultdict(list)
        for component in components if len(components) > 1 else ():
            for i, name in enumerate(component.free):
                groups[str(component.unnamed), i].append(name)
        alike |= {name: group for group in groups.values() for name in group}
    return scales, alike
