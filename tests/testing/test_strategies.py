import random

import pytest
from hypothesis import HealthCheck, Phase, find, given, settings

import evcompose as ec
from evcompose.core.registry import CONSTRUCTORS
from evcompose.testing import distributions, models
from evcompose.testing.trees import TreeBuilder
from evcompose.testing.values import instance

SEEDED = settings(
    derandomize=True, database=None, deadline=None, suppress_health_check=[HealthCheck.too_slow]
)
FIRST = settings(SEEDED, max_examples=1000, phases=[Phase.generate])

AWKWARD = [
    "evimm",
    "gng",
    "hybrid_pareto",
    "itm_gng",
    "dwm",
    "mixture_evmm(Gamma, 12)",
    "Bulk(Beta) ^ Tail(GPD)",
    "Bulk(Gamma) ^ Tail(GPD, 700)",
    "Tail(GPD, 1e6) ^ Bulk(Normal) ^ Tail(GPD)",
    "Bulk(Uniform) ^ Bulk(Gamma) ^ Bulk(Weibull, 3) ^ Tail(GPD)",
    "Bulk(Normal(1e-6, 1e-9)) ^ Tail(Uniform)",
    "Truncate(Uniform, 1000, 1001)",
    "Truncate(GPD, lower=50)",
    "Censor(Normal(1e6, 1), a, b)",
    "Log(Truncate(Normal, a))",
    "Reweight(gng, 0.95, None)",
    "Reweight(PointMass(0) | PointMass(1) | Beta, 0.99)",
    "Continuous(Reweight(evmm(Weibull), 'unscaled'), derivatives=1)",
    "Reweight(Normal(t, t) | GPD(xi=t), t)",
    "a * Pareto + b",
]


@pytest.mark.parametrize("text", AWKWARD)
def test_values_are_found_for_an_awkward_model_nearly_every_time(text):
    model = ec.parse(text)
    found = [dist for seed in range(10) if (dist := instance(model, seed)) is not None]
    assert len(set(found)) >= 9
    for dist in found:
        assert model.bind(**{name: dist.params[name] for name in model.free}) == dist


@settings(SEEDED, max_examples=20)
@given(distributions(ec.models.gng(ec.Beta)))
def test_thresholds_fall_where_the_bulk_has_mass(dist):
    lower, upper = dist.cdf([dist.params["u_lower"], dist.params["u_upper"]])
    assert 0.001 < lower < upper < 0.999


def test_a_model_with_nothing_free_is_its_only_member():
    assert find(distributions(ec.Gamma(2, 1)), lambda _: True, settings=FIRST) == ec.Gamma(2, 1)


def test_every_operator_occurs():
    builder = TreeBuilder(random.Random(0).choice, [ec.Normal(), ec.Gamma()])
    seen = [str(builder.tree(2)) for _ in range(120)]
    words = ["|", "⟂", "*", "PointMass", "Reweight", "Continuous", "Transition", "DynamicMix"]
    words += ["Truncate", "Censor", "unscaled", "tied", "closed", "start"]
    words += ["Maximum(", "Minimum(", "Exp(", "Log("]
    assert [word for word in words if word not in " ".join(seen)] == []


def test_a_newly_registered_family_and_operator_are_drawn(monkeypatch):
    class Fresh(ec.Normal):
        pass

    monkeypatch.setitem(CONSTRUCTORS, "Fresh", Fresh)
    monkeypatch.setitem(CONSTRUCTORS, "Shifted", lambda model: model + 123)
    assert find(models(0), lambda m: isinstance(m, Fresh), settings=FIRST).free
    assert "123" in str(find(models(1), lambda m: "123" in str(m), settings=FIRST))


def test_the_leaves_can_be_chosen_and_a_failure_shrinks_to_a_small_tree():
    smallest = find(models(2, families=[ec.Weibull]), lambda m: "⟂" in str(m), settings=SEEDED)
    assert smallest == ec.models.evmm(ec.Weibull)


@pytest.mark.parametrize(
    "call", [lambda: models(-1), lambda: models(families=[]), lambda: distributions("Gamma")]
)
def test_bad_arguments_are_refused(call):
    with pytest.raises(ec.ModelError):
        call()
