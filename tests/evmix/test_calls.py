"""Signatures, defaults, options and invalid values, against what evmix 2.12 does with them."""

import inspect

import matplotlib
import numpy as np
import pytest
from evmix_models import reference
from evmix_spelling import pythonic

from evcompose import evmix
from evcompose.evmix.arguments import Implied

matplotlib.use("agg")

RECORD = reference("evmix_calls")


def run(case):
    args = {
        name: RECORD["samples"].get(value, value) if isinstance(value, str) else value
        for name, value in pythonic(case["args"]).items()
    }
    return getattr(evmix, case["name"])(**args)


def cases(wanted):
    chosen = [case for case in RECORD["calls"] if wanted(case["name"])]
    return pytest.mark.parametrize("case", chosen, ids=lambda case: case["name"])


@pytest.mark.parametrize("name", RECORD["signatures"])
def test_signature(name):
    function = getattr(evmix, name.replace(".", "_"))
    theirs = pythonic({k: v for k, v in RECORD["signatures"][name].items() if k != "..."})
    ours = inspect.signature(function).parameters.values()
    ours = {p.name: p.default for p in ours if p.kind is not p.KEYWORD_ONLY}
    assert [*ours] == [*theirs]
    for key, default in theirs.items():
        if default is None:
            assert ours[key] in (None, inspect.Parameter.empty) or isinstance(ours[key], Implied)
        else:
            assert ours[key] == default
            assert isinstance(ours[key], bool) == isinstance(default, bool)
        assert f"\n    {key}: " in function.__doc__


@cases(lambda name: name[0] != "f" and not name.endswith("plot"))
def test_values_and_likelihoods(case):
    # evmix integrates these numerically.
    rough = any(part in case["name"] for part in ("dwm", "bckden"))
    # evmix's ldwm returns the logarithm whatever `log` says.
    faulty = case["name"] == "ldwm" and "log" in case["args"]
    expected = np.exp(case["value"]) if faulty else case["value"]
    np.testing.assert_allclose(run(case), expected, rtol=1e-4 if rough else 1e-8)


@cases(lambda name: name[0] == "f")
def test_fields_of_a_fit(case):
    fit = run(case)
    assert fit.nllh <= case["value"]["nllh"] + 1e-7
    # Beside a tail that the bulk weights, the estimate of phiul is not quite evmix's sample share.
    rtol = 0.02 if case["name"] == "fgng" else 0.002
    for name, expected in case["value"].items():
        if expected is None:
            assert fit[name] is None
        elif name.startswith("nllh"):
            np.testing.assert_allclose(fit[name], expected, atol=0.005, rtol=0, err_msg=name)
        else:
            np.testing.assert_allclose(fit[name], expected, rtol=rtol, atol=1e-4, err_msg=name)


@cases(lambda name: name.endswith("plot"))
def test_tables_of_the_plots(case):
    from matplotlib import pyplot

    table = run(case)
    pyplot.close()
    renamed = {"data..n.": "data", "data.ks.": "data"}
    if case["name"] == "pickandsplot":
        renamed["se.H"] = "se_Pick"
    theirs = {renamed.get(k, k.replace(".", "_")): v for k, v in case["value"].items()}
    assert set(table.columns) == set(theirs)
    for name, expected in theirs.items():
        np.testing.assert_allclose(table[name], expected, rtol=2e-3, atol=1e-3, err_msg=name)
