"""A new family from one SymPy formula: composed, fitted and proved.

Run it with `python examples/new_family.py`.
"""

import sympy as sp

import evcompose as ec

x, theta = sp.symbols("x theta", positive=True)
Lindley = ec.define_family("Lindley", x, pdf=theta**2 * (1 + x) * sp.exp(-theta * x) / (1 + theta))

model = ec.PointMass(0) | ec.Continuous(ec.Bulk(Lindley) ^ ec.Tail(ec.GPD))

data = model.bind(alpha=0.2, theta=0.8, xi=0.3, u=4).rvs(2000, random_state=1)
print(ec.fit(model, data, thresholds=range(1, 9)))

print(ec.symbolic.verify(model))
print("sigma =", sp.simplify(ec.symbolic.continuity(model)["sigma"]))
