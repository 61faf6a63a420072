"""Peaks or maxima taken at each site of a network, and put together again."""

from collections.abc import Callable
from typing import Any

import numpy as np

from evcompose.base.errors import DataError, DataWarning, WarningMessage, quietly, warn_each
from evcompose.covariates.columns import Covariates
from evcompose.samples.fields import PER_ROW, unflagged
from evcompose.samples.sample import Sample

_MOST_NAMED = 8


def at_each_site(network: Sample, extremes: Callable[[Sample, int], Sample]) -> Sample:
    """The `extremes` of each site's sample and number, as one sample with sites.

    A site at which that fails is left out, with a warning that names it.
    """
    assert network.sites is not None
    parts, failures, doubts = dict[int, Sample](), dict[str, str](), dict[str, str]()
    for i, name in enumerate(network.sites.names):
        with quietly():
            own = network.at_site(name)
        try:
            with quietly() as issued:
                parts[i] = extremes(own, i)
        except DataError as error:
            failures[name] = str(error)
        else:
            doubts |= {name: " ".join(issued)} if issued else {}
    if not parts:
        raise DataError(_told(failures, "Every site failed"))
    told = (_told(failures, "These sites are left out"), _told(doubts, "Some sites have warnings"))
    warn_each([WarningMessage(text, DataWarning) for text in told if text], depth=1)

    samples = [*parts.values()]
    fields: dict[str, Any] = {
        name: np.concatenate([_column(each, name) for each in samples])
        for name in ("values", "time", *PER_ROW)
        if any(getattr(each, name) is not None for each in samples)
    }
    if network.covariates:
        columns = {
            k: np.concatenate([s.covariates[k] for s in samples]) for k in network.covariates
        }
        fields["covariates"] = Covariates(columns, categories=network.covariates.categories)
    firsts = [network.sites.rows[i].start for i in parts]
    return Sample(
        **fields,
        site=network.site.take(np.repeat(firsts, [*map(len, samples)])),
        observed={network.sites.names[i]: each.years for i, each in parts.items()},
        resolution=network.resolution,
        days_in_year=network.days_in_year,
        independent=True,
    )


def _column(sample: Sample, name: str) -> Any:
    own = getattr(sample, name)
    return unflagged(name, sample.values) if own is None else own


def _told(texts: dict[str, str], heading: str) -> str:
    """The sites by name, and what is said of the first."""
    if not texts:
        return ""
    names = [*texts]
    listed = ", ".join(names[:_MOST_NAMED]) + f", … ({len(names):,} in all)" * (
        len(names) > _MOST_NAMED
    )
    return f"{heading}: {listed}. At site {names[0]}: {texts[names[0]]}"
