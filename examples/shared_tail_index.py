"""One tail index for both tails, compared with one for each.

Run: python examples/shared_tail_index.py

One `Param` in two places ties them. The data are simulated from Student's t with 4 degrees of
freedom, whose tails both have ξ = 1/4.
"""

import numpy as np
from scipy import stats

import evcompose as ec
from evcompose import GPD, Bulk, Normal, Param, Reweight, Tail

returns = np.random.default_rng(0).standard_t(4, 5000)


def two_tails(xi: Param | None) -> ec.Distribution:
    # With the same fixed thresholds the two models are nested, and the χ² test below applies.
    return Reweight(Tail(GPD(xi=xi), -1.5) ^ Bulk(Normal) ^ Tail(GPD(xi=xi), 1.5))


ranking = ec.compare({"shared": two_tails(Param("xi")), "separate": two_tails(None)}, returns)
shared, separate = ranking.fits["shared"], ranking.fits["separate"]
print(ranking, end="\n\n")

for result, name in (shared, "xi"), (separate, "xi_lower"), (separate, "xi_upper"):
    print(f"{name:8} = {result.params[name]:.3f}, standard error {result.se[name]:.3f}")

ratio = 2 * (separate.loglik - shared.loglik)
print(f"\nLikelihood ratio test of equal indices: {ratio:.2f}, p = {stats.chi2.sf(ratio, 1):.2f}")
