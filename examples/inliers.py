"""Inliers at both 0 and 1: the share of a loan that is lost when it defaults.

Run: python examples/inliers.py

Many loans are recovered in full, many are lost in full, and the rest lie between. The data are
simulated, so the estimates can be held against the truth.
"""

import evcompose as ec
from evcompose import Beta, PointMass

model = PointMass(0) | PointMass(1) | Beta
truth = model.bind(alpha_1=0.25, alpha_2=0.1, a=1.5, b=3)
losses = truth.rvs(2000, random_state=0)

result = ec.fit(model, losses)
print(result, end="\n\n")

print(f"{'':24}{'fitted':>8}{'true':>8}")
for label, quantity in {
    "P(nothing is lost)": lambda dist: dist.pmf(0),
    "P(all is lost)": lambda dist: dist.pmf(1),
    "mean loss": lambda dist: dist.mean(),
    "95% quantile": lambda dist: dist.ppf(0.95),  # It lands exactly on the atom at 1.
    "mean of the worst fifth": lambda dist: dist.expected_shortfall(0.8),
}.items():
    print(f"{label:24}{quantity(result.dist):8.3f}{quantity(truth):8.3f}")
