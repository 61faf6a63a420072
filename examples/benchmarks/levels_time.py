"""From the shell to the answer: the time and memory of `evcompose levels` on dated files."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import signal

# Each has a number of rows, their step, the format of their dates, decimals, and a file's name.
FILES = {
    "70 years of days": (25_567, "D", "%Y-%m-%d", 2, "daily.csv"),
    "3.5 million rows, every 15 minutes": (3_500_000, "15min", "%Y-%m-%d %H:%M:%S", 2, "iso.csv"),
    "The same, day first, in gzip": (3_500_000, "15min", "%d/%m/%Y %H:%M", 2, "dmy.csv.gz"),
    "The same, with every value distinct": (3_500_000, "15min", "%Y-%m-%dT%H:%MZ", 12, "long.csv"),
}


def formatted(times: pd.DatetimeIndex, style: str) -> pd.Index:
    """`strftime`, once for each distinct time."""
    places, distinct = times.factorize()
    return pd.Index([t.strftime(style) for t in distinct])[places]


def write(folder: Path) -> None:
    for rows, step, style, decimals, name in FILES.values():
        noise = np.random.default_rng(0).normal(size=rows)
        flow = 20 * np.exp(signal.lfilter([0.3], [1, -0.95], noise))
        times = pd.date_range("1920", periods=rows, freq=step)
        dates = formatted(times.normalize(), style[:8]) + formatted(
            times - times.normalize() + times[0], style[8:]
        )
        frame = pd.DataFrame({"date": dates, "flow": flow.round(decimals)})
        frame.to_csv(folder / name, index=False)


def measure(path: Path) -> tuple[float, float, float]:
    """CPU seconds, wall seconds and peak megabytes."""
    start = time.perf_counter()
    command = [sys.executable, "-m", "evcompose", "levels", str(path)]
    child = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, status, used = os.wait4(child.pid, 0)
    if status:
        raise RuntimeError(f"{command} failed.")
    return used.ru_utime + used.ru_stime, time.perf_counter() - start, used.ru_maxrss / 1024


if __name__ == "__main__" and sys.argv[1:]:
    write(Path(sys.argv[1]))
elif __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        # A child's peak memory starts from its parent's, so another process writes the files.
        subprocess.run([sys.executable, __file__, folder], check=True)
        print("| File | CPU seconds | Wall seconds | Peak MB |\n|---|---|---|---|")
        for label, (*_, name) in FILES.items():
            cpu, wall, peak = measure(Path(folder, name))
            print(f"| {label} | {cpu:.1f} | {wall:.1f} | {peak:.0f} |", flush=True)
