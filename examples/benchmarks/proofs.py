"""CPU time of `symbolic.verify` on the standard models, each from empty caches.

Run it with `python examples/benchmarks/proofs.py`.
"""

import time

from sympy.core.cache import clear_cache

import evcompose as ec
from evcompose import models, symbolic
from evcompose.symbolic import calculus, facts

BULKS = (ec.Gamma, ec.Normal, ec.Weibull, ec.LogNormal, ec.Beta)


def standard_models():
    yield from (models.evimm(), models.evmm(), models.gng(), models.hybrid_pareto())
    yield ec.Continuous(models.gng())
    for bulk in BULKS:
        for splice in (models.evmm(bulk), ec.Reweight(models.evmm(bulk))):
            yield from (splice, ec.Continuous(splice))


def timed(model):
    clear_cache()
    for function in (calculus.cdf_ends, facts._terms, facts._consistent):
        function.cache_clear()
    start = time.process_time()
    report = symbolic.verify(model)
    return report.ok, time.process_time() - start


if __name__ == "__main__":
    for model in dict.fromkeys(standard_models()):
        ok, seconds = timed(model)
        print(f"{seconds:5.2f} s  {'ok' if ok else 'NOT OK'}  {model}")
