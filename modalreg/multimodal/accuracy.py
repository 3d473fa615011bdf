"""Compare the modes of a fit with those of a function or of another fit."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from ..core.arrays import Array
from ..metrics import HausdorffError
from ..stats.kernels import TURN
from ..stats.modesets import ModeSets
from .coordinates import Coordinates
from .prediction import Query
from .tuning.crossval import mode_loss


def hausdorff_error(query: Query, truth: Any) -> HausdorffError:
    """Measure the error of the modes at the query's points."""
    modes, coordinates = query.modes(), query.coordinates
    if not len(query.point):
        raise ValueError("at has no complete row. Give the points at which to compare.")
    owner, values = _true_modes(truth, query)
    known = ~np.isnan(values)
    if np.isinf(values).any():
        raise ValueError("truth gave an infinite mode. Use NaN where there is none.")
    locations = coordinates.response.inward(values[known])
    true = ModeSets.of(len(query.point), owner[known], locations, modes.circular)
    distance = modes.at(query.point).hausdorff(true)
    loss = np.where(np.isinf(distance), np.inf, mode_loss(distance, modes.circular))
    pointwise = loss if modes.circular else distance

    shares = _cells(query.points, coordinates)[query.point]
    shares /= np.bincount(query.point)[query.point]
    return HausdorffError(
        query.rows.series(pointwise, "hausdorff"),
        float(loss[shares > 0] @ shares[shares > 0]),
        float(loss.mean()),
        float(pointwise.max()),
    )


def _true_modes(truth: Any, query: Query) -> tuple[np.ndarray, Array]:
    """Return the complete row to which each true mode belongs, and the mode."""
    if hasattr(truth, "predict"):
        found = truth.predict(query.rows.table.reset_index(drop=True))
        if isinstance(found, pd.DataFrame) and "mode" not in found:
            raise TypeError(f"truth must predict modes, which {truth!r} does not.")
        found = found["mode"] if isinstance(found, pd.DataFrame) else pd.Series(found)
        return found.index.to_numpy(), found.to_numpy(dtype=float, na_value=np.nan)
    if not callable(truth):
        raise TypeError(
            "truth must be a fit, or a function that takes a value of each predictor and "
            f"returns the modes there, not {type(truth).__name__}."
        )
    sets = [_members(truth(*row)) for row in query.rows.predictors.values]
    owner = np.repeat(np.arange(len(sets)), [len(each) for each in sets])
    return owner, np.concatenate(sets)


def _members(modes: Any) -> Array:
    members = list(modes) if isinstance(modes, set | frozenset) else modes
    try:
        return np.asarray(members, dtype=float).ravel()
    except (TypeError, ValueError):
        raise TypeError(f"truth must return numbers, the modes, not {modes!r}.") from None


def _cells(points: Array, coordinates: Coordinates) -> Array:
    """Return the weights of an integral over sorted distinct points, in user units.

    Along one predictor it is the trapezoid rule. With several, the points get equal
    parts of the box that they span.
    """
    lengths = [
        _trapezoid(np.unique(column), axis.circular) * axis.unit
        for column, axis in zip(points.T, coordinates.predictors, strict=True)
    ]
    if len(lengths) == 1:
        return lengths[0]
    return np.full(len(points), np.prod([each.sum() for each in lengths]) / len(points))


def _trapezoid(values: Array, circular: bool) -> Array:
    gaps = np.diff(values, append=values[0] + TURN if circular else values[-1])
    # Points on an arc, rather than round the circle, leave one gap much the widest.
    if circular and gaps.max() > 2.5 * np.sort(np.append(gaps, 0.0))[-2]:
        gaps[gaps.argmax()] = 0.0
    return (gaps + np.roll(gaps, 1)) / 2
