"""Speed of Multimodal, against the papers' algorithms in plain NumPy."""

from __future__ import annotations

import itertools
import warnings

import numpy as np
import pandas as pd

from benchmarks import multimodal_plain as plain
from benchmarks.common import hardware, parse_arguments, print_table, timed
from benchmarks.multimodal_designs import DESIGNS
from modalreg import ModalregWarning, Multimodal
from modalreg.metrics import hausdorff

DESIGN = DESIGNS["two branches"]
GRID = (np.geomspace(0.015, 0.08, 5), np.geomspace(0.2, 1.0, 5))
#: The plain cross-validation is timed on every tenth row, and its time scaled up.
STRIDE = 10


def sample(n: int) -> pd.DataFrame:
    return DESIGN.sample(n, np.random.default_rng(0))


def prediction(n: int, repeats: int, tolerance: float) -> dict:
    data, at, bandwidth = sample(n), DESIGN.grid(100), (0.025, 0.3)
    x, y = data["x"].to_numpy(), data["y"].to_numpy()
    slow, expected = timed(
        lambda: [
            plain.mean_shift_modes(x, y, point, bandwidth, tolerance) for point in at
        ],
        1,
    )
    fast, found = timed(
        lambda: Multimodal.from_formula("y ~ x", data).fit(bandwidth).predict(at), repeats
    )
    gap = max(hausdorff(found["mode"].loc[[i]], each) for i, each in enumerate(expected))
    task = f"Modes at 100 points, n = {n:,}, plain stopped at {tolerance:.0e}"
    return _row(task, slow, fast, gap)


def cross_validation(n: int, repeats: int) -> dict:
    data = sample(n)
    x, y = data["x"].to_numpy(), data["y"].to_numpy()
    rows = np.arange(0, n, STRIDE)
    slow, _ = timed(
        lambda: [plain.modal_cv(x, y, each, rows) for each in itertools.product(*GRID)], 1
    )
    fast, res = timed(
        lambda: Multimodal.from_formula("y ~ x", data).fit("modal-cv", grid=GRID), repeats
    )
    # Multimodal scores the middle 95% of x.
    inner = np.flatnonzero(np.abs(pd.Series(x).rank(pct=True) - 0.5) <= 0.475)
    gap = abs(plain.modal_cv(x, y, res.bandwidth, inner) - res.tuning["score"].min())
    task = f"Modal cross-validation, 5 × 5, n = {n:,}"
    return _row(task, slow * n / len(rows), fast, gap)


def _row(task: str, slow: float, fast: float, gap: float) -> dict:
    return {
        "task": task,
        "plain NumPy, s": slow,
        "Multimodal, s": fast,
        "times faster": slow / fast,
        "largest difference": gap,
    }


def main() -> None:
    arguments = parse_arguments(__doc__, samples=5, quick_samples=2)
    quick, repeats = arguments.quick, arguments.samples
    warnings.simplefilter("ignore", ModalregWarning)
    print(f"{hardware()}\n")
    rows = [
        prediction(500 if quick else 20_000, repeats, plain.FINE),
        prediction(500 if quick else 20_000, repeats, plain.COARSE),
        cross_validation(100 if quick else 2_000, repeats),
    ]
    print_table(rows, "From formula to result, against plain NumPy")


if __name__ == "__main__":
    main()
