"""A report stands alone, shows the user's text as text, and has the model's true formula."""

import math
import re
from html.parser import HTMLParser
from unittest import mock
from xml.etree import ElementTree

import pytest
import sympy as sp
from matplotlib.figure import Figure
from scipy import special, stats

import evcompose as ec
from evcompose.cli import main
from evcompose.cli.report.formula import formulas
from evcompose.cli.report.markup import section
from evcompose.cli.report.mathml import equation
from evcompose.core.registry import CONSTRUCTORS

NAME = "<script>alert(1)</script> $\\x$ & <b>"
RAIN = ec.datasets.load("seattle")[:400]


class Page(HTMLParser):
    def __init__(self, source):
        super().__init__()
        self.tags, self.links, self.text = [], [], ""
        self.feed(source)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.links += [value for key, value in attributes if key in ("src", "href")]

    def handle_data(self, data):
        self.text += data


@pytest.mark.parametrize(
    ("options", "pictures", "texts"),
    [
        (
            ["fit", "--replicates", "3", "--thresholds", "8", "10", "--method", "delta"],
            3,
            ["Bulk(Gamma) ⟂ Tail(GPD)", "0.51", "Return levels", "tail_stein", "f(x)="],
        ),
        (["compare", "--models", "PointMass(0) | Gamma"], 2, ["delta_aic", "shape", "average of"]),
        (["thresholds", "--models", "evimm"], 3, ["90th percentile", "Hill plot"]),
    ],
    ids=["fit", "compare", "thresholds"],
)
def test_a_page_stands_alone_and_escapes_the_columns_name(tmp_path, options, pictures, texts):
    data, out = tmp_path / "rain&amp;.csv", tmp_path / "out.html"
    data.write_text(f"day,{NAME}\nd,NA\n" + "".join(f"d{i},{x}\n" for i, x in enumerate(RAIN)))
    assert main([options[0], str(data), *options[1:], "--report", str(out)]) == 0
    page = Page(out.read_text("utf-8"))
    assert not {"script", "b", "link", "iframe"} & set(page.tags)
    assert [link[:15] for link in page.links] == ["data:image/png;"] * pictures
    for text in [f"{NAME} in rain&amp;.csv", "0 empty and 1 NA", *texts]:
        assert text in page.text
    assert "This part is left out" not in page.text


def test_a_models_label_is_escaped(tmp_path):
    saved, out = tmp_path / "a&lt;$^$.json", tmp_path / "out.html"
    ec.save(ec.Normal, saved)
    assert (
        main(["compare", "--dataset", "seattle", "--models", str(saved), "--report", str(out)]) == 0
    )
    assert Page(out.read_text("utf-8")).text.count(saved.name) >= 2


def test_what_has_no_closed_form_says_so():
    for text, sign in [("dwm", "∫"), ("Bulk(KDE) ^ Tail(GPD)", "∑")]:
        shown = Page(formulas(ec.parse(text))).text
        assert sign in shown
        assert "No closed form" in shown
    with mock.patch.dict(CONSTRUCTORS):
        model = ec.scipy_family("Maxima", stats.gumbel_r)()
        assert "This part is left out" in section("Formula", lambda: formulas(model))


def test_symbols_and_conditions_are_escaped():
    x, odd = sp.Symbol("x"), sp.Symbol("<b>")
    page = Page(equation(odd, sp.Piecewise((odd, x < 1), (0, True))))
    assert "b" not in page.tags
    assert page.text == "<b>={<b>x<10otherwise"


SIGNS = {"−": "-", "≤": "<=", "≥": ">=", "=": "==", "π": "pi"}
FUNCTIONS = {
    **vars(math),
    "Γ": math.gamma,
    "γ": lambda a, z: special.gammainc(a, z) * math.gamma(a),
    "W": lambda z: special.lambertw(z).real,
}


def reading(element):
    """What a reader sees, as Python. Rows are invisible, so a missing bracket changes the value."""
    parts = [*map(reading, element)]
    if element.tag == "mtable":
        return "(" + "".join(parts) + "None)"
    forms = {
        "mfrac": "(({})/({}))",
        "msup": "{}**({})",
        "msqrt": "sqrt(" + "{}" * len(parts) + ")",
        "msub": "{}_{}",
        "mspace": "*",
        "mtr": "({0}) if ({1}) else ",
    }
    text = {"{": "", "otherwise": "True"}.get(element.text, element.text or "").replace("\xa0", " ")
    return forms.get(element.tag, "{}" * len(parts)).format(*parts) + SIGNS.get(text, text)


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("evimm", {"alpha": 0.3, "shape": 2, "scale": 0.7, "sigma": 1.5, "xi": -0.2, "u": 2}),
        ("hybrid_pareto", {"mu": 0.4, "sd": 1.3, "xi": 0.3}),
        ("3 - 2 * Weibull", {"shape": 1.7, "scale": 0.8}),
    ],
)
def test_the_formula_as_read_is_the_models(text, values):
    model, greek = ec.parse(text), {"alpha": "α", "sigma": "σ", "xi": "ξ", "mu": "μ"}
    shown = re.findall("<math.*?</math>", formulas(model))
    lines = dict(reading(ElementTree.fromstring(line)).split("==", 1) for line in shown)
    density, cdf, dist = lines.pop("f(x)"), lines.pop("F(x)"), model.bind(**values)
    known = FUNCTIONS | {greek.get(name, name): value for name, value in values.items()}
    for name, line in lines.items():
        known[name] = eval(line, dict(known))
    for x in (-1.0, 0.0, 0.5, 2.5, 6.0, 20.0):
        assert eval(density, known | {"x": x}) == pytest.approx(dist.pdf(x))
        assert eval(cdf, known | {"x": x}) == pytest.approx(dist.cdf(x))


def test_a_report_of_levels_has_units_chances_and_one_threshold(tmp_path, monkeypatch):
    figures, save = [], Figure.savefig
    monkeypatch.setattr(Figure, "savefig", lambda f, *a, **k: figures.append(f) or save(f, *a, **k))
    out, saved = tmp_path / "out.html", tmp_path / "out.json"
    words = ["--draws", "1000", "--report", str(out), "--save", str(saved)]
    assert main(["levels", "--dataset", "black_earth", *words]) == 0
    text, u = Page(out.read_text("utf-8")).text, ec.load(saved).params["u"]
    for words in ("estimate (ft³/s)", "109.5%", "in any one year is 1%", f"It begins at {u:g},"):
        assert words in text
    assert "228 serves only to count clusters" in text
    (ax,) = figures[0].axes
    (line,) = (line for line in ax.lines if line.get_label() == "Threshold")
    assert (line.get_ydata()[0], ax.get_ylabel()) == (u, "Return level (ft³/s)")
    top = ax.get_ylim()[1]
    assert any(top / 10 < tick <= top for tick in ax.get_yticks())
    assert max(ax.get_yticks()) > top
