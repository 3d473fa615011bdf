"""Where the breaks of a spline go."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..core import checks, limits
from ..core.arrays import Array
from ..core.notes import Note
from ..stats.robust import weighted_quantile
from ..stats.sample import WeightType, as_counts
from .basis import SplineBasis

_FEWEST_PIECES, _MOST_PIECES = 3, 50
_MOST_CELLS = 225
"""About the most coefficients that a surface gets by default."""
_UNEVEN = 4.0
"""Times its share of the rows that one uniform piece may hold, under ``knots="auto"``."""
_CROWDED, _VERY_CROWDED = 0.5, 0.95


def default_pieces(nobs: float, margins: int = 1) -> int:
    """Return the number of pieces along each margin of a smooth, for a sample size.

    A curve gets 2 n^(1/3), from 3 to 50. A surface gets n^(1/4) each way, from 2 to 12.
    """
    # A fixed number cannot follow the finer detail that a large sample shows.
    if margins > 1:
        most = max(round(_MOST_CELLS ** (1 / margins)) - 3, 1)
        return int(min(max(round(nobs ** (0.5 / margins)), 2), most))
    return int(np.clip(round(2 * nobs ** (1 / 3)), _FEWEST_PIECES, _MOST_PIECES))


def place_basis(
    x: Array,
    weights: Array,
    *,
    name: str = "x",
    b: int | None = None,
    degree: int = 3,
    smoothness: int = 2,
    knots: str | Sequence[float] | Array = "auto",
    range: Sequence[float] | None = None,
    period: float | None = None,
    groups: int = 1,
    margins: int = 1,
    weight_type: WeightType = "auto",
) -> tuple[SplineBasis, tuple[Note, ...]]:
    """Build the basis that the arguments of ``s()`` describe.

    Parameters
    ----------
    x, weights : ndarray, (n,)
        The predictor and the rows' positive weights.
    name : str
        The term, for messages.
    b : int, optional
        The number of pieces. By default `default_pieces` of the rows per group, but no
        more than the gaps between the distinct values of `x`.
    degree, smoothness : int
    knots : {"auto", "uniform", "quantile"} or sequence of float
        How to space the breaks, or all of them. Quantiles that coincide are merged.
        ``"auto"`` is uniform if `b` or `period` is given, or a curve's rows are spread
        evenly enough. Otherwise it lies halfway between uniform and quantile spacing.
    range : pair of float, optional
        The outer breaks. By default the extremes of `x`, or 0 and `period`.
    period : float, optional
    groups : int
        The number of groups that each get a curve on this basis.
    margins : int
        The number of bases that are multiplied together, this one included.
    weight_type : {"auto", "frequency", "sampling"}
        How the weights count towards the sample size.

    Returns
    -------
    basis : SplineBasis
    notes : tuple of Note
    """
    periodic = period is not None
    if periodic and smoothness == degree:
        raise ValueError(
            f"{name} is periodic with smoothness equal to its degree, which leaves only "
            f"a constant. Use smoothness={degree - 1}."
        )
    notes: list[Note] = []
    balanced = False
    if isinstance(knots, str):
        ends = _ends(x, range, period)
        if ends[0] == ends[1]:
            raise ValueError(f"{name} needs a predictor with more than one value.")
        if b is None:
            # Counting per group keeps many groups within the cap on design columns.
            rows = as_counts(weights, weight_type).sum() / groups
            wanted = default_pieces(rows, margins)
            if periodic and margins > 1:  # As many coefficients as another margin has.
                wanted += smoothness + 1
            # Pieces beyond the gaps between values would hold no rows, and only cost time.
            # On a circle there is a gap after every value, the last one too.
            gaps = _distinct(x, wanted + 1) - (not periodic)
            wanted = min(wanted, max(gaps, 3 if periodic else 1))
        else:
            wanted = checks.whole(f"b of {name}", b, 1, limits.PIECES)
        breaks = np.linspace(*ends, wanted + 1)
        if knots == "auto" and b is None and not periodic:
            # A surface has too few pieces to spend any where there are no rows.
            if margins > 1 or _is_uneven(x, weights, breaks):
                breaks, balanced = _balanced_breaks(x, weights, ends, wanted), True
        elif knots == "quantile":
            whole_range = SplineBasis(np.array(ends), periodic=periodic)
            breaks = _quantile_breaks(x, weights, whole_range, wanted)
            if b is not None and len(breaks) <= b:
                notes.append(_merged_note(name, b, len(breaks) - 1))
    else:
        breaks = np.array(knots, dtype=float)
    basis = SplineBasis(breaks, degree, smoothness, periodic)
    _check(basis, x, name, period)
    if isinstance(knots, str) and knots != "quantile":
        notes.extend(_crowding_notes(basis, x, weights, name, balanced=balanced))
    return basis, tuple(notes)


def _ends(
    x: Array, given: Sequence[float] | None, period: float | None
) -> tuple[float, float]:
    if given is not None:
        return float(given[0]), float(given[1])
    return (float(x.min()), float(x.max())) if period is None else (0.0, float(period))


def _distinct(x: Array, enough: int) -> int:
    """Count distinct values, stopping early if the first rows show enough."""
    count = len(np.unique(x[: 100 * enough]))
    return count if count >= enough else len(np.unique(x))


def _is_uneven(x: Array, weights: Array, breaks: Array) -> bool:
    """Say whether a uniform piece holds many times its share of rows that knots could part."""
    pieces, ends = len(breaks) - 1, (breaks[0], breaks[-1])

    def crowded(values: Array, shares: Array) -> bool:
        return (
            np.histogram(values, pieces, ends, weights=shares)[0].max() > _UNEVEN / pieces
        )

    # The first test is implied by the second, and needs no sorting.
    return crowded(x, weights / weights.sum()) and crowded(*_shares(x, weights, pieces))


def _shares(x: Array, weights: Array, pieces: int) -> tuple[Array, Array]:
    """Return the distinct values and their shares of the rows, none above one piece's."""
    values, codes = np.unique(x, return_inverse=True)
    return values, np.minimum(np.bincount(codes, weights) / weights.sum(), 1 / pieces)


def _balanced_breaks(
    x: Array, weights: Array, ends: tuple[float, float], pieces: int
) -> Array:
    """Return breaks that even out each piece's share of the rows plus that of the range.

    Neither a heap of ties nor an empty stretch counts for more than one piece.
    """
    values, shares = _shares(np.append(x, ends), np.append(weights, [0, 0]), pieces)
    lengths = np.minimum(np.diff(values) / (ends[1] - ends[0]), 1 / pieces)
    running = np.append(0, np.cumsum(lengths + (shares[:-1] + shares[1:]) / 2))
    return np.interp(np.linspace(0, running[-1], pieces + 1), running, values)


def _quantile_breaks(x: Array, weights: Array, whole: SplineBasis, pieces: int) -> Array:
    low, high = whole.breaks
    inner = weighted_quantile(whole.inside(x), weights, np.arange(1, pieces) / pieces)
    apart = np.diff(inner, prepend=low) > whole.rounding
    return np.concatenate([[low], inner[apart & (inner < high - whole.rounding)], [high]])


def _merged_note(name: str, wanted: int, left: int) -> Note:
    return Note(
        f"Many rows share a value in {name}, so some quantile knots coincide. They were "
        f"merged, which leaves {checks.counted(left, 'piece')} of the {wanted} asked for."
    )


def _check(basis: SplineBasis, x: Array, name: str, period: float | None) -> None:
    low, high = basis.breaks[[0, -1]]
    if basis.pieces < 1 or not (np.diff(basis.breaks) > 0).all():
        raise ValueError(
            f"The knots of {name} must be two or more increasing numbers that floating "
            "point can tell apart. Centre the predictor, or use fewer pieces."
        )
    # λ goes with the cube of the range, which range= or knots= may set past the data's.
    if not 1 / limits.MAGNITUDE <= basis.span <= limits.MAGNITUDE:
        raise ValueError(
            f"The predictor of {name} spans {basis.span:.3g}, which is too extreme for λ "
            "to be stated in its units. Rescale it."
        )
    if period is not None and abs(basis.span - period) > basis.rounding:
        raise ValueError(
            f"The knots of {name} run from {low:g} to {high:g}, but must span one "
            f"period, {period:g}."
        )
    extremes = np.array([x.min(), x.max()])
    if basis.outside(extremes).any():
        raise ValueError(
            f"{name} covers {low:g} to {high:g}, but its predictor runs from "
            f"{extremes[0]:g} to {extremes[1]:g}. Widen range= or knots=, or leave those "
            "rows out with subset=."
        )
    if basis.size > limits.DESIGN_COLUMNS:
        raise ValueError(
            f"{name} has {basis.size:,} coefficients, above the limit of "
            f"{limits.DESIGN_COLUMNS:,} design columns. Use a smaller b or degree."
        )


def _crowding_notes(
    basis: SplineBasis, x: Array, weights: Array, name: str, *, balanced: bool
) -> list[Note]:
    """Note a far outlier or long tail that leaves one piece most of the rows."""
    if basis.pieces < 3:
        return []
    ends = (basis.breaks[0], basis.breaks[-1])
    totals = np.histogram(basis.inside(x), basis.pieces, ends, weights=weights)[0]
    share = totals.max() / totals.sum()
    if share < min(max(_CROWDED, 5 / basis.pieces), _VERY_CROWDED):
        return []
    most = f"{np.floor(100 * share - 1e-9):.0f}% of the rows fall in"
    if balanced:
        message = (
            f"{most} {1 / basis.pieces:.0%} of the range of {name}, so the rest of the "
            "curve rests on few rows. Look for outliers in the predictor, or transform it."
        )
        return [Note(message, "data")] if share >= _VERY_CROWDED else []
    return [
        Note(
            f"{most} one of the "
            f"{basis.pieces} pieces of {name}, so the curve has little flexibility where the "
            "data are, and may follow single rows elsewhere. Look for outliers in the "
            "predictor, transform it, or use knots='quantile'.",
            "data" if share >= _VERY_CROWDED else "note",
        )
    ]
