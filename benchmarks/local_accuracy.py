"""LocalModal's default fit to 400 rows: its error, its jumps, and how often its limits hold.

Each row of the table takes samples until every share in it has a standard error of 0.02 or
less, or until there are --samples. Limits are at 95%, from 100 bootstrap replicates.
"""

from __future__ import annotations

import warnings
from functools import partial

import numpy as np

from modalreg import LocalModal, ModalregWarning

from .ablation.local import DESIGNS
from .common import parse_arguments, print_table
from .linear_coverage import GRID, REPLICATES, holds, until_precise

SHOWN = ("normal", "lognormal", "fanning", "quiet start")


def trial(design: str, seed: int) -> dict[str, float]:
    (mode, law), rng = DESIGNS[design], np.random.default_rng([seed, 11])
    x = rng.random(400)
    res = LocalModal(mode(x) + law(rng, x), x).fit()
    each, together = (
        holds(res.conf_band(GRID, uniform=uniform, n_boot=REPLICATES), mode(GRID))
        for uniform in (False, True)
    )
    return {
        "RMSE": np.sqrt(np.mean((res.predict(GRID) - mode(GRID)) ** 2)),
        "any jump": "The curve jumps" in str(res.summary()),
        "pointwise": each.mean(),
        "uniform": together.all(),
    }


def main() -> None:
    arguments = parse_arguments(__doc__, samples=650)
    warnings.simplefilter("ignore", ModalregWarning)
    rows = [
        {"errors": name}
        | until_precise(partial(trial, name), arguments.samples, ("RMSE",))
        for name in SHOWN
    ]
    print_table(rows, "LocalModal: error, jumps, and coverage of the true mode")


if __name__ == "__main__":
    main()
