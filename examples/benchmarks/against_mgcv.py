"""A GEV with an effect for each site in all three parameters, timed beside R's mgcv.

    python examples/benchmarks/against_mgcv.py FILE.csv

The file has annual maxima, in the columns site and value. Without Rscript, only our time is given.
"""

import io
import shutil
import subprocess
import sys

import numpy as np
import pandas as pd
from stopwatch import best_time

import evcompose as ec

R = """
table <- read.csv(commandArgs(TRUE)[1], colClasses = c(site = "factor"))
effect <- ~ s(site, bs = "re")
suppressMessages(library(mgcv))
family <- gevlss(list("identity", "identity", "identity"))
model <- list(value ~ s(site, bs = "re"), effect, effect)
spent <- system.time(found <- gam(model, family = family, data = table))[["user.self"]]
sites <- data.frame(site = factor(levels(table$site)))
write.csv(cbind(sites, predict(found, sites), spent, format(packageVersion("mgcv"))), row.names = F)
"""


def main(path: str) -> None:
    table, effect = pd.read_csv(path, dtype={"site": str}), ec.Linear(ec.Group("site"))
    model, sample = ec.GEV(effect, effect, effect), ec.Sample(table.value, covariates=table)
    seconds, result = best_time(lambda: ec.fit(model, sample), 2)
    print(f"{table.site.nunique()} sites, {len(table):,} values. Ours: {seconds:.2f} s", flush=True)
    if shutil.which("Rscript"):
        command = ["Rscript", "-e", R, path]
        text = subprocess.run(command, capture_output=True, text=True, check=True).stdout
        theirs = pd.read_csv(io.StringIO(text), dtype={"site": str})
        sites, mu, log_sigma, xi, spent, version = (theirs[name].to_numpy() for name in theirs)
        ratios = result.dist.given(site=sites).isf(0.01) / ec.GEV(mu, np.exp(log_sigma), xi).isf(
            0.01
        )
        print(f"mgcv {version[0]}: {spent[0]:.1f} s")
        print(f"The 100-year levels differ by at most {np.abs(ratios - 1).max():.1%}")


if __name__ == "__main__":
    main(sys.argv[1])
