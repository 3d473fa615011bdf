"""Speed and memory of ModalLinear beside statsmodels' QuantReg, with ten predictors.

Each time covers the whole call from a table and a formula to the point estimate, the choice
of bandwidth included. Every figure comes from a fresh process.
"""

from __future__ import annotations

import numpy as np
import pandas as pd
from statsmodels.regression.quantile_regression import QuantReg

from modalreg import ModalLinear

from .common import hardware, parse_arguments, peak_memory, print_table

NAMES = [f"x{at}" for at in range(10)]
FORMULA = f"y ~ {' + '.join(NAMES)}"


def make_data(n: int) -> pd.DataFrame:
    rng = np.random.default_rng(0)
    x = rng.normal(size=(n, len(NAMES)))
    y = x.sum(axis=1) + rng.gamma(2, size=n)
    data = pd.DataFrame(x, columns=NAMES).assign(y=y)
    modal(data[:500])  # Imports made on first use are not part of the time.
    return data


def modal(data: pd.DataFrame) -> float:
    return float(ModalLinear.from_formula(FORMULA, data).fit().params["x0"])


def summarised(data: pd.DataFrame) -> int:
    return len(str(ModalLinear.from_formula(FORMULA, data).summary()))


def median(data: pd.DataFrame) -> float:
    return float(QuantReg.from_formula(FORMULA, data).fit().params["x0"])


def main() -> None:
    arguments = parse_arguments(__doc__, samples=1, quick_samples=1)
    rows = []
    for n in [1_000] if arguments.quick else [100_000, 1_000_000]:
        ours, theirs, summary = (
            min(
                (peak_memory(call, n, setup=make_data) for _ in range(arguments.samples)),
                key=lambda usage: usage.seconds,
            )
            for call in (modal, median, summarised)
        )
        rows.append(
            {
                "rows": n,
                "ModalLinear, s": ours.seconds,
                "QuantReg, s": theirs.seconds,
                "ratio": ours.seconds / theirs.seconds,
                "ModalLinear, added MB": ours.added_mb,
                "QuantReg, added MB": theirs.added_mb,
                "with summary(), s": summary.seconds,
            }
        )
    print_table(rows, "ModalLinear: the default fit, ten predictors")
    print(hardware())


if __name__ == "__main__":
    main()
