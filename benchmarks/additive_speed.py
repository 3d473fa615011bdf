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


def fit(model: Any, formula: str, data: pd.DataFrame) -> Any:
    return model.from_formula(formula, data).fit()


def main() -> None:
    arguments = parse_arguments(__doc__, samples=3, quick_samples=1)
    count, rng = 1_000 if arguments.quick else 100_000, np.random.default_rng(0)
    data = DESIGN.predictors(count, rng)
    noise = DESIGN.noise.rvs(count, random_state=rng)
    data["y"] = DESIGN.centre(data) + DESIGN.scale(data) * noise
    rows = []
    for model in (ModalInterval, SplineQuantile):
        one, several = (
            timed(partial(fit, model, formula, data), arguments.samples)[0]
            for formula in ("y ~ s(u)", DESIGN.formula)
        )
        rows.append(
            {
                "model": model.__name__,
                "one smooth (s)": one,
                "three and a factor (s)": several,
                "ratio": several / one,
            }
        )
    print_table(rows, f"Default additive fits of {count:,} rows")
    print(hardware())


if __name__ == "__main__":
    main()
