"""How well a sample knows the number of its values in a year, in all and at each site."""

import math
from typing import Any, NamedTuple

import numpy as np

from evcompose.base.arrays import Array
from evcompose.base.errors import DataWarning, WarningMessage
from evcompose.covariates.columns import Covariates, as_mapping
from evcompose.samples.dependence import ClusterDependence
from evcompose.samples.sample import Sample
from evcompose.samples.sites import site_name
from evcompose.samples.timeline import Timeline, elapsed
from evcompose.samples.times import Times

# A rate that errs by less than this share moves no level by a noticeable amount.
_SAME_RATE = 0.05


def rate_error(sample: Sample) -> float:
    """The standard error of the rate's logarithm, which is 0 unless the values are random events.

    Clusters that come at random, as storms do, bring all their values at once. Those that tile the
    time, as years do, show the error by how their sizes differ.
    """
    time, stretches = sample.time, sample.stretches
    if time is None:
        return 0.0
    own = [
        _are_random(time[rows], line, sample.row_weights[rows].sum()) for rows, line in stretches
    ]
    if not any(own):
        return 0.0
    variance = sample.n
    if isinstance(clusters := sample.dependence, ClusterDependence):
        starts, sizes = (
            np.sort(time[np.unique(clusters.codes, return_index=True)[1]]),
            clusters.sizes,
        )
        longest = max((line for _, line in stretches), key=lambda line: line.length)
        sizes = sizes if _are_random(starts, longest, len(starts)) else sizes - sizes.mean()
        variance = max(variance, float(sizes @ sizes))
    return math.sqrt(variance) / sample.n


def _are_random(time: Times, timeline: Timeline, count: float) -> bool:
    """Whether the number of values was left to chance, as that of peaks or of claims is.

    Block maxima are events too, but there is one in each block. So three of them never fall within
    the length of a block, as one in four of a Poisson process's do. The margin is for February.
    """
    close = elapsed(time[2:], time[:-2]) < 0.9 * timeline.length / count
    return timeline.step is None and bool(close.any())


class SiteRates(NamedTuple):
    """The name of the `column` of sites, and for each site its rate and the error of its log."""

    column: str
    figures: dict[str, tuple[float, float]]

    @classmethod
    def of(cls, sample: Sample) -> "SiteRates | None":
        if sample.sites is None:
            return None
        figures, random = {}, rate_error(sample) > 0
        for name, (rows, timeline) in zip(sample.sites.names, sample.stretches, strict=True):
            if count := float(sample.row_weights[rows].sum()):
                error = count**-0.5 if random and timeline.step is None else 0.0
                figures[name] = count * timeline.year / timeline.length, error
        return cls(sample.sites.column, figures)

    def of_rows(
        self, covariates: Any, shape: tuple[int, ...], mean: float, error: float
    ) -> tuple[Array, Array, list[WarningMessage]]:
        """Each row's rate and its error. A row of no known site gets the `mean` and `error`."""
        given = Covariates.of(as_mapping(covariates, [self.column]))
        labels = given.get(self.column, np.array(""))
        if labels.size > math.prod(shape):
            # The model reads only covariates that these sites share, so it has one row for all.
            labels = np.array("")
        names = [*map(site_name, np.broadcast_to(labels, shape).ravel().tolist())]
        rates, errors = np.array([self.figures.get(name, (mean, error)) for name in names]).T
        unknown, known = sum(name not in self.figures for name in names), [*self.figures.values()]
        least, most = min(known)[0], max(known)[0]
        text = (
            f"In {unknown:,} row(s), the covariate {self.column!r} names no site of the sample, so "
            f"the sites' mean rate of {mean:.4g} a year is used. Theirs are from {least:.4g} to "
            f"{most:.4g}. Name the site, or give per_year."
        )
        differ = unknown > 0 and most > (1 + _SAME_RATE) * least
        return rates, errors, [WarningMessage(text, DataWarning)] * differ
