"""A distribution dressed as one of SciPy's. Importing this module loads `scipy.stats`."""

from typing import Any

from scipy import stats

from evcompose.base.errors import ModelError


def frozen(dist: Any) -> Any:
    """A frozen `rv_continuous` that answers with the methods of `dist`."""
    if dist.filled.batch_shape:
        raise ModelError("to_scipy needs scalar parameters. Convert one element at a time.")

    def delegate(method: Any) -> Any:
        return lambda self, x: method(x)

    shared = (dist.pdf, dist.logpdf, dist.cdf, dist.logcdf, dist.sf, dist.logsf, dist.ppf, dist.isf)
    methods = {f"_{method.__name__}": delegate(method) for method in shared}
    methods["_munp"] = delegate(lambda order: dist.moment(int(order)))
    methods["_stats"] = lambda self: (dist.mean(), dist.var(), None, None)
    methods["_rvs"] = lambda self, size=None, random_state=None: dist.rvs(size, random_state)
    # SciPy answers for itself at the ends of a support, and would miss an atom there.
    methods["_open_support_mask"] = methods["_support_mask"] = delegate(lambda x: x == x)
    lower, upper = dist.support()
    return type("Composed", (stats.rv_continuous,), methods)(a=lower, b=upper, name=str(dist))()
