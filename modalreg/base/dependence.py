"""Notice rows whose residuals are not independent, for the summary to say so.

The test uses only which side of each fitted curve a row lies on. For independent rows
those sides are independent too, whatever the spread and the skew of the errors do.
"""

from __future__ import annotations

import numpy as np

from ..core.arrays import Array, Index
from ..formula import Frame

_MOST_ROWS = 20_000
# The signs of normal errors have this correlation when the errors have 0.45.
_STRONG = 0.3
_STANDARD_ERRORS = 4
_FEWEST_ON_A_SIDE = 10


def dependence_note(frame: Frame, curves: Array) -> str | None:
    """Say so if neighbours, in the table or along a predictor, have like residuals.

    `curves` is the fit at the training rows, shape (n,) or (n, curves).
    """
    y, x = frame.y[:_MOST_ROWS], frame.predictors.values[:_MOST_ROWS]
    curves = curves[:_MOST_ROWS].reshape(len(y), -1)
    residuals = y[:, None] - curves
    sides = (np.sign(residuals) * (np.abs(residuals) > 1e-6 * np.std(y))).sum(axis=1)
    if len(y) - np.unique(sides, return_counts=True)[1].max() < _FEWEST_ON_A_SIDE:
        return None
    # Rows tied in a predictor go in a random order that the table's own does not affect.
    shuffled = np.empty(len(y))
    shuffled[np.lexsort((*x.T, y))] = np.random.default_rng(0).random(len(y))
    along = {
        variable.name: _lag_one(sides, y, np.lexsort((shuffled, values)))
        for variable, values in zip(frame.design.variables, x.T, strict=True)
    }
    in_table = 0.0
    if not _sorted_by_response(y, curves.mean(axis=1)):
        in_table = _lag_one(sides, y, np.arange(len(y)))

    name = max(along, key=along.__getitem__, default=None)
    remedy = (
        "tuning follows passing swings and confidence limits are too narrow: name the "
        "clusters or blocks of time with groups="
    )
    # In a table sorted by a predictor the two orders are one, but for the ties.
    if name is not None and along[name] > 0.9 * in_table:
        return (
            f"Rows that are neighbours in {name} have like residuals (lag-one correlation "
            f"of their signs {along[name]:.2f}). Either the fit misses a pattern along "
            f"{name}, or the rows are not independent. If they are not, {remedy}."
        )
    if in_table:
        return (
            "Neighbouring rows of the table have like residuals (lag-one correlation of "
            f"their signs {in_table:.2f}), as in a time series or in clusters. Then "
            f"{remedy}."
        )
    return None


def _lag_one(sides: Array, y: Array, order: Index) -> float:
    """Return the correlation of neighbours if it is strong and beyond chance, or zero.

    Neighbours with equal responses are passed over: on a point mass they always agree.
    """
    differ = np.diff(y[order]) != 0
    before, after = sides[order[:-1][differ]], sides[order[1:][differ]]
    if len(before) < 2 or not (np.ptp(before) and np.ptp(after)):
        return 0.0
    correlation = float(np.corrcoef(before, after)[0, 1])
    least = max(_STRONG, _STANDARD_ERRORS / np.sqrt(len(before)))
    return correlation if correlation > least else 0.0


def _sorted_by_response(y: Array, centre: Array) -> bool:
    """Say whether the response keeps moving one way down the table while the fit does not.

    Sorting by the response, or by it within groups, makes neighbours alike by itself. In
    a record of growth the response rises too, but there the fit rises with it.
    """
    steps = np.sign(np.diff(y))
    way = np.sign(steps.sum())
    onward = steps * way > 0
    together = onward & (np.diff(centre) * way > 0)
    return bool(onward.sum() > 0.8 * np.count_nonzero(steps) and together.mean() < 0.7)
