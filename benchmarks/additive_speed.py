"""The cost of three smooths and a factor, beside that of one smooth on the same rows."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from modalreg import ModalInterval, SplineQuantile

from .additive_accuracy import DESIGNS
from .common import hardware, parse_arguments, print_table, timed

DESIGN = DESIGNS["three smooths and a factor, gamma"]
CASES: dict[str, tuple[Any, dict[str, Any]]] = {
    "ModalInterval, default": (ModalInterval, {}),
    "ModalInterval, empirical, λ = 1": (
        ModalInterval,
        {"method": "empirical", "lam": 1.0},
    ),
    "SplineQuantile, default": (SplineQuantile, {}),
    "SplineQuantile, λ = 1, κ = 0": (SplineQuantile, {"lam": 1.0, "kappa": 0.0}),
}


def fit(model: Any, formula: str, data: pd.DataFrame, options: dict[str, Any]) -> Any:
    return model.from_formula(formula, data).fit(**options)


def main() -> None:
    arguments = parse_arguments(__doc__, samples=3, quick_samples=1)
    count, rng = 1_000 if arguments.quick else 100_000, np.random.default_rng(0)
    data = DESIGN.predictors(count, rng)
    noise = DESIGN.noise.rvs(count, random_state=rng)
    data["y"] = DESIGN.centre(data) + DESIGN.scale(data) * noise
    rows = []
    for name, (model, options) in CASES.items():
        one, several = (
            timed(partial(fit, model, formula, data, options), arguments.samples)[0]
            for formula in ("y ~ s(u)", DESIGN.formula)
        )
        rows.append(
            {
                "fit": name,
                "one smooth (s)": one,
                "three and a factor (s)": several,
                "ratio": several / one,
            }
        )
    print_table(rows, f"Additive fits of {count:,} rows")
    print(hardware())


if __name__ == "__main__":
    main()
