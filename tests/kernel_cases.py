"""evmix's kernel models written in the algebra, and the estimates by their definitions."""

import numpy as np
from scipy import stats

from evcompose import GPD, KDE, Bulk, Continuous, Reweight, Tail
from evcompose.families.kernel import kernels, method

KERNELS = list(kernels.KERNELS)
BOUNDARIES = list(method.BOUNDARIES)


def _compact(shape):
    return lambda z: np.where(np.abs(z) <= 1, shape(np.abs(z)), 0.0)


SHAPES = {
    "gaussian": stats.norm.pdf,
    "uniform": _compact(lambda z: 0.5),
    "triangular": _compact(lambda z: 1 - z),
    "epanechnikov": _compact(lambda z: 3 / 4 * (1 - z**2)),
    "biweight": _compact(lambda z: 15 / 16 * (1 - z**2) ** 2),
    "triweight": _compact(lambda z: 35 / 32 * (1 - z**2) ** 3),
    "tricube": _compact(lambda z: 70 / 81 * (1 - z**3) ** 3),
    "parzen": _compact(
        lambda z: np.where(z < 0.5, 4 / 3 - 8 * z**2 * (1 - z), 8 / 3 * (1 - z) ** 3)
    ),
    "cosine": _compact(lambda z: np.cos(np.pi * z / 2) ** 2),
    "optcosine": _compact(lambda z: np.pi / 4 * np.cos(np.pi * z / 2)),
}


def raw_density(boundary, x, c, h):
    """Each method's estimate with a Gaussian kernel, before it is scaled to unit mass."""
    x, normal = x[:, None], stats.norm

    def modified(y):
        root = np.sqrt(np.abs(4 * h**4 + 6 * h**2 + 2.25 - y**2 - y / h))
        return np.where(y < 2 * h, 2 * h**2 + 2.5 - root, y / h)

    def simple():
        p, z = x / h, (x - c) / h
        a0, a1, a2 = normal.cdf(p), -normal.pdf(p), normal.cdf(p) - p * normal.pdf(p)
        linear = ((a2 - a1 * z) * normal.pdf(z) / (a0 * a2 - a1**2)).mean(axis=1, keepdims=True)
        level = (normal.pdf(z) / a0).mean(axis=1, keepdims=True)
        return level * np.exp(linear / level - 1) / h

    def copula():
        rho, s, t = 1 - h**2, normal.ppf(x), normal.ppf(c)
        exponent = (rho**2 * (s**2 + t**2) - 2 * rho * s * t) / (2 * (1 - rho**2))
        return np.exp(-exponent) / np.sqrt(1 - rho**2)

    terms = {
        "simple": simple,
        "cutnorm": lambda: normal.pdf(x, c, h) / normal.cdf(c / h),
        "renorm": lambda: normal.pdf(x, c, h) / normal.cdf(x / h),
        "reflect": lambda: normal.pdf(x, c, h) + normal.pdf(x, -c, h),
        "logtrans": lambda: stats.lognorm.pdf(x, h, scale=c),
        "beta1": lambda: stats.beta.pdf(c, x / h + 1, (1 - x) / h + 1),
        "beta2": lambda: stats.beta.pdf(c, modified(x), modified(1 - x)),
        "gamma1": lambda: stats.gamma.pdf(c, x / h + 1, scale=h),
        "gamma2": lambda: stats.gamma.pdf(
            c, np.where(x < 2 * h, (x / h) ** 2 / 4 + 1, x / h), 0, h
        ),
        "copula": copula,
    }
    return terms[boundary]().mean(axis=1)


def centres_for(boundary, n, seed=0):
    rng = np.random.default_rng(seed)
    return rng.beta(1.2, 2, n) if boundary in ("beta1", "beta2", "copula") else rng.gamma(1.2, 1, n)


def build(name, args):
    """The model called `name`, with whatever `args` gives fixed and the rest free."""
    get = args.get
    kde = KDE(
        get("kerncentres"),
        get("lambda"),
        get("kernel", "gaussian"),
        get("bcmethod"),
        bw=get("bw"),
        upper=get("xmax"),
        nonnegative=get("nn", "jf96"),
    )
    if name.endswith("kden"):
        return kde

    def tail(end):
        return Tail(GPD(get(f"sigmau{end}"), get(f"xi{end}")), get(f"u{end}"))

    ends = "lr" if name.startswith("gkg") else [""]
    splice = tail("l") ^ Bulk(kde) ^ tail("r") if len(ends) == 2 else Bulk(kde) ^ tail("")
    weights = [args[f"phiu{end}"] for end in ends]
    splice = Reweight(splice, *("bulk" if w is True else w or None for w in weights))
    return Continuous(splice) if name.endswith("con") else splice


def fixed_thresholds(case):
    """The arguments of a reference fit, with each grid of one threshold as that threshold."""
    return {key.removesuffix("seq"): value for key, value in case["args"].items()}
