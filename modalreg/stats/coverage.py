"""The coverage that a sample of a given size can support.

A new observation is equally likely to fall in each of the n + 1 gaps that n exchangeable
ones leave. So limits that rest on k of them miss it with probability k / (n + 1), however
far out they lie (Wilks, 1941).
"""

from __future__ import annotations

import math

from ..core.notes import Note

_ROUNDING = 1e-9


def reachable_coverage(rows: float, support: float = 2) -> float:
    """Return the share of new observations held by limits that enclose all the `rows`.

    Parameters
    ----------
    rows : float
        The effective number of observations.
    support : float
        How many of them the limits rest on: 2 for a range, 1 for a radius or a one-sided
        limit, and for fitted curves the sum of their degrees of freedom.
    """
    return max(1 - support / (rows + 1), 0.0)


def rows_needed(coverage: float, support: float = 2) -> int:
    """Return the fewest observations whose `reachable_coverage` is at least `coverage`."""
    return math.ceil(support / (1 - coverage) - 1 - _ROUNDING)


def few_rows_note(
    what: str, coverage: float, rows: float, support: float = 2
) -> Note | None:
    """Return a warning if the rows are too few for `coverage`, with what they can reach.

    `what` names the limits, as in ``"a prediction interval for y"``. The other arguments
    are those of `reachable_coverage`.
    """
    reached = reachable_coverage(rows, support)
    if coverage <= reached + _ROUNDING:
        return None
    # Enough digits to differ from the coverage asked for, rounded down.
    digits = max(2, 1 + math.floor(-math.log10(coverage - reached)))
    shown = math.floor(reached * 10**digits + _ROUNDING) / 10**digits
    return Note(
        f"{rows:,.0f} rows are too few for {what} at coverage {coverage:g}: they can "
        f"reach about {shown:g}. Ask for less, or use at least "
        f"{rows_needed(coverage, support):,} rows.",
        "data",
    )
