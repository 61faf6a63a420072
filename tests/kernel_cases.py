"""evmix's kernel models written in the algebra, and data for each boundary method."""

import numpy as np

from evcompose import GPD, KDE, Bulk, Continuous, Reweight, Tail
from evcompose.families.kernel import kernels, method

KERNELS = list(kernels.KERNELS)
BOUNDARIES = list(method.BOUNDARIES)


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
