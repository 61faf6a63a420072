"""What a plot of fits shows: one law or several, a sample, and perhaps one tail only."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any, NamedTuple

import attrs
import numpy as np

from evcompose.algebra.junctions import thresholds_of
from evcompose.algebra.predictive import Predictive
from evcompose.base.arrays import Array, as_array
from evcompose.base.errors import DataError, ModelError
from evcompose.base.sides import Side
from evcompose.bayes.result import Posterior
from evcompose.core.distribution import Distribution, as_model
from evcompose.covariates.conditional import check_fitted
from evcompose.fitting.many import Comparison
from evcompose.fitting.result import Fit, Result
from evcompose.numerics.sorted_data import Data
from evcompose.plots.canvas import printable
from evcompose.samples.estimate import Estimate, needs_estimate
from evcompose.samples.gate import as_sample
from evcompose.samples.sample import Sample
from evcompose.samples.standardised import central, standardised

# More points than this overlap on the page, and only slow the drawing.
_MOST_POINTS = 2000
# A longer label would not fit across a panel.
_LONGEST_LABEL = 60
# A mixture of so many laws looks like that of all, and each adds to the cost of every point.
_DRAWS_SHOWN, _ROWS_SHOWN = 250, 100
# More stems than this would hide the density.
_MOST_STEMS = 30


class Curve(NamedTuple):
    """A law as the sample could show it, and the fit or the posterior behind it, if any.

    `source` is that law before any truncation.
    """

    label: str
    colour: str
    dist: Distribution
    fit: Result | None
    source: Distribution

    @property
    def whole(self) -> Distribution:
        """The law with all of a posterior's draws, whose median threshold is the one printed."""
        drawn = isinstance(self.fit, Posterior) and not self.fit.model.columns
        return self.fit.dist if drawn and self.fit is not None else self.dist


@attrs.frozen(eq=False, slots=False)
class Inputs:
    """The laws and the sample that a plot shows, and the tail on which it focuses.

    `estimate` is the product-limit estimate of a sample that is censored, or truncated row by row.
    """

    curves: list[Curve]
    sample: Sample | None
    focus: Side | None
    estimate: Estimate | None

    @classmethod
    def of(cls, results: Any, data: Any, focus: Side | None, *, pooled: bool = False) -> "Inputs":
        """Read the arguments of a plot. The sample is `data`, or else that of the first fit.

        One law with covariates is shown at their mean, with the values moved there. If `pooled`,
        or among several, it is shown as the mean of its rows' laws, with the values as they are.
        """
        if focus not in (None, "upper", "lower"):
            raise DataError(f'tail must be "upper", "lower" or None, not {focus!r}.')
        labelled = _labelled(results.fits if isinstance(results, Comparison) else results)
        samples = (each.sample for _, each in labelled if isinstance(each, Result))
        sample = next(samples, None) if data is None else as_sample(data)[0]
        if sample is not None:
            _check_size(sample)
        shown, sample = _without_covariates(labelled, sample, pooled)
        estimate = Estimate.visible(sample) if sample and needs_estimate(sample) else None
        curves = []
        for i, (label, dist, fit) in enumerate(shown):
            dist = dist.thinned(_DRAWS_SHOWN) if isinstance(dist, Predictive) else dist
            if dist.filled.batch_shape:
                raise ModelError("A plot needs scalar parameters. Pass a list of laws instead.")
            if isinstance(fit, Fit) and not fit.converged:
                label += ", not converged"
            recorded = dist
            if sample is not None:
                recorded = estimate.law(dist) if estimate else sample.recorded_law(dist)
            label += ", truncated" * (recorded is not dist)
            curves.append(Curve(printable(label), f"C{i}", recorded, fit, dist))
        return cls(curves, sample, focus, estimate)

    @cached_property
    def points(self) -> Data:
        if self.sample is None:
            raise DataError("This plot compares a law with data. Pass a fit, or give data=….")
        return self.estimate.spread() if self.estimate else self.sample.distinct

    @cached_property
    def unlocated(self) -> tuple[float, float]:
        """The weights of the first and the last point, if they stand for values censored there."""
        if (cells := self.estimate) is None:
            return 0.0, 0.0
        return cells.w[0] * np.isinf(cells.lo[0]), cells.w[-1] * np.isinf(cells.hi[-1])

    @cached_property
    def steps(self) -> tuple[Array, Array]:
        """The values at which an estimate knows its cdf, and the weight below each.

        That is halfway up the step of a point or a rounding cell, and at the end of an interval.
        """
        assert self.estimate is not None
        assert self.sample is not None
        lo, hi, w, _ = self.estimate
        point = (hi - lo <= 1.001 * self.step) & (~self.sample.is_censored).any()
        x = np.where(point, self.rounded(lo / 2 + hi / 2) if self.step else hi, hi)
        below = np.cumsum(w) - point * w / 2
        inside = below < (1 - 1e-9) * w.sum()
        return x[inside], below[inside]

    @property
    def data_label(self) -> str:
        return "Product-limit estimate" if self.estimate else "Data"

    @cached_property
    def lattice(self) -> float:
        """The least step of the laws that are counts, or 0 if there are none."""
        return min(filter(None, (count_step(curve.dist) for curve in self.curves)), default=0.0)

    @property
    def step(self) -> float:
        """The width of a rounding cell or of a count's cell, or 0."""
        return (self.sample is not None and self.sample.resolution) or self.lattice

    @property
    def share(self) -> float:
        """The probability in view: all, or a little more than the longest tail in focus."""
        if self.focus is None:
            return 1.0
        upper, starts = self.focus == "upper", self.thresholds(self.focus)
        masses = [float((c.dist.sf if upper else c.dist.cdf)(u)) for u, c in starts]
        # With no threshold, the tail is the outer tenth, and an atom at its end comes on top.
        first = self.curves[0].dist
        default = 0.08 + float(first.pmf(first.support()[upper]))
        fewest = 0.0 if self.sample is None else 10 / self.sample.n
        return min(max(1.25 * max(masses, default=default), fewest), 1.0)

    def thresholds(self, side: Side | None = None) -> list[tuple[float, Curve]]:
        """Each threshold, or each of one side, with the curve that has it."""
        return [(u, curve) for curve in self.curves for u in thresholds_of(curve.whole, side)]

    def ranks(self) -> Array:
        """The ranks in view, from 1 for the least. Of many, the extremes and a spread are kept."""
        if self.estimate:
            return self._ranks_of_steps()
        n = int(self.points.n + 1e-9)
        count = int(np.ceil(self.share * n))
        k = np.arange(1.0, count + 1) if count <= _MOST_POINTS else _thinned(count)
        return n + 1 - k[::-1] if self.focus == "upper" else k

    def _ranks_of_steps(self) -> Array:
        below, n = self.steps[1], self.points.n
        if not len(below):
            raise DataError("Censoring leaves no quantile of the data known. Draw the law alone.")
        outward = n - below if self.focus == "upper" else below
        below = below[outward <= max(self.share * n, outward.min())]
        if len(below) > _MOST_POINTS:
            below = below[_thinned(len(below)).astype(int) - 1]
        return below + 0.5

    def ordered(self, ranks: Array) -> Array:
        """The order statistics at these ranks."""
        if self.estimate:
            return np.interp(ranks - 0.5, self.steps[1], self.steps[0])
        return self.points.quantile((ranks - 0.5) / self.points.n)

    def rounded(self, x: Array) -> Array:
        """Values as this sample would have recorded them."""
        if not self.step:
            return x
        if self.sample is None:
            origin = float(self.curves[0].dist.ppf(0.5))
        elif self.estimate:
            origin = self.sample.values[np.argmin(self.sample.is_censored)]
        else:
            origin = self.points.centre
        return as_array(origin + self.step * np.rint((x - origin) / self.step))


def _without_covariates(
    labelled: list[tuple[str, Any]], sample: Sample | None, pooled: bool
) -> tuple[list[tuple[str, Distribution, Result | None]], Sample | None]:
    shown = []
    for label, each in labelled:
        fit = each if isinstance(each, Result) else None
        dist = fit.dist if fit else as_model(each, "A plot")
        if dist.columns and sample is not None:
            if len(labelled) == 1 and not pooled:
                dist, sample = standardised(dist, sample)
                return [(f"{label}, at the mean covariates", dist, None)], sample
            check_fitted(dist := central(dist))
            with np.errstate(all="ignore"):
                dist = sample.design(dist).condensed(dist, _ROWS_SHOWN).marginal(dist)
            label += ", over all rows"
        shown.append((label, dist, fit))
    return shown, sample


def _thinned(count: int) -> Array:
    outer = np.geomspace(1, count, _MOST_POINTS // 3)
    return np.unique(np.rint([outer, count + 1 - outer, np.linspace(1, count, _MOST_POINTS // 3)]))


def _labelled(results: Any) -> list[tuple[str, Any]]:
    if isinstance(results, Mapping):
        labelled = [(str(label), each) for label, each in results.items()]
    elif isinstance(results, list | tuple):
        labelled = [(_label(each), each) for each in results]
    else:
        labelled = [(type(results).__name__ if isinstance(results, Result) else "Model", results)]
    if not labelled:
        raise DataError("There is nothing to plot. Pass a fit, or a list or a dict of them.")
    return labelled


def _label(each: Any) -> str:
    text = str(each.model if isinstance(each, Result) else each)
    return text if len(text) <= _LONGEST_LABEL else text[: _LONGEST_LABEL - 1] + "…"


def _check_size(sample: Sample) -> None:
    if sample.n < 2:
        raise DataError(
            "A plot needs two observations or more. Weights count as frequencies, so do not scale "
            "them to a sum of 1."
        )


@np.errstate(all="ignore")
def count_step(dist: Distribution) -> float:
    """The step between the values of a count, or of a multiple of one. Other laws have 0."""
    law = dist.filled
    is_count = not law.has_density and law.atom_places.modelled.runs
    return float(law.atom_places.step or 0.0) if is_count else 0.0


@np.errstate(all="ignore")
def drawn_atoms(dist: Distribution) -> dict[float, float]:
    """The atoms that get a stem. A count's masses and an empirical part's stand for a density."""
    law, places = dist.filled, {*dist.filled.point_masses()}
    if count_step(dist):
        return {}
    if law.atom_places.modelled.runs:
        # Such are the multiples of its limit, in the total of a layer.
        near = law.atom_places.modelled.within(*dist.ppf([0, 0.999]) - [1e-300, 0])
        places |= {*near.listed().tolist()} if near.count <= _MOST_STEMS else set()
    masses = {x: float(dist.pmf(x)) for x in sorted(places)}
    return {x: mass for x, mass in masses.items() if mass > 0}
