"""Tables 1 and 2 of Yao et al. (2023), beside the printed values.

Every method sees the same samples of 1,000 rows. The figure is the total RMSE of Section
4.2.4: that of the lower curve plus that of the upper, over 51 points and all samples.
"""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from modalreg import (
    BinnedModalInterval,
    KernelModalInterval,
    ModalInterval,
    ModalregWarning,
    datasets,
)
from modalreg.core.parallel import run_tasks

from .common import parse_arguments, print_table

DISTRIBUTIONS = range(1, 7)
POINTS = pd.DataFrame({"x": np.linspace(0, 10, 51)})
CANDIDATES = np.linspace(0, 20, 401)
WHOLE_RANGE = "y ~ s(x, range=(0, 10))"
TOLERANCE = 0.15
TABLE_2 = pd.read_csv(
    Path(__file__).with_name("interval_table2.csv"), comment="#", index_col=[0, 1, 2]
).rename(columns=int)
# The kernel rows of Table 1: for each distribution, the bandwidth and the printed RMSE.
KERNEL_ROWS = {
    "cdf": [
        (0.5, 0.8096),
        (0.6, 0.8800),
        (0.5, 0.8395),
        (0.5, 0.9604),
        (1.8, 0.2835),
        (2.0, 0.4539),
    ],
    "density": [
        ((0.5, 0.5), 0.7034),
        ((0.5, 0.6), 0.7729),
        ((0.6, 0.5), 0.8704),
        ((0.5, 0.5), 0.9869),
        ((1.5, 0.05), 0.3222),
        ((2.0, 0.1), 0.4589),
    ],
}
TITLES = {
    "cdf": "Kernel (31)",
    "density": "Kernel (33)",
    "binned": "Least squares (14)",
    "empirical": "Empirical, w = 1",
    "weighted": "Empirical, density weights",
}


def fits(distribution: int, data: pd.DataFrame, quick: bool) -> Iterator[tuple[Any, Any]]:
    """Yield each fit with its key: (method, b, λ), or (method, how it was tuned)."""
    bounds = (0, None) if distribution >= 3 else (None, None)
    cells = TABLE_2.index[4::15] if quick else TABLE_2.index
    for (method, b), group in cells.to_frame(index=False).groupby(["method", "b"]):
        formula = f"y ~ s(x, b={b}, range=(0, 10))"
        if method == "binned":
            model, options = BinnedModalInterval.from_formula(formula, data), {}
        else:
            weights = "density" if method == "weighted" else None
            model = ModalInterval.from_formula(
                formula, data, bounds=bounds, weights=weights
            )
            options = {"method": "empirical"}
        for lam in group.lam:
            yield (method, b, lam), model.fit(lam=lam, **options)
        if (distribution, method) == (4, "weighted"):
            free = ModalInterval.from_formula(formula, data, weights="density")
            yield ("unbounded", b, 100), free.fit(lam=100, **options)

    kernel = KernelModalInterval.from_formula(WHOLE_RANGE, data)
    for method, row in KERNEL_ROWS.items():
        options = {"candidates": CANDIDATES} if method == "density" else {}
        bandwidth = row[distribution - 1][0]
        yield (method, "paper"), kernel.fit(method=method, bandwidth=bandwidth, **options)
    step = kernel.fit(method="cdf")
    yield ("cdf", "auto"), step
    # The default of "density" would repeat the same search along x.
    yield (
        ("density", "auto"),
        kernel.fit(method="density", bandwidth=(step.bandwidth, "auto")),
    )
    yield ("binned", "auto"), BinnedModalInterval.from_formula(WHOLE_RANGE, data).fit()


def squared_errors(task: tuple[int, int, bool]) -> dict[Any, np.ndarray]:
    """Return each fit's mean squared error of the two curves, on one sample."""
    distribution, seed, quick = task
    data = datasets.simulate_interval(distribution, random_state=seed)
    truth = datasets.true_interval(distribution, POINTS.x)
    with warnings.catch_warnings():
        # Sparse bins and crossed curves are part of what is being measured.
        warnings.simplefilter("ignore", ModalregWarning)
        return {
            key: ((fit.predict(POINTS) - truth).to_numpy() ** 2).mean(axis=0)
            for key, fit in fits(distribution, data, quick)
        }


def total_rmse(samples: list[dict[Any, np.ndarray]]) -> dict[Any, tuple[float, float]]:
    """Return each fit's total RMSE and, by the delta method, its standard error."""
    totals = {}
    for key in samples[0]:
        squares = np.array([sample[key] for sample in samples])
        roots = np.sqrt(squares.mean(axis=0))
        influence = (squares / (2 * roots)).sum(axis=1)
        totals[key] = roots.sum(), influence.std() / np.sqrt(max(len(samples) - 1, 1))
    return totals


def beside(ours: float, printed: float) -> str:
    far = abs(ours / printed - 1) > TOLERANCE
    return f"**{ours:.3f}** / {printed:.3f}" if far else f"{ours:.3f} / {printed:.3f}"


def print_table_1(measured: dict[int, dict[Any, tuple[float, float]]]) -> None:
    printed = pd.DataFrame(columns=list(DISTRIBUTIONS), dtype=float)
    rows = []
    for method in TITLES:
        row = {"Method": TITLES[method]}
        for d in DISTRIBUTIONS:
            if method in KERNEL_ROWS:
                key, value = (method, "paper"), KERNEL_ROWS[method][d - 1][1]
            else:
                column = TABLE_2[d].loc[method]
                key, value = (method, *column.idxmin()), column.min()
            printed.loc[method, d] = value
            row[d] = beside(measured[d][key][0], value) if key in measured[d] else ""
        rows.append(row)
    print_table(
        rows, "Table 1, at the settings that the paper found best: ours / printed"
    )

    best = printed.min()
    rows = [{"Method": "Best of Table 1", **best.map("{:.3f}".format)}]
    for method in ("binned", "density", "cdf"):
        errors = {d: measured[d][method, "auto"] for d in DISTRIBUTIONS}
        ratio = np.exp(np.mean([np.log(errors[d][0] / best[d]) for d in DISTRIBUTIONS]))
        cells = {d: "{:.3f} ± {:.3f}".format(*errors[d]) for d in DISTRIBUTIONS}
        rows.append({"Method": TITLES[method], **cells, "Ratio to best": f"{ratio:.2f}"})
    print_table(rows, "With no settings: RMSE ± standard error")


def print_table_2(measured: dict[int, dict[Any, tuple[float, float]]]) -> None:
    agreement = []
    for method, printed in TABLE_2.groupby("method"):
        keys = [key for key in printed.index if key in measured[1]]
        rows = [
            {"b": key[1], "λ": f"{key[2]:g}"}
            | {d: beside(measured[d][key][0], printed.at[key, d]) for d in DISTRIBUTIONS}
            for key in keys
        ]
        print_table(rows, f"Table 2. {TITLES[method]}: ours / printed")
        row = {"Method": TITLES[method]}
        for d in DISTRIBUTIONS:
            ours, errors = np.array([measured[d][key] for key in keys]).T
            near = np.abs(ours / printed.loc[keys, d] - 1) <= TOLERANCE
            row[d] = f"{near.sum()} of {len(keys)} (± {np.max(errors / ours):.0%})"
        agreement.append(row)
    print_table(
        agreement, "Cells of Table 2 within 15% (largest relative standard error)"
    )


def print_unbounded(measured: dict[Any, tuple[float, float]]) -> None:
    rows = [
        {
            "b": key[1],
            "Printed": f"{TABLE_2[4]['weighted', *key[1:]]:.3f}",
            "With y ≥ 0": f"{measured['weighted', *key[1:]][0]:.3f}",
            "With no bound": f"{rmse:.3f}",
        }
        for key, (rmse, _) in measured.items()
        if key[0] == "unbounded" and ("weighted", *key[1:]) in measured
    ]
    print_table(rows, "Distribution 4, density weights, λ = 100")


def main() -> None:
    arguments = parse_arguments(
        __doc__,
        quick_samples=1,
        extend=lambda parser: parser.add_argument("--jobs", type=int, help="processes"),
    )
    measured = {}
    for d in DISTRIBUTIONS:
        tasks = [(d, 1000 * d + k, arguments.quick) for k in range(arguments.samples)]
        label = f"Distribution {d}"
        samples = run_tasks(squared_errors, tasks, n_jobs=arguments.jobs, label=label)
        measured[d] = total_rmse(samples)
    print(
        f"{arguments.samples} samples. Columns 1 to 6 are the distributions. Bold figures "
        f"are more than {TOLERANCE:.0%} from the printed ones.\n"
    )
    print_table_1(measured)
    print_table_2(measured)
    print_unbounded(measured[4])


if __name__ == "__main__":
    main()
