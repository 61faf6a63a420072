"""What `verify` proves, refutes and leaves open, and what `continuity` solves."""

import io
import sys
from concurrent.futures import ThreadPoolExecutor
from itertools import cycle
from unittest import mock

import pytest
import sympy as sp
from numpy.testing import assert_allclose
from scipy import stats

import evcompose as ec
from evcompose import GPD, Bulk, Continuous, Gamma, Normal, Reweight, Tail, models, symbolic
from evcompose.algebra import continuous
from evcompose.core.registry import CONSTRUCTORS
from evcompose.families.formulas import Formulas
from evcompose.symbolic.budget import attempt
from evcompose.symbolic.rules import splices

BULKS = [Gamma, Normal, ec.Weibull, ec.LogNormal, ec.Beta]
x, a = sp.symbols("x a", positive=True)


@pytest.fixture(autouse=True)
def _forget_new_families():
    with mock.patch.dict(CONSTRUCTORS):
        yield


def claim(report, start):
    return next(c for c in report.claims if c.statement.startswith(start))


@pytest.mark.parametrize(
    "text",
    [
        "evimm",
        "gng",
        "hybrid_pareto",
        "dwm",
        "itm(Weibull)",
        "Censor(Tail(GPD), lower=-1, upper=2)",
        "Continuous(Reweight(gng))",
        "Continuous(mixture_evmm)",
        "Continuous(Bulk(KDE([1, 2, 4])) ^ Tail(GPD))",
        "Censor(2 * Truncate(Bulk(Gamma) ^ Bulk(Weibull) ^ Tail(Lomax), upper=9), lower=1)",
    ],
)
def test_a_sound_model_is_proved(text):
    report = symbolic.verify(ec.parse(text))
    assert report.ok, report


# The benchmark takes every bulk with both tail fractions.
@pytest.mark.parametrize(("bulk", "weights"), [*zip(BULKS, cycle(["bulk", None]), strict=False)])
def test_each_bulk_is_proved_with_and_without_continuity(bulk, weights):
    plain = Reweight(models.evmm(bulk), weights)
    for model, status in ((plain, "refuted"), (Continuous(plain), "proved")):
        report = symbolic.verify(model)
        assert report.ok
        assert claim(report, "The density is continuous").status == status


def test_the_jump_of_a_plain_splice_is_the_jump_of_its_density():
    model = models.evmm()
    jump = claim(symbolic.verify(model), "The density is continuous")
    dist, u = model.bind(**jump.counterexample), jump.counterexample["u"]
    at = {symbolic.symbols(model)[name]: v for name, v in jump.counterexample.items()}
    assert not jump.promised
    assert_allclose(float(jump.jump.subs(at)), dist.pdf(u + 1e-10) - dist.pdf(u), rtol=1e-7)


def test_a_model_with_fitted_values_is_proved():
    values = {"mu": 0.123456789012, "sd": 1.98765432109, "xi": 0.2345678901234}
    assert symbolic.verify(models.hybrid_pareto().bind(**values)).ok


@pytest.mark.parametrize(
    "formula",
    [{"pdf": 2 * a * sp.exp(-a * x)}, {"cdf": 2 - 2 * sp.exp(-a * x)}, {"pdf": sp.exp(-a * x)}],
)
def test_a_family_with_the_wrong_mass_is_refuted(formula):
    report = symbolic.verify(models.evmm(ec.define_family("Wrong", x, **formula)))
    assert not report.ok
    assert claim(report, "The density of Wrong").status == "refuted"
    assert claim(report, "The total mass").status == "refuted"


def test_a_cdf_that_does_not_belong_to_the_density_is_refuted():
    family = ec.define_family("Wrong", x, pdf=sp.exp(-x), cdf=1 - sp.exp(-2 * x))
    assert claim(symbolic.verify(family), "The density of Wrong").status == "refuted"


def test_a_negative_density_with_mass_one_is_refuted():
    report = symbolic.verify(ec.define_family("Wrong", x, pdf=(2 - x) * sp.exp(-x)))
    assert [c.status for c in report.claims[:2]] == ["proved", "refuted"]
    assert report.claims[1].counterexample["x"] > 2


def test_numerical_agreement_is_no_proof(monkeypatch):
    # This is the constant to 16 digits, so no quadrature can tell the mass from 1.
    pdf = x**-x / sp.Rational("1.291285997062664")
    # SymPy would spend all that it is allowed on this integral, so allow it less.
    monkeypatch.setattr(attempt, "__defaults__", (100_000,))
    close = ec.define_family("Close", x, pdf=pdf, support=(0, 1))
    assert claim(symbolic.verify(close), "The density of").status == "undecided"


def test_a_tail_scale_that_is_off_by_a_factor_is_refuted():
    model = Continuous(models.evmm())
    sigma = symbolic.continuity(model)["sigma"]
    assert symbolic.verify(model, {"sigma": sigma}).ok
    report = symbolic.verify(model, {"sigma": 2 * sigma})
    assert not report.ok
    assert claim(report, "The density is continuous").status == "refuted"


def test_a_numerical_scale_that_is_off_by_a_factor_is_refuted(monkeypatch):
    right = continuous._scale
    monkeypatch.setattr(continuous, "_scale", lambda *args: 1.01 * right(*args))
    assert not symbolic.verify(Continuous(models.evmm())).ok


def test_a_rule_with_a_wrong_weight_is_not_proved(monkeypatch):
    right = splices._tail_segment
    monkeypatch.setattr(splices, "_tail_segment", lambda t, phi, c, **k: right(t, 2 * phi, c, **k))
    assert claim(symbolic.verify(models.evmm()), "The total mass").status == "refuted"


def test_a_family_without_formulas_is_undecided():
    model = models.evmm(ec.scipy_family("Gumbel", stats.gumbel_r))
    assert [c.status for c in symbolic.verify(model).claims] == ["undecided"]
    with pytest.raises(ec.ModelError, match="no symbolic form"):
        symbolic.pdf(model)


@pytest.mark.parametrize("given", [{"sigmaa": 1}, {"sigma": "u"}, {"sigma": sp.Symbol("u")}])
def test_a_bad_formula_is_explained(given):
    with pytest.raises(ec.ModelError):
        symbolic.verify(models.evmm(), given)


def test_work_is_bounded_off_the_main_thread():
    def hard():
        before = sys.gettrace()
        result = attempt(lambda: sp.integrate(sp.exp(-(x**a)) * sp.log(1 + x) ** a, x), 10_000)
        return result, sys.gettrace() is before

    with ThreadPoolExecutor(1) as pool:
        assert pool.submit(hard).result() == (None, True)


def normal(s, u):
    z = (u - s["mu"]) / s["sd"]
    return sp.exp(-(z**2) / 2) / (s["sd"] * sp.sqrt(2 * sp.pi)), (1 + sp.erf(z / sp.sqrt(2))) / 2


def test_continuity_gives_equations_6_and_7_of_hu_and_scarrott():
    model = Reweight(models.evmm(Normal))
    s = symbolic.symbols(model)
    (h, H), phi = normal(s, s["u"]), s["phi"]
    assert sp.simplify(symbolic.continuity(models.evmm(Normal))["sigma"] * h / (1 - H)) == 1
    assert sp.simplify(symbolic.continuity(model)["sigma"] * (1 - phi) * h / (phi * H)) == 1


def test_continuity_gives_both_scales_of_two_tails():
    s, solved = symbolic.symbols(models.gng()), symbolic.continuity(models.gng())
    (h_lower, H_lower), (h_upper, H_upper) = normal(s, s["u_lower"]), normal(s, s["u_upper"])
    assert sp.simplify(solved["sigma_lower"] * h_lower / H_lower) == 1
    assert sp.simplify(solved["sigma_upper"] * h_upper / (1 - H_upper)) == 1


def test_continuity_gives_the_threshold_of_the_hybrid_pareto():
    s = symbolic.symbols(models.hybrid_pareto())
    root = sp.sqrt(sp.LambertW((1 + s["xi"]) ** 2 / (2 * sp.pi)))
    assert symbolic.continuity(models.hybrid_pareto())["u"] == s["mu"] + s["sd"] * root


@pytest.mark.parametrize(
    "dist",
    [
        Continuous(Bulk(Gamma(2.5, 1.5)) ^ Tail(GPD(xi=0.2), 6)),
        Continuous(Reweight(Bulk(ec.Beta(2, 3)) ^ Tail(ec.Lomax(3), 0.7), 0.1)),
        Continuous(
            Reweight(Tail(GPD(xi=0), -1) ^ Bulk(Normal(0, 1)) ^ Tail(GPD(xi=-0.2), 2), 0.1, "bulk")
        ),
        models.hybrid_pareto().bind(mu=1, sd=2, xi=0.3),
        models.hybrid_pareto().bind(mu=1, sd=2, xi=-1.5),
        Continuous(
            Reweight(Tail(GPD(xi=0.1)) ^ Bulk(Normal(1, 2)) ^ Tail(GPD(xi=0.4)), "unscaled"), 1
        ),
    ],
    ids=str,
)
def test_solutions_equal_what_continuous_computes(dist):
    solved = symbolic.continuity(dist)
    assert solved
    assert_allclose([float(v) for v in solved.values()], [dist.params[n] for n in solved], 1e-12)


def test_a_threshold_without_a_closed_form_is_an_equation():
    model = models.hybrid_pareto(Gamma)
    with pytest.warns(symbolic.ClosedFormWarning, match="root"):
        roots = symbolic.continuity(model)["u"]
    s, values = symbolic.symbols(model), model.bind(shape=3, scale=1, xi=0.2).params
    at = {s[name]: value for name, value in values.items()}
    assert (
        abs(roots.condition.lhs.subs(at)) < 1e-9 < abs(roots.condition.lhs.subs(at | {s["u"]: 9}))
    )


def test_a_subclass_whose_density_has_no_known_integral_is_undecided(monkeypatch):
    class Intractable(ec.Normal):
        def formulas(self, sp, x):
            return Formulas(x**x * self.sd, None, (0, 1))

    monkeypatch.setattr(attempt, "__defaults__", (100_000,))
    claim = symbolic.verify(Intractable()).claims[0]
    assert (claim.status, claim.note) == ("undecided", "No closed form was found for the integral.")


def test_a_report_prints_in_a_windows_code_page(monkeypatch):
    report = symbolic.verify(Bulk(ec.Exponential) ^ Tail(GPD))
    monkeypatch.setattr(sys, "stdout", stream := io.TextIOWrapper(io.BytesIO(), "cp1252"))
    print(report, *report.claims, flush=True)
    assert stream.buffer.getvalue().startswith(b"Bulk(Exponential) ^ Tail(GPD)")
