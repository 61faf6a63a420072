"""A call of each of evmix's functions, for its docstring."""

from collections.abc import Iterable, Mapping

# The data lie between 0 and 1, which suits every bulk. So do these parameters, and 1 for the rest.
_NUMBERS = {
    **{"u": 0.5, "ul": 0.1, "ur": 0.5, "epsilon": 0.05, "lambda_": 0.1, "mgweight1": 0.5},
    **{"sigmau": 0.2, "sigmaul": 0.1, "sigmaur": 0.2, "xi": 0.1, "xil": 0.1, "xir": 0.1},
}
_VALUES = {
    **{"x": "x", "data": "x", "kerncentres": "x", "q": "[0.2, 0.8]", "p": "[0.5, 0.99]"},
    **{"z": "[-0.5, 0.5]", "truncpoint": "0.5", "modelfit": "evmix.fnormgpd(x)", "M": "2"},
    **{"useq": "[0.4, 0.5]", "ulseq": "0.1", "urseq": "0.5", "eseq": "0.05"},
    **{"ulr": "[0.1, 0.5]", "eu": "[0.05, 0.5]", "eulr": "[0.05, 0.1, 0.5]"},
    **{"mgshape": "[2, 5]", "mgscale": "[0.1, 0.1]", "mgweight": "[0.5, 0.5]"},
    **{"psdenx": "spline.native.dist.pdf(x)", "bsplinefit": "spline", "counts": "spline.counts"},
    **{"fixedu": "True", "fixedeu": "True"},
    **{name: str(number) for name, number in _NUMBERS.items()},
}
# These have defaults, which would not do for every model.
_ALWAYS = {"x", "u", "ul", "ur", "sigmau", "lambda_", "bsplinefit"}
# A short grid keeps a fit quick.
_ALWAYS |= {"useq", "ulseq", "urseq", "eseq", "fixedu", "fixedeu"}


def start_vector(names: Iterable[str]) -> dict[str, str]:
    """The argument `pvector`, for these parameters."""
    return {"pvector": str([_NUMBERS.get(name, 1) for name in names])}


def example(name: str, required: Mapping[str, bool], own: Mapping[str, str]) -> list[str]:
    """The lines of a call, given which arguments are required, and the text of any of its own."""
    passed = (key for key in required if required[key] or key in _ALWAYS or key in own)
    call = f"evmix.{name}({', '.join(f'{key}={(_VALUES | dict(own))[key]}' for key in passed)})"
    spline = ["spline = evmix.fpsden(x)"] if "spline" in call else []
    data = ["from evcompose import Beta, evmix", "x = Beta(2, 5).rvs(200, random_state=0)"]
    return [*data, *spline, f"result = {call}"]
