"""Results as a notebook shows them."""

from xml.etree import ElementTree

import pytest

import evcompose as ec

TEXT = "<b>R&D</b> $5 to $9"
TAGS = {"div", "p", "table", "thead", "tbody", "tr", "th", "td"}
X = ec.Exponential(2).rvs(50, 0)


def shown(result):
    """The parsed HTML, in which only the table's own tags may occur."""
    root = ElementTree.fromstring(result._repr_html_().replace("<br>", "\n"))
    assert {node.tag for node in root.iter()} <= TAGS
    assert "mathjax_ignore" in root.get("class")
    return root


def test_every_part_of_a_table_is_escaped():
    root = shown(ec.Table({TEXT: [TEXT], "x": [1.5]}, TEXT, [TEXT]))
    assert [*root.itertext()] == [TEXT, TEXT, "x", TEXT, "1.5", TEXT]


@pytest.mark.parametrize(
    "make",
    [
        lambda: ec.fit(ec.Exponential, X),
        lambda: ec.posterior(ec.Exponential, X, draws=100, random_state=0),
        lambda: ec.bootstrap(ec.fit(ec.Exponential, X), 9, random_state=0),
    ],
    ids=["fit", "posterior", "bootstrap"],
)
def test_a_result_shows_the_table_that_it_prints(make):
    result = make()
    root = shown(result)
    assert root.find("table/tbody/tr/td").text == "scale"
    assert " ".join(root.itertext()).split() == str(result).split()


@pytest.mark.parametrize(
    "make",
    [
        lambda: ec.compare({TEXT: ec.Exponential, "gamma": ec.Gamma}, X),
        lambda: ec.fit_many(ec.Exponential, {TEXT: X}),
        lambda: ec.goodness_of_fit(ec.Exponential(2), X, tests={TEXT: "ks"}, n=19),
    ],
    ids=["compare", "fit_many", "goodness_of_fit"],
)
def test_labels_stay_text(make):
    assert TEXT in [cell.text for cell in shown(make()).iter("td")]


def test_the_name_of_a_prior_stays_text():
    def prior(scale):
        return -scale

    prior.__name__ = TEXT
    result = ec.posterior(ec.Exponential, X, {"scale": prior}, draws=100, random_state=0)
    assert TEXT in " ".join(shown(result).itertext())
