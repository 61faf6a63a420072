"""What a plot of fits shows: one law or several, a sample, and perhaps one tail only."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import attrs
import numpy as np

from evcompose.algebra.junctions import thresholds_of
from evcompose.algebra.predictive import Predictive
from evcompose.base.arrays import Array
from evcompose.base.errors import DataError, ModelError
from evcompose.base.sides import Side
from evcompose.bayes.result import Posterior
from evcompose.core.distribution import Distribution, as_model
from evcompose.fitting.result import Fit
from evcompose.numerics.sorted_data import Data
from evcompose.plots.canvas import printable
from evcompose.samples.sample import Sample, as_sample

_MOST_POINTS = 2000
_LONGEST_LABEL = 60
_DRAWS_SHOWN = 250


class Curve(NamedTuple):
    """A law as the sample could show it, and the fit or the posterior behind it, if any."""

    label: str
    colour: str
    dist: Distribution
    fit: Fit | Posterior | None


@attrs.frozen(eq=False)
class Inputs:
    curves: list[Curve]
    sample: Sample | None
    focus: Side | None

    @classmethod
    def of(cls, results: Any, data: Any, focus: Side | None) -> "Inputs":
        """The sample is `data`, or else that of the first fit."""
        if focus not in (None, "upper", "lower"):
            raise DataError(f'focus must be "upper", "lower" or None, not {focus!r}.')
        labelled = _labelled(getattr(results, "fits", results))
        samples = (each.sample for _, each in labelled if isinstance(each, Fit | Posterior))
        sample = next(samples, None) if data is None else as_sample(data)[0]
        if sample is not None:
            _check_complete(sample)
        curves = []
        for i, (label, each) in enumerate(labelled):
            fit = each if isinstance(each, Fit | Posterior) else None
            dist = fit.dist if fit else as_model(each, "A plot")
            dist = dist.thinned(_DRAWS_SHOWN) if isinstance(dist, Predictive) else dist
            if dist.filled.batch_shape:
                raise ModelError("A plot needs scalar parameters. Pass a list of laws instead.")
            if isinstance(fit, Fit) and not fit.converged:
                label += ", not converged"
            if sample is not None and (recorded := sample.recorded_law(dist)) is not dist:
                label, dist = f"{label}, truncated", recorded
            curves.append(Curve(printable(label), f"C{i}", dist, fit))
        return cls(curves, sample, focus)

    @property
    def points(self) -> Data:
        if self.sample is None:
            raise DataError("This plot compares a law with data. Pass a fit, or give data=….")
        return self.sample.distinct

    @property
    def step(self) -> float:
        """The width of a rounding cell, or 0."""
        return 0.0 if self.sample is None else self.sample.resolution or 0.0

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
        return [(u, curve) for curve in self.curves for u in thresholds_of(curve.dist, side)]

    def ranks(self) -> Array:
        """The ranks in view, from 1 for the least. Of many, the extremes and a spread are kept."""
        n = int(self.points.n + 1e-9)
        count = int(np.ceil(self.share * n))
        if count <= _MOST_POINTS:
            k = np.arange(1.0, count + 1)
        else:
            outer = np.geomspace(1, count, _MOST_POINTS // 3)
            spread = [outer, count + 1 - outer, np.linspace(1, count, _MOST_POINTS // 3)]
            k = np.unique(np.rint(spread))
        return n + 1 - k[::-1] if self.focus == "upper" else k

    def ordered(self, ranks: Array) -> Array:
        """The order statistics at these ranks."""
        return self.points.quantile((ranks - 0.5) / self.points.n)

    def rounded(self, x: Array) -> Array:
        """Values as this sample would have recorded them."""
        if not self.step:
            return x
        return self.points.centre + self.step * np.rint((x - self.points.centre) / self.step)


def _labelled(results: Any) -> list[tuple[str, Any]]:
    if isinstance(results, Mapping):
        labelled = [(str(label), each) for label, each in results.items()]
    elif isinstance(results, list | tuple):
        labelled = [(_label(each), each) for each in results]
    else:
        labelled = [
            (type(results).__name__ if isinstance(results, Fit | Posterior) else "Model", results)
        ]
    if not labelled:
        raise DataError("There is nothing to plot. Pass a fit, or a list or a dict of them.")
    return labelled


def _label(each: Any) -> str:
    text = str(each.model if isinstance(each, Fit | Posterior) else each)
    return text if len(text) <= _LONGEST_LABEL else text[: _LONGEST_LABEL - 1] + "…"


def _check_complete(sample: Sample) -> None:
    if sample.n < 2:
        raise DataError(
            "A plot needs two observations or more. Weights count as frequencies, so do not scale "
            "them to a sum of 1."
        )
    if sample.is_censored.any() or sample.common_bounds is None:
        raise DataError(
            "This sample is censored, or truncated row by row, so its histogram and quantiles do "
            "not estimate the law. Draw the law alone, as in density(result.dist). If one limit "
            "censors all rows, fit Censor(model, upper=limit) to the plain values instead."
        )


@np.errstate(all="ignore")
def drawn_atoms(dist: Distribution) -> dict[float, float]:
    """The atoms that get a stem. Those of an empirical part are the histogram itself."""
    masses = {x: float(dist.pmf(x)) for x in sorted(dist.filled.point_masses())}
    return {x: mass for x, mass in masses.items() if mass > 0}
