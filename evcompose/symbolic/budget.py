"""A limit on the work that SymPy may do, on any thread and any platform.

The limit counts Python calls through the thread's trace hook. It needs no signal and no second
process, and an answer does not depend on how busy the machine is.
"""

import inspect
import sys
from collections.abc import Callable
from types import FrameType
from typing import Any, TypeVar

from sympy.polys.polyerrors import BasePolynomialError

_T = TypeVar("_T")

# Two or three seconds.
CALLS = 2_000_000
# For what is worth a try, but no more.
BRIEF = 400_000

# How SymPy says that a problem is beyond it.
_FAILURES = (ArithmeticError, BasePolynomialError, RuntimeError, TypeError, ValueError)


class _Spent(BaseException):
    """Not an `Exception`, which SymPy would catch before it tried another method."""


def attempt(work: Callable[[], _T], calls: int = CALLS) -> _T | None:
    """The result of `work`, or `None` if SymPy gives up or makes more calls than this."""
    left = calls

    def count(frame: FrameType, event: str, argument: Any) -> None:
        nonlocal left
        left -= 1
        # Python discards an exception from a generator that is being closed, and the hook with it.
        if left < 0 and not frame.f_code.co_flags & inspect.CO_GENERATOR:
            raise _Spent

    previous = sys.gettrace()
    sys.settrace(count)
    try:
        return work()
    except (_Spent, *_FAILURES):
        return None
    finally:
        sys.settrace(previous)
