"""The laws that every distribution obeys."""

from typing import Any

import numpy as np
from scipy import special

from evcompose.base.arrays import Array, Mask, Real, Seed
from evcompose.base.errors import DataError
from evcompose.core.distribution import Distribution, as_model
from evcompose.testing.survey import LEVELS, Survey

# So many draws expose an error of about 0.06 in a probability, and cost little for any law.
_DRAWS = 4000
# A count this unlikely, e⁻³⁰ by Chernoff's bound, does not arise by chance in any test suite.
_SURPRISE = 30.0
_FAR_LEVELS = np.array([1e-30, 1e-20])


class LawViolation(AssertionError):
    """A distribution breaks a law.

    Attributes:
        law: The name of the law, such as "density".
        point: The x or the probability at which it fails, or the order of the moment.
        detail: The values that disagree.
        model: The distribution, as text.

    Examples:
        >>> import evcompose as ec
        >>> class Leaky(ec.Exponential):
        ...     def log_density(self, x):
        ...         return super().log_density(x) - 1
        >>> try:
        ...     ec.testing.check_laws(Leaky(1))
        ... except ec.testing.LawViolation as violation:
        ...     print(violation.law)
        total mass
    """

    def __init__(self, law: str, point: float, detail: str, model: str) -> None:
        super().__init__(law, point, detail, model)
        self.law, self.point, self.detail, self.model = law, point, detail, model

    def __str__(self) -> str:
        return f"The law {self.law!r} fails at {self.point!r}: {self.detail}.\n  in {self.model}"


def check_laws(dist: Any, *, rtol: float = 1e-7, random_state: Seed = 0) -> None:
    """Check that the methods of a distribution describe one probability law.

    The laws are "total mass", "monotone cdf", "cdf + sf", "logarithms", "atoms", "quantile",
    "density", "draws" and "moments". With array parameters each element is checked, and then
    "broadcasting": the whole answers as its elements do.

    Args:
        dist: A model with no free parameter.
        rtol: The relative error allowed in a probability. Moments are allowed ten times that.
        random_state: The seed of the draws.

    Raises:
        LawViolation: An `AssertionError` that names the first broken law, and the point.

    Examples:
        >>> import evcompose as ec
        >>> ec.testing.check_laws(ec.Bulk(ec.Gamma(2, 3)) ^ ec.Tail(ec.GPD(4, 0.2), 12))
    """
    dist = as_model(dist, "check_laws")
    if not 0 < rtol < 1:
        raise DataError(f"rtol must lie between 0 and 1, not {rtol!r}.")
    with np.errstate(all="ignore"):
        if np.ndim(dist.support()[0]):
            elements = list(dist.named.batch_elements())
            for element in elements:
                check_laws(element, rtol=rtol, random_state=random_state)
            _check_broadcasting(dist, elements, rtol)
        else:
            _Laws(dist, rtol).check(random_state)


def _require(
    dist: Distribution, law: str, holds: Mask | bool, at: Real, text: str, *values: Real
) -> None:
    """Raise at the first point where `holds` is false, with `values` there put into `text`."""
    holds, *columns = map(np.ravel, np.broadcast_arrays(holds, at, *values))
    if not holds.all():
        point, *shown = (float(column[np.argmin(holds)]) for column in columns)
        raise LawViolation(law, point, text.format(*(f"{v:.12g}" for v in shown)), repr(dist))


def _check_broadcasting(dist: Distribution, elements: list[Distribution], rtol: float) -> None:
    shape = np.shape(dist.support()[0])
    p = np.array([0.0013, 0.13, 0.47, 0.83, 0.9987])
    x = elements[0].ppf(p)
    x = x + 1e-3 * (x[-1] - x[0])
    for name in ("ppf", "isf", "pdf", "cdf", "sf", "limited_mean"):
        at = p if name in ("ppf", "isf") else x
        whole = getattr(dist, name)(at.reshape(-1, *[1] * len(shape))).reshape(len(at), -1)
        parts = np.stack([getattr(element, name)(at) for element in elements], axis=1)
        same = np.isclose(whole, parts, rtol=100 * rtol, atol=1e-12, equal_nan=True)
        text = name + " gives {} with array parameters, and {} with scalars"
        _require(dist, "broadcasting", same, at[:, None], text, whole, parts)


class _Laws(Survey):
    def check(self, random_state: Seed) -> None:
        self.quantiles_exist()
        self.probabilities()
        self.jumps()
        self.inverse()
        self.density()
        self.draws(random_state)
        self.moments()

    def require(self, law: str, holds: Mask | bool, at: Real, text: str, *values: Real) -> None:
        _require(self.dist, law, holds, at, text, *values)

    def quantiles_exist(self) -> None:
        inside = (self.lower <= self.quantiles) & (self.quantiles <= self.upper)
        text = "the quantile is {}, and the support runs from {} to {}"
        levels = np.append(LEVELS, 1 - LEVELS[::-1])
        self.require("quantile", inside, levels, text, self.quantiles, self.lower, self.upper)

    def probabilities(self) -> None:
        ends = np.array([self.lower, self.upper])
        outside = ends + np.array([-1, 1]) * self.rounding(ends)
        between = self.knots[:-1] + np.outer([0.3, 0.7], np.diff(self.knots))
        x = np.unique([*self.knots, *between.ravel(), *outside, -np.inf, np.inf])
        cdf, sf = self.dist.cdf(x), self.dist.sf(x)

        least = np.minimum(cdf, sf)
        self.require("monotone cdf", least >= 0, x, "cdf is {} and sf is {}", cdf, sf)
        rising = (np.diff(cdf) >= -1e-3 * self.rtol) & (np.diff(sf) <= 1e-3 * self.rtol)
        text = "cdf goes from {} to {}, and sf from {} to {}"
        self.require("monotone cdf", rising, x[1:], text, cdf[:-1], cdf[1:], sf[:-1], sf[1:])
        whole = np.abs(cdf + sf - 1) <= self.rtol
        self.require("cdf + sf", whole, x, "cdf is {} and sf is {}", cdf, sf)

        pdf = self.dist.pdf(x)
        possible = np.where((x < self.lower) | (x > self.upper), pdf == 0, pdf >= 0)
        self.require("density", possible, x, "pdf is {}", pdf)
        slack = np.nan_to_num(pdf * self.rounding(x))
        for name, value in (("cdf", cdf), ("sf", sf), ("pdf", pdf)):
            log = getattr(self.dist, f"log{name}")(x)
            same = np.isclose(np.exp(log), value, self.rtol, self.noise(name == "sf") + slack)
            self.require("logarithms", same, x, f"{name} is {{}} and log{name} is {{}}", value, log)

    def jumps(self) -> None:
        x, mass = self.atoms, self.masses
        before = np.nextafter(x, -np.inf)
        cdf, sf = (method(np.stack([before, x])) for method in (self.dist.cdf, self.dist.sf))
        # A pole just below an atom adds the mass that rounding cannot tell from it.
        slack = self.rtol * mass + 1e-13 + 100 * self.rounding(x) * self.dist.pdf(before)
        for name, jump in (("cdf", cdf[1] - cdf[0]), ("sf", sf[0] - sf[1])):
            text = f"the atom has mass {{}}, but {name} jumps by {{}}"
            self.require("atoms", np.abs(jump - mass) <= slack, x, text, mass, jump)
        self.require("atoms", self.dist.pdf(x) == mass, x, "pdf is not the mass, {}", mass)
        pmf, expected = self.dist.pmf(self.knots), self.listed_mass(self.knots)
        self.require("atoms", pmf == expected, self.knots, "pmf is {}, not {}", pmf, expected)

        for name, (start, stop) in (("ppf", cdf), ("isf", sf)):
            near_stop = stop if name == "ppf" else (start + 3 * stop) / 4
            levels = np.stack([(start + stop) / 2, near_stop])
            found = getattr(self.dist, name)(levels)
            text = name + " is {}, and not the atom at {}"
            # At level 1 the quantile is the end of the support, whatever rounds to 1 before it.
            holds = (found == x) | (mass < 1e-12) | (levels == 1)
            self.require("quantile", holds, levels, text, found, x)

    def inverse(self) -> None:
        """Each tail probability lies between those on either side of its quantile."""
        p = np.concatenate([_FAR_LEVELS, LEVELS, 1 - LEVELS[-14:]])
        for name, tail, outward in (("ppf", self.dist.cdf, -1), ("isf", self.dist.sf, 1)):
            x = getattr(self.dist, name)(p)
            step = np.nan_to_num(outward * self.rounding(x), posinf=0, neginf=0)
            # A quantile beyond the floats need only lie beyond the largest of them.
            ends = [x + side * step for side in (1, -1)]
            ends = [
                np.where(
                    np.isinf(end) & (np.sign(end) != side * outward), np.sign(end) * 1e300, end
                )
                for end, side in zip(ends, (1, -1), strict=True)
            ]
            less, more = tail(np.stack(ends))
            slack = self.rtol * p + self.noise(name == "isf")
            holds = (less <= p + slack) & (p - slack <= more)
            text = f"{name} is {{}}, where {tail.__name__} is {{}}"
            self.require("quantile", holds, p, text, x, tail(x) if not holds.all() else 0.0)

    def density(self) -> None:
        wrong = self.panels.only(self.unexplained(self.panels))
        worst = wrong.only(np.argsort(-wrong.gap)[:1])
        jump = self.narrow(worst) & np.isfinite(worst.gap)
        self.require("atoms", ~jump, worst.b, "cdf jumps by {}, with no atom", worst.by_cdf)

        total = self.panels.by_density.sum() + self.masses.sum()
        if self.dist.filled.atom_places.runs or not np.all(np.abs(self.quantiles) < 1e300):
            # The knots stop short of the far counts, and of a tail that runs beyond the floats.
            first, last = np.nextafter(self.knots[0], -np.inf), self.knots[-1]
            total = total + self.dist.cdf(first) + self.dist.sf(last)
        missing = abs(total - 1) > 10 * self.rtol + self.panels.slack.sum()
        text = "the density and the atoms hold {}"
        if len(worst.a):
            text += f", and differ most from cdf near {worst.a[0]:.6g}"
        self.require("total mass", not missing, self.upper, text, total)
        text = "from there to {} the density integrates to {}, but cdf rises by {}"
        self.require("density", False, worst.a, text, worst.b, worst.by_density, worst.by_cdf)

    def draws(self, random_state: Seed) -> None:
        draws = np.sort(self.dist.rvs(_DRAWS, random_state))
        ends = self.lower - self.rounding(self.lower), self.upper + self.rounding(self.upper)
        inside = (ends[0] <= draws) & (draws <= ends[1])
        self.require("draws", inside, draws, "this draw is outside the support")

        x = self.knots
        share = np.searchsorted(draws, x, side="right") / _DRAWS
        less, more = self.dist.cdf(np.stack([x - self.rounding(x), x + self.rounding(x)]))
        text = "a share {} of the draws is at or below it, but cdf is {}"
        self.require("draws", _plausible(share, less, more), x, text, share, more)
        share = (
            np.searchsorted(draws, self.atoms, "right") - np.searchsorted(draws, self.atoms)
        ) / _DRAWS
        less, more = (end[np.searchsorted(x, self.atoms)] for end in (less, more))
        holds = _plausible(share, self.masses, more - less)
        text = "a share {} of the draws equals this atom, whose mass is {}"
        self.require("draws", holds, self.atoms, text, share, self.masses)

    def moments(self) -> None:
        dist, whole = self.dist, (-np.inf, np.inf)
        mean = dist.mean()
        self.compare("mean", 1, mean, *self.moment(1, *whole, 0.0))
        self.compare("moment", 2, dist.moment(2), *self.moment(2, *whole, 0.0))
        if np.isfinite(mean):
            self.compare("var", 2, dist.var(), *self.moment(2, *whole, mean))

        x = np.unique(self.quantiles[[9, 15, -16, -10]])
        x = x[np.isin(x, self.knots)]
        columns = x, dist.sf(x), dist.limited_mean(x), dist.mean_excess(x)
        for t, sf, limited, excess in zip(*columns, strict=True):
            value, error = self.moment(1, -np.inf, t, t)
            self.compare("limited_mean", t, limited, t + value, error + self.rtol * abs(t))
            if sf > 1e-9:
                value, error = self.moment(1, t, np.inf, t)
                self.compare("mean_excess", t, excess, value / sf, error / sf)

    def compare(self, name: str, at: float, given: Array, value: float, error: float) -> None:
        same = given == value or (np.isnan(given) and np.isnan(value))
        holds = same or abs(given - value) <= error or not np.isfinite(error)
        holds = holds or (not np.isfinite(given) and self.still_flattens)
        self.require("moments", holds, at, name + " is {}, but quadrature gives {}", given, value)


def _plausible(share: Array, least: Array, most: Array) -> Mask:
    """Whether this share of the draws could arise from a probability in [least, most]."""
    p = np.clip(np.clip(share, least, most), 1e-15, 1 - 1e-15)
    return _DRAWS * (special.rel_entr(share, p) + special.rel_entr(1 - share, 1 - p)) < _SURPRISE
