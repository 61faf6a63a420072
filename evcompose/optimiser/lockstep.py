"""Many fits in lockstep, so that one array operation serves them all.

A fit is a generator. It takes its own decisions, and yields a request whenever it has rows to
maximise. The requests of all samples are then answered together. A single fit is a batch of one.
"""

from collections import defaultdict
from collections.abc import Generator, Hashable, Sequence
from typing import Any, Protocol, Self, TypeAlias, TypeVar

from evcompose.base.errors import EvcomposeError

_T = TypeVar("_T")


class Request(Protocol):
    @property
    def kind(self) -> Hashable:
        """Requests of one class and kind can be answered together."""

    @classmethod
    def answer(cls, requests: Sequence[Self]) -> Sequence[Any]:
        """The answer to each request, which is the same whatever others are in the batch."""


Steps: TypeAlias = Generator[Request, Any, _T]


def alone(steps: Steps[_T]) -> _T:
    """Run one task to its end, answering each request as it comes, and return its result."""
    answer = None
    while True:
        try:
            request = steps.send(answer)
        except StopIteration as stop:
            result: _T = stop.value
            return result
        (answer,) = request.answer([request])


def together(tasks: Sequence[Steps[_T]]) -> list[_T | EvcomposeError]:
    """The result of each task, or the library error that ended it."""
    results: list[Any] = [None] * len(tasks)
    answers: dict[int, Any] = dict.fromkeys(range(len(tasks)))
    while answers:
        groups: dict[Hashable, dict[int, Request]] = defaultdict(dict)
        for i, answer in answers.items():
            try:
                if isinstance(answer, EvcomposeError):
                    raise answer
                request = tasks[i].send(answer)
                groups[type(request), request.kind][i] = request
            except StopIteration as stop:
                results[i] = stop.value
            except EvcomposeError as error:
                results[i] = error.with_traceback(None)
        answers = {}
        for group in groups.values():
            answers.update(zip(group, _answers([*group.values()]), strict=True))
    return results


def _answers(requests: Sequence[Request]) -> Sequence[Any]:
    try:
        return requests[0].answer(requests)
    except EvcomposeError as error:
        # Only by answering each alone can the error be traced to its sample.
        return [error] if len(requests) == 1 else [_answers([each])[0] for each in requests]
