import contextlib

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import evcompose as ec
from evcompose import GPD, Bulk, Gamma, Normal, Param, PointMass, Tail
from evcompose.algebra.parser import MAX_DEPTH, MAX_LENGTH, MAX_PARTS

SEEDED = settings(max_examples=150, derandomize=True, database=None, deadline=None)
CALLS = "Gamma GPD Uniform PointMass Bulk Tail Splice TwoTail Mixture Reweight Continuous Affine"
CALLS += " Transition Truncate Censor DynamicMix Param mixture_evmm"
WORDS = "Gamma Normal GPD evmm gng evimm Tail(GPD) Bulk(Gamma) PointMass(0) u inf None True"
WORDS += " 0 1 0.2 -3 1e308 1e999 [] [1,2] [[0.1],[0.2]] 'bulk' 'unscaled' ''"


def expressions(inner):
    arguments = st.lists(inner, max_size=3).map(", ".join)
    return st.one_of(
        st.builds("{}({})".format, st.sampled_from(CALLS.split()), arguments),
        st.builds("({} {} {})".format, inner, st.sampled_from("|^+-*/"), inner),
        st.builds("[{}]".format, arguments),
        st.builds("-{}".format, inner),
    )


@pytest.mark.parametrize("sign", "⟂⊥^")
def test_the_splice_binds_tighter_than_the_mixture(sign):
    model = PointMass(0) | Bulk(Gamma) ^ Tail(GPD, Param("u"))
    assert ec.parse(f" PointMass(0) |\n Bulk(Gamma) {sign} Tail(GPD, u)") == model
    assert str(model) == "PointMass(0) | Bulk(Gamma) ⟂ Tail(GPD, u)"
    assert repr(model) == "PointMass(0) | Bulk(Gamma) ^ Tail(GPD, u)"


@pytest.mark.parametrize(
    "model",
    [
        Gamma([[1, 2.5]], 1e-300),
        Normal(Param("Mean"), Param("σ")),
        Normal(Param("inf"), Param("evmm")),
        Normal(Param("m", [1, 2])),
        -(Param("a") * Gamma()) + Param("b"),
        [1, 2] * Gamma() - [3, 4],
        2 * (Gamma() + Param("b")),
        ec.Mixture(PointMass(0), PointMass(0)),
        ec.Reweight(PointMass(0) | Gamma, 0.1) | Normal,
        ec.Reweight(ec.models.evmm(ec.Beta), 0.1).bind(u=2),
        ec.Continuous(Bulk(Gamma) ^ Tail(GPD(Param("s")), Param("v")), derivatives=1),
    ],
    ids=repr,
)
def test_unusual_models_round_trip(model):
    assert ec.parse(str(model)) == ec.parse(repr(model)) == model


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        (b"Gamma", "takes text"),
        ("Gama", "Did you mean 'Gamma'"),
        ("gamma", "Did you mean 'Gamma'"),
        ("Gamma(shap=1)", "Did you mean 'shape'"),
        ("Gamma(1, 2, 3)", "do not fit"),
        ("Bulk(Gamma", "Syntax error"),
        ("Bulk", "needs arguments"),
        ("Gamma # note", "comment"),
        ("Gamma\0", "Syntax error|not text"),
        ("3", "needs a distribution"),
        ("print(1)", "Unknown name"),
        ("Gamma.mean", "not part of a model"),
        ("Gamma(2 % 3)", "not part of a model"),
        ("Gamma(*[1])", "not part of a model"),
        ("Gamma('a' * 9)", "quoted word"),
        ("Gamma" + " " * MAX_LENGTH, "limit"),
        ("mixture_evmm(mixture_evmm(mixture_evmm(Gamma, 20), 20), 20)", "parts"),
        ("Bulk(" * (MAX_DEPTH + 1) + "Gamma" + ")" * (MAX_DEPTH + 1), "nests"),
        ("-" * 5000 + "Gamma", "nests"),
    ],
    ids=lambda value: repr(value[:20]),
)
def test_bad_text_gets_a_helpful_error(text, message):
    with pytest.raises(ec.ModelError, match=message):
        ec.parse(text)


def test_an_error_points_at_its_place_after_a_wide_character():
    with pytest.raises(ec.ModelError) as caught:
        ec.parse("Bulk(Gamma) ⟂ Tail(GDP)")
    *_, text, caret = str(caught.value).splitlines()
    assert text[caret.index("^") :] == "GDP)"


def test_text_at_the_limits_is_read():
    assert ec.parse("Bulk(" * MAX_DEPTH + "Gamma" + ")" * MAX_DEPTH).free
    assert len(ec.parse("|".join(["Gamma"] * (MAX_PARTS - 1))).free) == 3 * MAX_PARTS - 4


@SEEDED
@given(st.text(max_size=30) | st.text("GPD()|^,=[]'-*.e01 ⟂", max_size=20))
def test_any_text_gives_a_model_or_a_model_error(text):
    with contextlib.suppress(ec.ModelError):
        assert isinstance(ec.parse(text), ec.Distribution)


@SEEDED
@given(st.recursive(st.sampled_from(WORDS.split()), expressions, max_leaves=5))
def test_any_expression_gives_a_model_that_prints_or_a_model_error(text):
    try:
        model = ec.parse(text)
    except ec.ModelError:
        return
    assert ec.parse(str(model)) == model
