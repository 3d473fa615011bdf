"""Quantile curves at levels with few rows beyond them.

A curve with d degrees of freedom runs through about d rows. Had those been new, half would
have fallen on either side. So new rows fall below the curve at level p in a share of about
p + (1/2 - p) d / n, and no level, however extreme, takes the curve past the last rows.
Such curves are fitted at levels that the rows support, and then moved outwards.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np

from ..core import checks
from ..core.arrays import Array, Mask
from ..core.notes import Note
from ..smoothing import LocationScale
from ..smoothing.sample import PilotSample
from ..smoothing.tails import tail_moves

_LEAST_BEYOND = 2.0  # rows beyond a fitted curve, or half its degrees of freedom if more
_NEGLIGIBLE = (
    0.1  # A curve stays if the share beyond it errs by less than this of itself.
)
_ON = 0.02  # spreads: a row this near a curve is on it
_TIED = 0.02  # a share of rows on a curve, beyond thrice its due, that only ties explain
_FEW_ROWS = (2, 5)
"""With fewer rows than these expected beyond it, a curve gets a warning, or a note."""


def supported_levels(levels: Array, size: float, edf: float) -> Array:
    """Return the levels to fit, so that new rows fall below the curves as `levels` say.

    Those that would leave too few rows beyond a curve are drawn in. They still rise.
    """
    leverage, tails = _leverage(edf, size), np.minimum(levels, 1 - levels)
    shares = (tails - leverage / 2) / (1 - leverage)
    shares = np.where(tails - shares < _NEGLIGIBLE * tails, tails, shares)
    least = min(max(_LEAST_BEYOND / size, leverage / 2), 0.2)
    shares = np.maximum(shares, least + tails / 100)
    return np.where(shares == tails, levels, np.where(levels < 0.5, shares, 1 - shares))


def outward_moves(
    sample: PilotSample,
    pilot: LocationScale,
    coefficients: Array,
    size: float,
    fitted: Array,
    wanted: Array,
) -> Array:
    """Return what carries each curve to its level among new rows, (curves, columns).

    Parameters
    ----------
    sample : PilotSample
    pilot : LocationScale
    coefficients : ndarray, shape (curves, columns)
    size : float
        The effective number of observations.
    fitted, wanted : ndarray, shape (curves,)
        The levels at which the curves were fitted, and those asked for.
    """
    leverage = _leverage(pilot.edf, size)
    reached = fitted + (0.5 - fitted) * leverage
    stays = np.abs(reached - wanted) < _NEGLIGIBLE * np.minimum(wanted, 1 - wanted)
    moves = np.zeros_like(coefficients)
    if stays.all():
        return moves
    curves = (coefficients @ sample.design.T - sample.origin) / sample.unit
    # A curve along tied values, such as a floor at zero, will have new rows on it too.
    on = (np.abs(curves - sample.y) < _ON * pilot.typical) @ sample.counts
    going = ~stays & (on / sample.counts.sum() <= 3 * leverage + _TIED)
    if going.any():
        moves[going] = tail_moves(sample, pilot, reached[going], wanted[going])
    return moves


def _leverage(edf: float, size: float) -> float:
    """Return d / n for a curve, from the degrees of freedom of the pilot's centre."""
    return min(edf / size, 0.5)


def few_rows_notes(
    name: str, levels: Array, size: float, held: Callable[[Mask], float], *, moved: bool
) -> Iterator[Note]:
    """Say which levels have few rows beyond them, and what was done about it.

    `held` gives the share of new rows that the lowest curve, the highest or both hold
    unless they are `moved`.
    """
    beyond = size * np.minimum(levels, 1 - levels) + 1e-9
    thin = levels[beyond < _FEW_ROWS[1]]
    if not len(thin):
        return
    shown = checks.listed((f"{level:g}" for level in thin), most=6)
    message = (
        f"Fewer than {_FEW_ROWS[1]} rows are expected beyond the curve at {shown}, so "
    )
    if moved:
        message += (
            "it is extrapolated from a level nearer 0.5, as if the tail of "
            f"{name} were exponential. "
        )
    else:
        message += f"it rests on a few values of {name}. "
    unsupported = beyond.min() < _FEW_ROWS[0]
    if unsupported:
        share = held(np.array([thin[0] < 0.5, thin[-1] >= 0.5]))
        message += (
            f"On their own, {size:,.0f} rows can reach about "
            f"{np.floor(100 * share) / 100:g} coverage. "
        )
    yield Note(
        message + "Use more data or levels nearer 0.5.", "data" if unsupported else "note"
    )
