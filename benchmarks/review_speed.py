"""Time and memory of cross-validation, smooth mixtures, and inference for modes.

Each call runs in a fresh process. Memory should grow no faster than the rows do.
"""

from __future__ import annotations

import warnings

import numpy as np
import pandas as pd

from modalreg import LocalModal, MixtureRegression, Multimodal

from .common import hardware, parse_arguments, peak_memory, print_table

NEW = {"x": np.linspace(0.025, 0.975, 20)}

#: For each call: the model, its formula, the options of fit(), and what follows the fit.
CALLS = {
    "LocalModal fit, cv": (LocalModal, "skewed ~ x", {"bandwidth": "cv"}, None),
    "LocalModal conf_band": (LocalModal, "skewed ~ x", {}, "conf_band"),
    "MixtureRegression fit, s(x)": (MixtureRegression, "curves ~ s(x)", {}, None),
    "Multimodal conf_band": (Multimodal, "curves ~ x", {}, "conf_band"),
    "Multimodal count_modes": (Multimodal, "curves ~ x", {}, "count_modes"),
}


def prepare(name, rows):
    warnings.simplefilter("ignore")
    rng = np.random.default_rng(0)
    x = rng.random(rows)
    wave = 2 * np.sin(2 * np.pi * x)
    split = 5 * rng.integers(2, size=rows) + rng.normal(size=rows)
    columns = {"skewed": wave + rng.gamma(3, 0.6, rows), "curves": wave + split}
    data = pd.DataFrame(columns | {"x": x})
    model, formula, options, method = CALLS[name]
    if method is None:
        return lambda: model.from_formula(formula, data).fit(**options)
    res = model.from_formula(formula, data).fit(**options)
    return lambda: getattr(res, method)(NEW)


def run(call):
    call()


def main():
    arguments = parse_arguments(__doc__, samples=1, quick_samples=1)
    sizes = [300] if arguments.quick else [10_000, 1_000_000]
    table = []
    for name in CALLS:
        row = {"call": name}
        for rows in sizes:
            runs = [
                peak_memory(run, name, rows, setup=prepare)
                for _ in range(arguments.samples)
            ]
            used = min(runs, key=lambda usage: usage.seconds)
            row[f"{rows:,} rows"] = f"{used.seconds:.2f} s, {used.peak_mb:.0f} MB"
        table.append(row)
    print_table(table, "The costlier calls")
    print(hardware())


if __name__ == "__main__":
    main()
