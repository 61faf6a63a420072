"""Timing calls of an installed evmix, through Rscript."""

import shutil
import subprocess
import tempfile
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

_SCRIPT = """
suppressMessages(library(evmix))
x <- scan(commandArgs(TRUE)[1], quiet = TRUE)
invisible(suppressWarnings(fgpd(rexp(50))))
spent <- system.time(result <- suppressWarnings({call}))
cat(spent[["user.self"]] + spent[["sys.self"]], format({value}, digits = 15))
"""


@cache
def available(package: str = "evmix") -> bool:
    if shutil.which("Rscript") is None:
        return False
    return (
        subprocess.run(["Rscript", "-e", f"library({package})"], capture_output=True).returncode
        == 0
    )


def _literal(value: Any) -> str:
    if isinstance(value, bool):
        return str(value).upper()
    if np.ndim(value):
        return f"c({', '.join(map(_literal, value))})"
    return repr(float(value))


def measure(function: str, x: np.ndarray, arguments: dict[str, Any]) -> tuple[float, float]:
    """The CPU seconds of function(x, …) alone, and its log-likelihood if it is a fit."""
    options = "".join(f", {name} = {_literal(value)}" for name, value in arguments.items())
    value = "-result$nllh" if function.startswith("f") else "NaN"
    with tempfile.TemporaryDirectory() as folder:
        data, script = Path(folder, "x.txt"), Path(folder, "time.R")
        np.savetxt(data, x, fmt="%.17g")
        script.write_text(_SCRIPT.format(call=f"{function}(x{options})", value=value))
        output = subprocess.run(
            ["Rscript", script, data], capture_output=True, text=True, check=True
        )
    seconds, loglik = output.stdout.split()[-2:]
    return float(seconds), float(loglik)
