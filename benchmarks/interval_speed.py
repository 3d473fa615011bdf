"""Time and memory of ModalInterval, beside Clarabel and R's quantreg.

Our times are of the whole call, from formula to results, on Distribution 3 with b = 10.
Clarabel is given the very QP that the call solves, ready built. quantreg is timed inside
R, fitting two unpenalised curves on the same basis; it is skipped if it is not installed.
"""

from __future__ import annotations

import shutil
import subprocess
import tempfile
from functools import partial
from pathlib import Path

import pandas as pd

from modalreg import ModalInterval, datasets

from .common import hardware, parse_arguments, peak_memory, print_table, timed
from .generic_qp import qp_behind

FORMULA = "y ~ s(x, b=10, range=(0, 10))"
FIXED = {"method": "empirical", "lam": 1.0}

QUANTREG = """
if (!requireNamespace("quantreg", quietly = TRUE)) quit()
given <- commandArgs(trailingOnly = TRUE)
data <- read.csv(given[1])
formula <- y ~ splines::bs(x, knots = 1:9, Boundary.knots = c(0, 10))
once <- function() {
  start <- Sys.time()
  for (tau in as.numeric(given[3:4])) quantreg::rq(formula, tau, data, method = given[5])
  as.numeric(Sys.time() - start, units = "secs")
}
set.seed(0)
cat(min(suppressWarnings(replicate(as.integer(given[2]) + 1, once()))))
"""


def fit(data: pd.DataFrame, formula: str = FORMULA, **options):
    return ModalInterval.from_formula(formula, data).fit(**options)


def simulated(n: int) -> pd.DataFrame:
    return datasets.simulate_interval(3, n)


def quantreg_seconds(
    data: pd.DataFrame, levels, repeats: int, method: str = "pfn"
) -> float | None:
    if shutil.which("Rscript") is None:
        return None
    with tempfile.TemporaryDirectory() as folder:
        script, table = Path(folder, "time.R"), Path(folder, "data.csv")
        script.write_text(QUANTREG)
        data.to_csv(table, index=False)
        command = ["Rscript", script, table, str(repeats), *map(str, levels), method]
        printed = subprocess.run(command, capture_output=True, text=True, check=True)
    return float(printed.stdout) if printed.stdout.strip() else None


def rivals(n: int, repeats: int) -> dict:
    data = simulated(n)
    call = partial(fit, data, **FIXED)
    qp, many = qp_behind(call), repeats * (5 if n <= 1_000 else 1)
    ours, results = timed(call, many)
    clarabel, least = timed(qp.minimum, many if n < 100_000 else 1)
    levels = results.bins[["p_low_used", "p_up_used"]].mean()
    quantreg = quantreg_seconds(data, levels, repeats)
    return {
        "n": n,
        "ours (s)": ours,
        "Clarabel (s)": clarabel,
        "Clarabel / ours": clarabel / ours,
        "objectives differ by": f"{abs(results.objective / least - 1):.0e}",
        "quantreg (s)": quantreg or "not installed",
        "quantreg / ours": quantreg and quantreg / ours,
    }


def warmed_up(n: int) -> pd.DataFrame:
    fit(simulated(200), **FIXED)
    return simulated(n)


def fixed_fit(data: pd.DataFrame) -> bool:
    return fit(data, **FIXED).converged


def in_fresh_process(n: int) -> dict:
    usage = peak_memory(fixed_fit, n, setup=warmed_up)
    row = {"n": n, "converged": usage.result, "seconds": usage.seconds}
    return row | {"peak MB": usage.peak_mb}


def main() -> None:
    arguments = parse_arguments(__doc__, samples=3, quick_samples=1)
    print(hardware(), end="\n\n")
    sizes = [1_000] if arguments.quick else [1_000, 100_000]
    rows = [rivals(n, arguments.samples) for n in sizes]
    print_table(rows, "Fixed λ, beside other solvers")
    sizes = [5_000] if arguments.quick else [1_000_000, 10_000_000]
    print_table(map(in_fresh_process, sizes), "Fixed λ, each in a fresh process")


if __name__ == "__main__":
    main()
