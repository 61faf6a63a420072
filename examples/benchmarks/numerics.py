"""Our quadrature and root finding beside SciPy's, on the work that models give them.

Run: python examples/benchmarks/numerics.py

It needs the `dev` extra and SciPy 1.15. Both sides get the same panels and brackets. Errors are
the largest relative ones: of masses against a closed-form cdf, and of quantiles against mpmath.
"""

from functools import partial

import mpmath as mp
import numpy as np
from scipy.integrate import tanhsinh
from scipy.optimize.elementwise import find_root
from stopwatch import best_time

import evcompose as ec
from evcompose.numerics.quadrature import FINE, integrate
from evcompose.numerics.roots import bisect

LAWS = {
    "Normal": ec.Normal(0, 1),
    "Gamma, shape 0.3": ec.Gamma(0.3, 1),
    "GPD, ξ = 0.8": ec.GPD(sigma=1, xi=0.8),
    "Gamma | GPD": ec.Reweight(ec.Gamma(2, 1) | ec.GPD(sigma=1, xi=0.8), 0.75),
}
MIXTURES = {
    "Normal | Normal": (
        ec.Reweight(ec.Normal(0, 1) | ec.Normal(3, 2), 0.75),
        lambda x: 0.75 * mp.ncdf(-x) + 0.25 * mp.ncdf((3 - x) / 2),
    ),
    "Gamma | GPD": (
        LAWS["Gamma | GPD"],
        lambda x: 0.75 * (1 + x) * mp.exp(-x) + 0.25 * (1 + 0.8 * x) ** (-1 / mp.mpf(0.8)),
    ),
}


def compare(label, ours, theirs, exact, checked=slice(None)):
    cells = []
    for work in (ours, theirs):
        seconds, result = best_time(work)
        cells.append(f"{1e3 * seconds:10.2f}{np.abs(result[checked] / exact - 1).max():10.0e}")
    print(f"{label:44}", *cells)


def panel_masses(name, law):
    """A whole table of panels, and the part panels behind a cdf, in batches as `Tabulated` does."""
    knots = law._knots(FINE, 0)
    inner, rng = knots[np.isfinite(knots)], np.random.default_rng(1)
    middle = float(law.median())

    def ours(a, b):
        batches = (slice(i, i + 256) for i in range(0, len(a), 256))
        return np.concatenate([integrate(density, a[s], b[s], middle) for s in batches])

    def density(x):
        return np.exp(law.log_density(x))

    def theirs(a, b):
        return tanhsinh(density, a, b).integral

    cases = {"table": (knots[:-1], knots[1:])}
    for n in (1, 10_000):
        x = law.rvs(n, rng)
        i = np.searchsorted(inner, x)
        cases[f"cdf at {n:,}"] = inner[i - 1], (x + inner[i]) / 2
    for case, (a, b) in cases.items():
        exact = np.exp(law.log_mass_between(a, b))
        # No rule can integrate a density that underflows, or a panel among the subnormal floats.
        held = (np.minimum(density(a), density(b)) > 1e-300) & (np.abs(b) > 1e-300)
        compare(f"{name}: {case}", partial(ours, a, b), partial(theirs, a, b), exact[held], held)


def far_quantiles(name, law, survival):
    """Upper quantiles at levels from 0.1 to 1e-300."""

    def theirs(q):
        bracket = law._bracket(1 - q, q)
        return find_root(lambda x, t: t - law.log_mass_above(x), bracket, args=(np.log(q),)).x

    def exact(level, x):
        return float(x * mp.findroot(lambda r: mp.log(survival(x * r) / level), (1, 1 + 1e-9)))

    for q in (np.array([1e-6]), np.logspace(-1, -300, 100), np.logspace(-1, -300, 100_000)):
        some = slice(None, None, max(len(q) // 100, 1))
        truth = np.array([*map(exact, q[some], law.upper_quantile(q[some]))])
        ours = partial(law.upper_quantile, q)
        compare(f"{name}: {len(q):,} quantiles", ours, partial(theirs, q), truth, some)


def flat_stretch():
    """The least x at which a function that then stays flat reaches a level, as in `Transition`."""
    y = np.linspace(0.1, 1, 70)
    compare(
        "min(x, 1) = y: 70 least roots",
        lambda: bisect(lambda x: np.minimum(x, 1) >= y, 0.0, 3.0),
        lambda: find_root(lambda x, y: np.minimum(x, 1) - y, (0.0, 3.0), args=(y,)).x,
        y,
    )


if __name__ == "__main__":
    mp.mp.dps = 40
    print(f"{'':44}{'ours, ms':>11}{'error':>10}{'SciPy, ms':>11}{'error':>10}")
    with np.errstate(all="ignore"):
        for name, model in LAWS.items():
            panel_masses(name, model.filled)
        for name, (model, survival) in MIXTURES.items():
            far_quantiles(name, model.filled, survival)
        flat_stretch()
