"""A new model with inliers at two points: its definition, its proof, and five estimators compared.

Run: python examples/five_estimators.py

Some devices fail at once, and some at their first inspection, at time 1. The others have Weibull
lifetimes, until a GPD takes over at time 8 with no jump in the density. To study a model of your
own, change MODEL, TRUTH and QUANTITIES. Nothing else depends on them.
"""

from functools import partial

import evcompose as ec
from evcompose import GPD, Bulk, Continuous, PointMass, Tail, Weibull, symbolic

MODEL = PointMass(0) | PointMass(1) | Continuous(Bulk(Weibull) ^ Tail(GPD, 8))
TRUTH = MODEL.bind(alpha_1=0.15, alpha_2=0.1, shape=1.5, scale=5, xi=0.2)
QUANTITIES = {
    "alpha_2": "alpha_2",
    "shape": "shape",
    "xi": "xi",
    "99% quantile": lambda law: law.ppf(0.99),
}

# Each is a model, or any function from a sample to a fit, a posterior or a law.
ESTIMATORS = {
    "Likelihood": MODEL,
    "Spacings": partial(ec.fit, MODEL, estimator="spacings"),
    "L-moments": partial(ec.fit, MODEL, estimator="lmoments"),
    "Anderson–Darling": partial(ec.fit, MODEL, estimator="distance"),
    "Bayes": partial(ec.posterior, MODEL, draws=1000),
}


def main(sizes=(100, 500), replications=200):
    # The proof that this is a distribution, and its formulas for a paper.
    print(symbolic.verify(MODEL), symbolic.latex(MODEL), sep="\n\n", end="\n\n")

    # Without method=None the table has each estimator's intervals and their coverage too. Three
    # of them then refit every sample 199 times, so add n_jobs=-1 to use every core.
    table = ec.study(
        TRUTH, ESTIMATORS, sizes, replications, what=QUANTITIES, method=None, random_state=0
    )
    print(table.to_latex(["n", "model", "quantity", "truth", "bias", "mse", "failed"]))
    return table


if __name__ == "__main__":
    main()
