"""True values and a sample that the tests of fitting share."""

import evcompose as ec

GAMMA = {"shape": 2.1, "scale": 2, "u": 7.7, "xi": 0.2}
NORMAL = {"mu": 0.3, "sd": 1.2}
TWO = NORMAL | {"u_lower": -1.2, "u_upper": 1.8, "sigma_lower": 0.5, "sigma_upper": 0.9}

EVIMM = ec.models.evimm()
TRUTH = EVIMM.bind(alpha=0.3, shape=1.5, scale=5, u=12, sigma=6, xi=0.2)
X = TRUTH.rvs(400, 0)
