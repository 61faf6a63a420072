"""How the benchmarks measure time."""

import time
from collections.abc import Callable
from typing import Any


def best_time(work: Callable[[], Any], repeats: int = 5) -> tuple[float, Any]:
    """The least CPU time of several runs after one to warm up, and the result."""
    result, times = work(), []
    for _ in range(repeats):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times), result
