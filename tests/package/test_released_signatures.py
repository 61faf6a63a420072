"""Every call that a release accepted is still accepted, and its arguments mean the same.

`released_signatures.txt` lists the signatures of the releases. Add to it, and never take from it.
"""

import inspect
from operator import attrgetter
from pathlib import Path

import pytest

import evcompose as ec

RELEASED = (Path(__file__).parent / "released_signatures.txt").read_text("utf-8").splitlines()


def check(function, arguments):
    """`arguments` is text such as "a, b=, *, c=", in which = marks one that has a default."""
    signature = inspect.signature(function)
    parameters = [p for p in signature.parameters.values() if p.name != "self"]
    signature = signature.replace(parameters=parameters)
    words = [word for word in arguments.split(", ") if word != "*"]
    signature.bind(**{word.rstrip("="): None for word in words})
    signature.bind(**{word: None for word in words if not word.endswith("=")})
    positional = [word.rstrip("= ") for word in arguments.partition("*")[0].split(", ") if word]
    assert list(signature.bind_partial(*positional).arguments) == positional


@pytest.mark.parametrize("line", RELEASED)
def test_a_released_call_is_accepted(line):
    name, _, arguments = line.removesuffix(")").partition("(")
    check(attrgetter(name)(ec), arguments)


@pytest.mark.parametrize(
    "changed",
    [lambda a, c=0: 0, lambda b, a=0, c=0: 0, lambda a, b, c=0: 0, lambda a, *, b=0, c=0: 0],
)
def test_a_lost_moved_or_newly_required_argument_is_noticed(changed):
    check(lambda a, b=0, d=0, *, c=0: 0, "a, b=, *, c=")
    with pytest.raises((TypeError, AssertionError)):
        check(changed, "a, b=, *, c=")
