"""The heuristics by which QuantizedRegression chooses its centres and neighbours.

A simulation's loss is the mean Hausdorff distance from the true curves. A real table's is
the perplexity of its held-out rows, with each cluster read as a normal component.
"""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from modalreg import QuantizedRegression
from modalreg.metrics import hausdorff
from modalreg.quantized import estimate, record, tuning
from modalreg.stats.resampling import assign_folds

from ..tables import pairs
from .mixture import AT, ROWS, patch, perplexity
from .runner import Case


def gap_with(**changes):
    def gap_statistic(data, size, most, ties, seed):
        return tuning.gap_statistic(data, size, most, replace(ties, **changes), seed)

    return patch(estimate, "gap_statistic", gap_statistic)


SWITCHES = {
    "one-standard-error rule": patch(
        record.GapStatistic, "best", property(lambda gap: int(gap.gaps.argmax()) + 1)
    ),
    "variance of rounding in the gap": gap_with(step=0.0),
    "repeated rows count once": gap_with(rounded=True),
    "outliers left out of validation": patch(estimate, "_OUTLYING", np.inf),
    "neighbours scaled to the whole sample": patch(tuning, "_rate", lambda _: 0),
    "stratified folds": patch(
        tuning, "assign_folds", lambda *given, **_: assign_folds(*given)
    ),
}

#: The number of curves, and what is done to the rows.
DESIGNS = {
    "one curve": (1, lambda data: data),
    "two curves": (2, lambda data: data),
    "three curves": (3, lambda data: data),
    "rounded": (1, lambda data: data.assign(y=data.y.round())),
    "repeated": (2, lambda data: pd.concat([data.head(ROWS // 3)] * 3)),
    "gross error": (2, lambda data: data.assign(y=data.y.where(data.index > 0, 1e4))),
}


def fit(data):
    return QuantizedRegression.from_formula("y ~ x", data).fit()


def subsampled(seed):
    """Imitate a sample 20 times as large as the rows that validation may use."""
    with patch(tuning, "SEARCH_ROWS", ROWS)():
        return distance("two curves", seed, 20 * ROWS)


def distance(design, seed, rows=ROWS):
    curves, change = DESIGNS[design]
    rng = np.random.default_rng([seed, list(DESIGNS).index(design)])
    x = rng.random(rows)
    y = np.sin(5 * x) + 3 * rng.integers(curves, size=rows) + rng.normal(0, 0.5, rows)
    found = fit(change(pd.DataFrame({"x": x, "y": y}))).predict({"x": AT}).center
    true = np.sin(5 * AT)[:, None] + 3 * np.arange(curves)
    # Capped, since a gross error takes a centre for itself at some points in any case.
    return np.mean([min(hausdorff(found[[i]], row), 3) for i, row in enumerate(true)])


def cases(samples):
    for design in DESIGNS:
        for seed in range(max(samples // 2, 1)):
            yield Case(design, "simulated", partial(distance, design, seed))
    for seed in range(max(samples // 5, 1)):
        yield Case("subsampled", "simulated", partial(subsampled, seed))
    for pair in pairs("develop", 2 * samples, most_rows=400):
        yield Case(pair.name, "real", partial(perplexity, fit, pair))
