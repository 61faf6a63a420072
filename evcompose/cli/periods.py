"""The options that say which return levels `fit` and `levels` are to give."""

import argparse
from argparse import Namespace
from typing import Any

import numpy as np

from evcompose.base.arrays import Array
from evcompose.cli.arguments import LIST, add_shared, number, numbers
from evcompose.records.periods import PERIODS, Question


def add_periods(group: argparse._ActionsContainer) -> None:
    periods = "return periods in years (default: 10 100 1000)"
    group.add_argument("--periods", type=numbers, metavar="T", help=periods, **LIST)
    per_year = "observations in a year, zeros included; without it or dates, periods count them"
    group.add_argument("--per-year", type=number, metavar="N", help=per_year)
    add_shared(group, "--at", "--tail", "--level")


def read_periods(args: Namespace) -> Array:
    return np.concatenate(args.periods or [PERIODS])


def settings(question: Question) -> dict[str, Any]:
    """What JSON output says of the periods."""
    rate = question.record.rate
    found = {"per_year": rate or 1.0, "unit": "observations" if rate is None else "years"}
    found |= {"tail": question.tail, "level": question.level}
    return found | ({"at": question.at} if question.at else {})
