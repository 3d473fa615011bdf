"""Modes, densities and prediction sets at new rows, in the user's units."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ..core import checks
from ..core.arrays import Array, Index, Mask
from ..core.notes import Note
from ..formula import Rows
from ..stats.coverage import few_rows_note
from ..stats.kernels import TURN
from ..stats.modesets import Basins, ModeSets
from ..stats.resampling import conformal_quantile
from ..stats.sample import distinct_rows
from .branches import Branches
from .coordinates import Coordinates
from .estimate import ModalDensity

#: The most observations that calibrate a set, for one predictor and for several.
CALIBRATION_ROWS = (20_000, 3000)


@dataclass(frozen=True)
class Query:
    """New rows, the fit to evaluate there, and the way back from points to row labels.

    Attributes
    ----------
    estimator : ModalDensity
        The fit.
    coordinates : Coordinates
        Its variables.
    rows : Rows
        As the formula gave them.
    points : ndarray, shape (m, d)
        The distinct complete rows, sorted, in the fit's coordinates.
    point : ndarray of int
        The point of each complete row.
    """

    estimator: ModalDensity
    coordinates: Coordinates
    rows: Rows
    points: Array
    point: Index

    @classmethod
    def of(cls, estimator: ModalDensity, coordinates: Coordinates, rows: Rows) -> Query:
        """Find the distinct points among some rows."""
        points, point = distinct_rows(coordinates.locate(rows.predictors))
        return cls(estimator, coordinates, rows, points, point)

    def modes(self) -> ModeSets:
        """Return the modes at each point, with a warning if some have none."""
        modes = self.estimator.modes(self.points)
        self.warn_if_far(modes.counts[self.point] == 0)
        return modes

    def basins(self) -> Basins:
        """Return the same with their basins."""
        basins = self.estimator.basins(self.points)
        self.warn_if_far(basins.counts[self.point] == 0)
        return basins

    def warn_if_far(self, far: Mask) -> None:
        """Warn of the rows marked as having no data near them."""
        if count := int(far.sum()):
            names = checks.listed(axis.name for axis in self.coordinates.predictors)
            Note(
                f"In {checks.counted(count, 'row')}, too few data lie near the value of "
                f"{names}, so the result is NaN. Predict nearer to the data, or smooth "
                "more along the predictors.",
                "extrapolation",
            ).warn()

    def by_row(self, values: Array, name: str) -> pd.Series:
        """Label one value for each point."""
        return self.rows.series(values[self.point], name)

    def by_mode(self, modes: ModeSets, **columns: np.ndarray) -> pd.DataFrame:
        """Label columns with a value for each mode, in the order of the first column."""
        order = np.lexsort((next(iter(columns.values())), modes.point))
        owner, members = modes.members(self.point)
        chosen = order[members]
        return self.rows.stacked(owner, {k: v[chosen] for k, v in columns.items()})


def local_modes(query: Query, traced: Branches) -> pd.DataFrame:
    """Return a row for each mode, with its density, mass and branch."""
    basins, response = query.basins(), query.coordinates.response
    return query.by_mode(
        basins,
        mode=response.outward(basins.location),
        density=basins.density / response.unit,
        mass=basins.mass,
        branch=traced.identify(query.points, basins),
    )


def global_modes(query: Query) -> pd.Series:
    """Return the highest mode at each row."""
    highest, response = query.modes().highest(), query.coordinates.response
    values = np.full(highest.points, np.nan)
    values[highest.point] = response.outward(highest.location)
    return query.by_row(values, response.name)


def densities(query: Query, y: Any) -> pd.DataFrame | pd.Series:
    """Return the density at every `y` or, if it is labelled like the rows, at their own."""
    rows, density, response = query.rows, query.estimator, query.coordinates.response
    paired = isinstance(y, pd.Series) and y.index.equals(rows.index)
    values = _responses(y)
    known = ~np.isnan(values)
    inner = response.inward(np.where(known, values, 0.0))
    if paired:
        points, inner = query.points[query.point], inner[rows.present]
        heights, supported = density.at_pairs(points, inner)
        known = known[rows.present] & supported
    else:
        heights, supported = density.on_grid(query.points, inner)
        heights, supported = heights[query.point], supported[query.point]
        known = known & supported[:, None]
    query.warn_if_far(~supported)
    heights = np.where(known, np.maximum(heights, 0) / response.unit, np.nan)
    if paired:
        return rows.series(heights, "density")
    return rows.frame(heights, pd.Index(values, name=response.name))


def prediction_sets(query: Query, pieces: ModeSets, lengths: Array) -> pd.DataFrame:
    """Return a row for each piece of the sets, given where it starts and its length."""
    start, response = pieces.location, query.coordinates.response
    lower, upper = response.interval(start, start + lengths, lengths >= TURN)
    return query.by_mode(pieces, lower=lower, upper=upper)


def calibrated_limit(scores: Array, weights: Array, coverage: float, name: str) -> float:
    """Return the conformal quantile of the held-out scores of a response."""
    if not len(scores):
        raise ValueError(
            f"No row has another near it, so sets for {name} cannot be calibrated. "
            "Smooth more along the predictors."
        )
    size = weights.sum() ** 2 / (weights @ weights)
    if note := few_rows_note(f"prediction sets for {name}", coverage, size, support=1):
        note.warn()
    return min(conformal_quantile(scores, coverage, weights), float(scores.max()))


def leave_one_out_misses(estimator: ModalDensity) -> tuple[Array, Array]:
    """Return distances to the nearest mode of a fit without the row, and their weights.

    A row that is far from all the others has no such mode, and is passed over.
    """
    held = estimator.sample.draw(CALIBRATION_ROWS[estimator.dimension > 1])
    _, misses = estimator.modes_without(held).nearest(np.arange(len(held)), held.y)
    known = np.isfinite(misses)
    return misses[known], held.weights[known]


def merge(modes: ModeSets, radius: float) -> tuple[ModeSets, Array]:
    """Unite the intervals or arcs of some radius round the modes (Chen, 2018, 4.3).

    Returns
    -------
    pieces : ModeSets
        Its locations are where the pieces start.
    lengths : ndarray
        How far each extends upward; a full turn for the whole circle.
    """
    gaps = modes.gaps()
    ends = gaps > 2 * radius
    counts = modes.counts
    last = (np.cumsum(counts) - 1)[counts > 0]
    first = last - counts[counts > 0] + 1
    previous = np.arange(len(gaps)) - 1
    previous[first] = last
    starts = ends[previous]
    whole = np.bincount(modes.point, ends, minlength=modes.points) == 0
    starts[first] |= whole[counts > 0]

    pieces = modes.take(starts)
    # A piece runs to the first end at or after its start, round the seam if need be.
    closers = modes.take(ends)
    _, after = closers.flanking(pieces.point, pieces.location)
    location = np.append(closers.location, 0.0)
    end = np.where(ends[starts], pieces.location, location[after])
    lengths = end - pieces.location
    lengths = (lengths % TURN if modes.circular else lengths) + 2 * radius
    lengths[whole[pieces.point]] = TURN
    return replace(pieces, location=pieces.location - radius), lengths


def _responses(y: Any) -> Array:
    """Return values of the response as a vector, with NaN for the missing."""
    if np.ndim(y) > 1:
        raise ValueError(f"y must be a number or a vector; its shape is {np.shape(y)}.")
    try:
        values = pd.Series(y).to_numpy(dtype=float, na_value=np.nan)
    except (TypeError, ValueError):
        raise TypeError("y must hold numbers: values of the response.") from None
    if np.isinf(values).any():
        raise ValueError("y holds an infinite value. Remove it.")
    return values
