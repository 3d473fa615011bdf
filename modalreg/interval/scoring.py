"""How well a band holds a set of rows."""

from __future__ import annotations

import numpy as np
import pandas as pd

from ..core.arrays import Array, Mask
from ..stats.robust import weighted_median

_ON_THE_CURVE = 1e-6
_ROUNDING = 8 * np.finfo(float).eps


def inside(y: Array, lower: Array, upper: Array) -> Mask:
    """Say which rows lie in a band, its edges included.

    A quantile curve passes through rows, but only to the solver's accuracy. A row
    within a millionth of the band's typical width of a curve therefore counts as on it.
    """
    ones = np.ones(len(y))
    typical = weighted_median(upper - lower, ones) if len(y) else 0.0
    slack = _ON_THE_CURVE * typical + _ROUNDING * np.abs(y)
    return (y >= lower - slack) & (y <= upper + slack)


def score_band(y: Array, band: Array, weights: Array) -> pd.Series:
    """Return the weighted share of rows inside a band, and its weighted mean width.

    `band` has shape (n, 2). Rows at which it is NaN are left out.
    """
    known = ~np.isnan(band[:, 0])
    if not known.any():
        raise ValueError(
            "new has no complete row in the fitted range. Pass at least one."
        )
    (lower, upper), shares = band[known].T, weights[known] / weights[known].sum()
    found = shares @ inside(y[known], lower, upper), shares @ (upper - lower)
    return pd.Series(found, ["coverage", "mean_width"])
