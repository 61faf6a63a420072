"""`check_laws` passes sound laws that are hard to integrate, and catches broken ones."""

import pickle
import subprocess
import sys

import numpy as np
import pytest

import evcompose as ec
from evcompose import GPD, Bulk, Gamma, Normal, PointMass, Reweight, Tail
from evcompose.testing import LawViolation, check_laws


def broken(family, **faults):
    """A subclass in which each named method passes its right answer through a fault."""

    def method(name):
        def faulty(self, *args):
            return faults[name](getattr(family, name)(self, *args), *args)

        return faulty

    return type("Broken", (family,), {name: method(name) for name in faults})


def wiggle(x):
    return 1e-3 * np.sin(x) * np.exp(-x * x)


BROKEN = {
    "a density that is 0.001% too high": (
        "total mass",
        Normal,
        {"log_density": lambda v, x: v + 1e-5},
    ),
    "a density that leans": (
        "density",
        Normal,
        {"log_density": lambda v, x: v + np.nan_to_num(wiggle(x))},
    ),
    "a density that is NaN in places": (
        "density",
        Normal,
        {"log_density": lambda v, x: np.where((x > 1) & (x < 2), np.nan, v)},
    ),
    "a density outside the support": (
        "density",
        GPD,
        {"log_density": lambda v, x: np.where(x < 0, 0.0, v)},
    ),
    "a cdf that dips": (
        "monotone cdf",
        Normal,
        {"mass_below": lambda v, x: np.where((x > 1) & (x < 1.5), v - 0.2, v)},
    ),
    "an sf that is not the complement": ("cdf + sf", Normal, {"mass_above": lambda v, x: v**1.001}),
    "an sf found by subtraction": ("logarithms", Normal, {"mass_above": lambda v, x: 1 - (1 - v)}),
    "a wrong logsf": ("logarithms", Normal, {"log_mass_above": lambda v, x: 1.001 * v}),
    "an atom with no jump": ("atoms", Normal, {"point_masses": lambda v: {0.5: 0.1}}),
    "a biased quantile": ("quantile", Normal, {"lower_quantile": lambda v, p: v + 1e-5}),
    "an isf found by subtraction": (
        "quantile",
        GPD,
        {"upper_quantile": lambda v, q: np.where(q < 1e-16, np.inf, v)},
    ),
    "draws that are too wide": ("draws", Normal, {"_rvs": lambda v, *_: 1.3 * v}),
    "draws outside the support": ("draws", GPD, {"_rvs": lambda v, *_: v - 0.01}),
    "a wrong variance": (
        "moments",
        Normal,
        {"partial_moment": lambda v, k, *_: v * (1 + 1e-4 * (k == 2))},
    ),
    "a moment said not to exist": ("moments", GPD, {"tail_indices": lambda v: (0.0, 0.6)}),
}
SOUND = {Normal: (0.0, 1.0), GPD: (1.0, 0.2)}


@pytest.mark.parametrize(("law", "family", "faults"), BROKEN.values(), ids=BROKEN)
def test_a_broken_family_is_caught_by_the_right_law(law, family, faults):
    check_laws(broken(family)(*SOUND[family]))
    with pytest.raises(LawViolation) as caught:
        check_laws(broken(family, **faults)(*SOUND[family]))
    assert caught.value.law == law


def test_an_undeclared_atom_is_found_at_its_place():
    hidden = broken(ec.Mixture, mass_at=lambda v, x: 0 * v, _ppf=lambda v, p: v)
    dist = hidden(PointMass(0.7), Normal(0, 1)).bind(alpha=1e-4)
    with pytest.raises(LawViolation, match="with no atom") as caught:
        check_laws(dist)
    assert caught.value.point == pytest.approx(0.7)


def test_a_finite_moment_that_does_not_exist_is_caught():
    light = broken(GPD, _tail_index=lambda v: (0.0, 0.0))
    with pytest.raises(LawViolation, match="quadrature gives inf"):
        check_laws(light(1, 0.51))


def test_a_fault_is_caught_inside_a_composition():
    bulk = broken(Gamma, _logpdf=lambda v, x: v + 1e-4 * (x > 1))(2, 1)
    with pytest.raises(LawViolation):
        check_laws(Reweight(PointMass(0) | Bulk(bulk) ^ Tail(GPD(1, 0.2), 4), 0.3))


def test_a_family_that_ignores_array_parameters_is_caught():
    flat = broken(Normal, _cdf=lambda v, x: v[..., :1] if np.shape(v) == (5, 2) else v)
    with pytest.raises(LawViolation) as caught:
        check_laws(flat([0, 1], 1))
    assert caught.value.law == "broadcasting"


def test_a_failure_is_an_assertion_that_names_the_law_the_point_and_the_model():
    with pytest.raises(
        AssertionError, match=r"(?s)'quantile' fails at 1e-30: ppf is.*sd=2"
    ) as caught:
        check_laws(broken(Normal, _ppf=lambda v, p: v + 1e-3)(0, 2))
    assert str(pickle.loads(pickle.dumps(caught.value))) == str(caught.value)


def test_the_tolerance_can_be_widened_for_an_approximate_family():
    dist = broken(Normal, _logpdf=lambda v, x: v + 1e-5)(0, 1)
    check_laws(dist, rtol=1e-4)
    with pytest.raises(ec.DataError, match="rtol"):
        check_laws(dist, rtol=0)


def test_free_parameters_are_an_error_of_input():
    with pytest.raises(ec.ModelError, match="free parameters"):
        check_laws(Gamma)


def test_the_laws_need_no_hypothesis_and_the_strategies_say_how_to_get_it():
    code = (
        "import sys; sys.modules['hypothesis'] = None; import evcompose as ec;"
        "ec.testing.check_laws(ec.Gamma(2, 1)); print('checked'); ec.testing.models()"
    )
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=False)
    assert run.stdout.strip() == "checked"
    assert "pip install hypothesis" in run.stderr
