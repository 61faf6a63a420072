"""What each of evmix's arguments means, for the docstrings."""

_NO_EFFECT = "It steers R's optimiser, and has no effect here."
_FRACTION = (
    "The probability of the {}: `True` for what the bulk gives it, a number, or, where there are "
    "data, `False` for its share of them."
)
_GRID = "A value, or a grid of values, for {}."

MEANINGS = {
    "x": "The points at which to evaluate a density, or the observations.",
    "q": "The points at which to evaluate.",
    "p": "Probabilities.",
    "n": "The number of draws.",
    "log": "Whether to return the logarithm.",
    "lower_tail": "Whether a probability is P(X ≤ x), and not P(X > x).",
    "random_state": "A seed or a NumPy generator.",
    "qinit": "It starts R's root finder, and has no effect here.",
    # Bulks.
    "nmean": "The normal's mean.",
    "nsd": "The normal's standard deviation.",
    "gshape": "The gamma's shape.",
    "gscale": "The gamma's scale.",
    "wshape": "The Weibull's shape.",
    "wscale": "The Weibull's scale.",
    "lnmean": "The lognormal's mean on the log scale.",
    "lnsd": "The lognormal's standard deviation on the log scale.",
    "bshape1": "The beta's first shape.",
    "bshape2": "The beta's second shape.",
    "M": "The number of gamma components.",
    "mgshape": "A shape for each gamma component.",
    "mgscale": "A scale for each gamma component.",
    "mgweight": "A weight for each gamma component. `None` makes them equal.",
    # Kernel estimates.
    "kerncentres": "The kernels' centres.",
    "lambda_": "The bandwidth, as the kernel's half-width.",
    "bw": "The bandwidth, as the kernel's standard deviation.",
    "linit": "A start value for `lambda_`.",
    "bwinit": "A start value for `bw`.",
    "kernel": "The kernel's name. `evcompose.KDE` lists them.",
    "extracentres": "Further centres, which add no term to the likelihood.",
    "bcmethod": "The boundary method. `evcompose.KDE` lists them.",
    "proper": "Whether the density integrates to 1. `False` is refused where it would not.",
    "nn": 'How the "simple" method avoids a negative density: "jf96" or "zero".',
    "offset": 'What the "logtrans" method adds before it takes the log.',
    "xmax": 'The upper bound of the "beta1", "beta2" and "copula" methods.',
    "add_jitter": "Whether to break ties by moving each centre at random, with a fixed seed.",
    "factor": "The jitter reaches `factor`/5 of the smallest gap between values.",
    "amount": "Instead, how far the jitter reaches. 0 stands for `factor`/50 of the range.",
    # Tails.
    "u": "The threshold.",
    "sigmau": "The GPD's scale.",
    "xi": "The GPD's shape.",
    "phiu": _FRACTION.format("tail") + " Without a bulk it is a number, or `None` in a fit.",
    "ul": "The lower threshold.",
    "sigmaul": "The lower GPD's scale.",
    "xil": "The lower GPD's shape.",
    "phiul": _FRACTION.format("lower tail"),
    "ur": "The upper threshold.",
    "sigmaur": "The upper GPD's scale.",
    "xir": "The upper GPD's shape.",
    "phiur": _FRACTION.format("upper tail"),
    "epsilon": "The half-width of the transition interval.",
    "cmu": "The location of the Cauchy weight.",
    "ctau": "The scale of the Cauchy weight.",
    # Fitting.
    "pvector": (
        "The parameters in the order of the `l` function, without tail fractions or the last gamma "
        "weight. In a fit they are start values, and those that have a grid are left out."
    ),
    "useq": _GRID.format("the threshold"),
    "ulseq": _GRID.format("the lower threshold"),
    "urseq": _GRID.format("the upper threshold"),
    "eseq": _GRID.format("`epsilon`"),
    "fixedu": "Whether to keep to the grid. If not, the default search competes with it.",
    "fixedeu": "Whether to keep to the grids. If not, the default search competes with them.",
    "std_err": "Whether to report `se` and `cov`.",
    "method": _NO_EFFECT,
    "control": _NO_EFFECT,
    "finitelik": "Whether 1,000,000 stands for an infinite result. It has no effect on a fit.",
}
