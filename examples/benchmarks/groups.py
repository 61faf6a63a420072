"""Groups: the coverage of sites' 100-year levels, and how time and memory grow with the sites.

Run: python examples/benchmarks/groups.py coverage [networks] | scale [sites ...]

The simulated sites are unlike, in ways that the model does not assume: their relative scales are
skewed, their shapes are uniform, and one in ten has a heavier tail. Storms are shared through a
Gaussian copula. Each size in `scale` runs in a process of its own, so that its memory is its own.
"""

import resource
import sys
import time
import warnings
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from scipy import special

import evcompose as ec
from evcompose import GEV, Factor, Group, Linear

BY_SITE = Linear(Group("site"))
INDEX_FLOOD = Linear(Factor("site")) * GEV(1, sigma=BY_SITE, xi=BY_SITE)
THREE_GROUPS = GEV(Linear(Group("site"), link="log"), BY_SITE, BY_SITE)


def network(sites, years, correlation, rng):
    """Annual maxima, their sites and years, and each site's true 100-year level."""
    mu = rng.lognormal(3, 1, sites)
    sigma = mu * (0.15 + rng.gamma(4, 0.05, sites))
    xi = rng.uniform(-0.05, 0.2, sites) + 0.15 * (rng.random(sites) < 0.1)
    shared, own = rng.normal(size=(years, 1)), rng.normal(size=(years, sites))
    levels = special.ndtr(np.sqrt(correlation) * shared + np.sqrt(1 - correlation) * own)
    year, site = np.indices(levels.shape).reshape(2, -1)
    truth = GEV(mu, sigma, xi)
    return truth.ppf(levels).ravel(), site, year, truth.isf(0.01)


def levels_of(model, sample, sites):
    result = ec.fit(model, sample)
    return ec.return_level(result, 100, covariates={"site": np.arange(sites)}, each_row=True)


def coverage(networks=100):
    print("sites  years  correlation  clusters  coverage  its error  truth above")
    for sites, years, correlation in ((30, 30, 0.5), (60, 15, 0.3), (20, 50, 0.0)):
        rng, found = np.random.default_rng(sites), {False: [], True: []}
        for _ in range(networks):
            x, site, year, truth = network(sites, years, correlation, rng)
            for clustered, shares in found.items():
                cluster = year if clustered else None
                sample = ec.Sample(x, covariates={"site": site}, cluster=cluster)
                table = levels_of(INDEX_FLOOD, sample, sites)
                shares.append([np.mean(truth < table["lower"]), np.mean(truth > table["upper"])])
        for clustered, shares in found.items():
            held, above = 1 - np.sum(shares, axis=1), np.mean(shares, axis=0)[1]
            figures = f"{held.mean():8.1%}  {held.std() / networks**0.5:9.1%}  {above:11.1%}"
            print(
                f"{sites:5}  {years:5}  {correlation:11}  {clustered!s:>8}  {figures}", flush=True
            )


def measured(sites):
    x, site, _, _ = network(sites, 40, 0.0, np.random.default_rng(0))
    start = time.process_time()
    levels_of(THREE_GROUPS, ec.Sample(x, covariates={"site": site}), sites)
    return time.process_time() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3


def scale(*sizes):
    for sites in sizes or (100, 1000, 10_000):
        with ProcessPoolExecutor(1) as pool:
            seconds, megabytes = pool.submit(measured, sites).result()
        print(f"{sites:6,} sites of 40 years: {seconds:6.1f} s, {megabytes:5.0f} MB", flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore", ec.EvcomposeWarning)
    {"coverage": coverage, "scale": scale}[sys.argv[1]](*map(int, sys.argv[2:]))
