"""Pooled levels on real networks of gauges, scored on years that were held out.

    python examples/benchmarks/networks.py FOLDER [SPLITS]

FOLDER has a CSV file of annual maxima for each network, with the columns site, year and value.
Each site with 35 years or more keeps 15 of them, the same years everywhere as far as the records
allow. Its other years score the estimated 0.98 quantile by the pinball loss, in units of the site's
mean. The table gives that loss over the loss of a GEV by L-moments at the site, and the share of
years above the level, where 2% is right. Each split of a larger network draws 60 of its sites.
"""

import sys
import time
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import special, stats

import evcompose as ec

KEPT, CHANCE, MOST_SITES = 15, 0.02, 60
# A network with no site of 35 years uses those of 25.
FEWEST_YEARS = 35, 25


def splits(table: Any, count: int) -> Iterator[tuple[Any, Any]]:
    """The rows to fit and the rows to score, for each of so many random orders of the years."""
    years = table.groupby("site").year.transform("size")
    table = table[years >= next(n for n in FEWEST_YEARS if years.max() >= n)]
    for seed in range(count):
        rng = np.random.default_rng(seed)
        order = rng.permutation(np.unique(table.year))
        own = table[table.site.isin(rng.permutation(np.unique(table.site))[:MOST_SITES])]
        place = own.year.map(dict(zip(order, range(len(order)), strict=True)))
        kept = place.groupby(own.site).rank() <= KEPT
        yield own[kept], own[~kept]


def gev_quantile(mean: Any, spread: Any, skew: Any) -> Any:
    """From the first two L-moments and the L-skewness, by Hosking's approximation."""
    c = 2 / (3 + skew) - np.log(2) / np.log(3)
    k = 7.8590 * c + 2.9554 * c**2
    gamma = special.gamma(1 + k)
    return mean + spread * (gamma - (-np.log1p(-CHANCE)) ** k) / ((1 - 2**-k) * gamma)


def rivals(fitted: Any) -> dict[str, Any]:
    """L-moments at the site, and the index flood: one growth curve from their mean ratios."""
    values = np.stack([own.to_numpy() for _, own in fitted.groupby("site").value])
    mean, spread, skew = stats.lmoment(values, [1, 2, 3], axis=1)
    unit = mean if mean.min() > 0 else 1.0  # Values of both signs have no ratio to their mean.
    return {
        "L-moments": gev_quantile(mean, spread, skew),
        "index flood": gev_quantile(mean, np.mean(spread / unit) * unit, skew.mean()),
    }


def ours(fitted: Any) -> dict[str, Any]:
    """The levels that `levels` gives."""
    found = ec.levels(fitted, 1 / CHANCE, by="site", draws=1000)
    table, sites = found.to_pandas().set_index("site"), np.unique(fitted.site)
    return {"alone": table.alone[sites].to_numpy(), "pooled": table.estimate[sites].to_numpy()}


def scores(table: Any, count: int, methods: Any = ours) -> Any:
    """A row for each method, with its loss and the share of years above its level."""
    unit, rows = table.value.abs().groupby(table.site).mean(), []
    for fitted, scored in splits(table, count):
        for method, levels in (rivals(fitted) | methods(fitted)).items():
            level = scored.site.map(pd.Series(levels, np.unique(fitted.site)))
            excess = (scored.value - level) / scored.site.map(unit)
            loss = np.maximum((1 - CHANCE) * excess, -CHANCE * excess)
            rows.append((method, loss.mean(skipna=False), np.mean(excess > 0)))
    found = pd.DataFrame(rows, columns=["method", "loss", "above"])
    found = found.groupby("method", sort=False).agg(lambda column: column.mean(skipna=False))
    return found.assign(loss=found.loss / found.loss["L-moments"], sites=fitted.site.nunique())


def main(folder: str, count: str = "10") -> None:
    warnings.simplefilter("ignore", ec.EvcomposeWarning)
    for path in sorted(Path(folder).glob("*.csv")):
        start = time.process_time()
        found = scores(pd.read_csv(path, dtype={"site": str}), int(count))
        print(f"{path.stem}, {time.process_time() - start:.0f} s\n{found.round(3)}\n", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
