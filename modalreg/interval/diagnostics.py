"""How well a band holds its rows: overall, bin by bin, and where y has clusters."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from ..core.arrays import Array, Mask
from ..formula import Frame
from ..stats.robust import weighted_median
from .binning import Binning, join_bins
from .estimate import LevelEstimator
from .record import IntervalFit
from .shortest import BinIntervals, rows_by_code
from .spacings import Residuals

_ON_THE_CURVE = 1e-6
_ROUNDING = 8 * np.finfo(float).eps
_LEAST_ROWS = 50
_PARTS = 4
_LEAST_SHARE = 0.1
_DEPTH = 0.5
_STANDARD_ERRORS = 4.0
_LEVELS = np.linspace(0.01, 0.99, 99)


@dataclass(frozen=True, eq=False)
class FittedBand:
    """A band at the rows that it was fitted to, as summaries and plots read it.

    Attributes
    ----------
    frame : Frame
    record : IntervalFit
    estimator : LevelEstimator
    ends : ndarray, shape (n, 2)
    """

    frame: Frame
    record: IntervalFit
    estimator: LevelEstimator
    ends: Array

    @cached_property
    def terms(self) -> list[tuple[Binning, pd.DataFrame]]:
        """The bins of each term, and their table."""
        covered, estimator = inside(self.frame.y, *self.ends.T), self.estimator
        parts = estimator.binnings, estimator.intervals, self.record.levels
        return [
            (bins, bin_table(self.frame, bins, found, covered, used))
            for bins, found, used in zip(*parts, strict=True)
        ]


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


def bin_table(
    frame: Frame,
    bins: Binning,
    found: BinIntervals,
    covered: Mask,
    used: Array | None = None,
) -> pd.DataFrame:
    """Return a row for each bin of one term, with the levels `used` if there are any."""
    groups, pieces = bins.shape
    columns: dict[str, object] = {}
    if bins.groups:
        columns["group"] = np.repeat(bins.groups, pieces)
    if bins.breaks is not None and bins.variable is not None:
        shown = frame.design.variables[bins.variable].shown
        columns["x_left"] = shown(np.tile(bins.breaks[:-1], groups))
        columns["x_right"] = shown(np.tile(bins.breaks[1:], groups))
    columns["n"] = found.n.astype(np.int64)
    columns |= {end: getattr(found, end) for end in ("y_low", "y_up", "p_low", "p_up")}
    if used is not None:
        columns["p_low_used"], columns["p_up_used"] = used
    return pd.DataFrame(columns | {"coverage": bins.means(covered, frame.weights)})


def joined_bins(terms: Sequence[tuple[Binning, pd.DataFrame]]) -> pd.DataFrame:
    """Stack the terms' tables, with a column that names the term if there are several."""
    tables = [table for _, table in terms]
    names = ["group", "x_left", "x_right"]
    if len({str(table["x_left"].dtype) for table in tables if "x_left" in table}) > 1:
        edges = dict.fromkeys(names[1:], object)  # Dates beside numbers.
        tables = [table.astype(edges) if "x_left" in table else table for table in tables]
    joined = pd.concat(tables, ignore_index=True)
    first = names if "group" in joined else names[1:]
    joined = joined.reindex(columns=[*first, *(c for c in joined if c not in names)])
    if len(tables) > 1:
        joined.insert(
            0, "term", [bins.term for bins, _ in terms for _ in range(bins.size)]
        )
    return joined


def has_clusters(residuals: Residuals, binnings: Sequence[Binning]) -> bool:
    """Say whether residuals fall into clusters, overall or in a quarter of some term."""
    if _has_valley(residuals):
        return True
    size = max(residuals.counts.sum() / _PARTS, 2 * _LEAST_ROWS)
    for binning in binnings:
        windows = join_bins(binning, residuals.counts, size)
        for _, rows in rows_by_code(windows.codes[binning.codes], len(windows.size)):
            if _has_valley(residuals.take(rows)):
                return True
    return False


def _has_valley(residuals: Residuals) -> bool:
    """Look for an interval under half as dense as one on either side, beyond chance.

    At least a tenth of the rows must lie on each side, so outliers make no cluster.
    """
    size = residuals.counts.sum()
    if size < _LEAST_ROWS:
        return False
    quantiles = residuals.at_ranks(np.ceil(_LEVELS * size - 1e-6))
    low, high = quantiles[[3, -4]]
    points = np.linspace(low, high, 97)
    below = np.interp(points, quantiles, _LEVELS)
    inner = (below >= _LEAST_SHARE) & (below <= 1 - _LEAST_SHARE)
    for parts in (4, 6, 9):
        ends = points + (high - low) / parts * np.array([[-0.5], [0.5]])
        held = size * np.diff(np.interp(ends, quantiles, _LEVELS), axis=0)[0]
        left, right = np.maximum.accumulate(held), np.maximum.accumulate(held[::-1])[::-1]
        peak = np.minimum(left, right)
        certain = peak - held > _STANDARD_ERRORS * np.sqrt(peak + held)
        if (inner & certain & (held < _DEPTH * peak)).any():
            return True
    return False
