"""The coverage of 95% intervals for a 100-year level when each year's storm reaches every site.

Run as `python examples/benchmarks/clusters.py [trials]`. A year's values at the sites share a
normal copula with a correlation of 0.6.
"""

import sys
import warnings

import numpy as np
from scipy import special

import evcompose as ec

GROWTH = ec.GEV(10, 3, 0.1)
# The model, the years, the sites, and each site's factor, of which the first is asked about.
CASES = {
    "GEV, 40 years": (ec.GEV(), 40, np.ones(10)),
    "GEV, 10 years": (ec.GEV(), 10, np.ones(10)),
    "A factor for each site, 40 years": (
        ec.Linear(ec.Factor("site")) * ec.GEV(10),
        40,
        np.linspace(1, 2, 5),
    ),
    "pot, 100 years": (ec.models.pot(), 100, np.ones(10)),
}


def trial(model: ec.Distribution, years: int, factors: np.ndarray, seed: int) -> list[bool]:
    """Whether the profile without clusters, and the profile and the posterior with them, cover."""
    rng, sites = np.random.default_rng(seed), len(factors)
    z = 0.6**0.5 * rng.normal(size=(years, 1)) + 0.4**0.5 * rng.normal(size=(years, sites))
    x, (year, site) = (factors * GROWTH.ppf(special.ndtr(z))).ravel(), np.indices(z.shape)
    plain = ec.Sample(x, covariates={"site": site.ravel()})
    clustered = ec.Sample(x, covariates={"site": site.ravel()}, cluster=year.ravel())
    u = [np.quantile(x, 0.8)] if model.has_empirical_part else None
    results = ec.fit(model, plain, u), ec.fit(model, clustered, u)
    drawn = ec.posterior(model, clustered, draws=1000, random_state=seed)
    at = {"covariates": {"site": 0}} if model.columns else {}
    tables = (ec.return_level(each, 100, **at) for each in (*results, drawn))
    return [bool(table.lower < GROWTH.ppf(0.99) < table.upper) for table in tables]


if __name__ == "__main__":
    warnings.simplefilter("ignore", ec.EvcomposeWarning)
    trials = int(sys.argv[1]) if sys.argv[1:] else 200
    for name, case in CASES.items():
        shares = np.mean([trial(*case, seed) for seed in range(trials)], axis=0)
        print(f"| {name} |", " | ".join(f"{share:.0%}" for share in shares), "|", flush=True)
