"""The error of fitted surfaces, beside that of mgcv's on the same samples.

The noise is normal, so the mean, the median and the mode are one surface, and mgcv's
penalised least squares is the efficient estimator of it. Its columns need R with mgcv.
"""

from __future__ import annotations

import shutil
import subprocess
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from modalreg import MixtureRegression, ModalInterval, ModalLinear, SplineQuantile

from .common import parse_arguments, print_table

ROWS, NOISE = 1_000, 0.3

SCRIPT = """
suppressMessages(library(mgcv))
arguments <- commandArgs(TRUE)
rows <- read.csv(arguments[1])
for (own in split(rows, rows$sample)) {
  fit <- gam(as.formula(arguments[2]), data = own, method = "REML")
  cat(sqrt(mean((fitted(fit) - own$truth)^2)), "")
}
"""


@dataclass(frozen=True)
class Design:
    """A true surface on the unit square, our formula, and mgcv's with as large a basis."""

    truth: Callable[[Any, Any], Any]
    formula: str = "y ~ te(x, z)"
    in_mgcv: str = "y ~ te(x, z, k = 9)"
    correlation: float = 0.0

    def sample(self, seed: int, rows: int = ROWS) -> pd.DataFrame:
        rng, rho = np.random.default_rng(seed), self.correlation
        scores = rng.multivariate_normal([0, 0], [[1, rho], [rho, 1]], rows)
        x, z = stats.norm.cdf(scores).T
        truth = self.truth(x, z)
        y = truth + NOISE * rng.normal(size=rows)
        return pd.DataFrame({"x": x, "z": z, "y": y, "truth": truth, "sample": seed})


def _hills(x: Any, z: Any) -> Any:
    first = np.exp(-20 * (x - 0.3) ** 2 - 10 * (z - 0.3) ** 2)
    return 2 * first + np.exp(-30 * ((x - 0.7) ** 2 + (z - 0.75) ** 2))


_BESIDE = (
    "y ~ s(x) + s(z) + te(x, z)",
    "y ~ s(x, k = 23) + s(z, k = 23) + ti(x, z, k = 9)",
)
DESIGNS = {
    "two hills": Design(_hills),
    "two hills, correlation 0.8": Design(_hills, correlation=0.8),
    "wavy in x, straight in z": Design(lambda x, z: np.sin(9 * x) * (2 * z - 1)),
    "fine main effect and interaction": Design(
        lambda x, z: np.sin(20 * x) + 2 * np.sin(3 * x * z), *_BESIDE
    ),
    "no interaction": Design(lambda x, z: np.sin(6 * x) + 4 * (z - 0.5) ** 2, *_BESIDE),
    "varying coefficient": Design(
        lambda x, z: x**2 + 2 * np.cos(5 * x) * (z - 0.5),
        "y ~ s(x) * z",
        "y ~ s(x, k = 23) + s(x, by = I(z - 0.5), k = 23)",
    ),
}

MODELS: dict[str, Callable[[str, pd.DataFrame], Any]] = {
    "MixtureRegression": lambda formula, data: (
        MixtureRegression.from_formula(formula, data)
        .fit(n_components=1)
        .predict()["mean"]
    ),
    "ModalLinear": lambda formula, data: ModalLinear.from_formula(
        formula, data
    ).predict(),
    "SplineQuantile": lambda formula, data: SplineQuantile.from_formula(
        formula, data, quantiles=[0.25, 0.5, 0.75]
    ).predict()[0.5],
    "ModalInterval": lambda formula, data: (
        ModalInterval.from_formula(formula, data).predict().mean(axis=1)
    ),
}


def error(model: str, formula: str, data: pd.DataFrame) -> float:
    """Return the root mean squared error of a fit at its own rows."""
    fitted = np.asarray(MODELS[model](formula, data))
    return float(np.sqrt(np.mean((fitted - data["truth"]) ** 2)))


def mgcv_errors(formula: str, samples: list[pd.DataFrame]) -> list[float]:
    """Return mgcv's error on each sample, or none if it is not installed."""
    if shutil.which("Rscript") is None:
        return []
    with tempfile.TemporaryDirectory() as folder:
        script, table = Path(folder, "fit.R"), Path(folder, "rows.csv")
        script.write_text(SCRIPT)
        pd.concat(samples).to_csv(table, index=False)
        command = ["Rscript", str(script), str(table), formula]
        done = subprocess.run(command, capture_output=True, text=True, check=False)
    return [] if done.returncode else list(map(float, done.stdout.split()))


def with_error(errors: list[float]) -> str:
    spread = f" ± {stats.sem(errors):.3f}" if len(errors) > 1 else ""
    return f"{np.mean(errors):.3f}{spread}" if errors else ""


def main() -> None:
    arguments, rows = parse_arguments(__doc__, samples=10, quick_samples=1), []
    for name, design in DESIGNS.items():
        samples = [design.sample(seed) for seed in range(arguments.samples)]
        row = {"design": name, "mgcv": with_error(mgcv_errors(design.in_mgcv, samples))}
        for model in MODELS:
            row[model] = with_error([error(model, design.formula, d) for d in samples])
        rows.append(row)
    print_table(rows, f"Error of surfaces, n = {ROWS:,}, {arguments.samples} samples")


if __name__ == "__main__":
    main()
