"""Split-conformal calibration of a band (Romano, Patterson and Candès, 2019)."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..core.arrays import Array, Mask
from ..core.checks import counted
from ..core.notes import Note
from ..formula import Frame, Rows, roles
from ..formula.tables import as_table, is_table
from ..stats.coverage import few_rows_note, reachable_coverage, rows_needed
from ..stats.robust import weighted_quantile
from ..stats.sample import as_counts


def holdout_units(
    frame: Frame, named: Mapping[str, Any], holdout: Any, rows: Rows, **given: Any
) -> tuple[Array, float]:
    """Return the weights of complete held-out rows, and their effective number of units.

    `given` holds the arguments ``weights`` and ``groups`` of ``calibrate``. Where one is
    None, the model's own column is looked for, by the name in `named`; for weights, only
    if their type was stated.
    """
    table = as_table(holdout if is_table(holdout) else pd.DataFrame(index=rows.index))
    expected = {"weights": frame.stated_type, "groups": frame.clusters}
    columns = {}
    for role, values in given.items():
        if values is None and expected[role] is not None:
            values = named.get(role) if named.get(role) in table.names else None
            if values is None:
                Note(
                    f"The model has {role}, but holdout has no such column, so its rows "
                    f"count as independent and equal. Pass {role}= to calibrate.",
                    "data",
                ).warn()
        if values is not None:
            columns[role] = table.aligned(values, role)[rows.present]
            if columns[role].isna().any():
                raise ValueError(f"{role} is missing in holdout. Give each row a value.")
    weights = np.ones(len(rows.y))
    if "weights" in columns:
        weights = roles.read_weights(columns["weights"])
    if not weights.any():
        return weights, 0.0
    if "groups" in columns:
        totals = np.bincount(pd.factorize(columns["groups"])[0], weights).astype(float)
        return weights, float(as_counts(totals, "sampling").sum())
    return weights, float(as_counts(weights, frame.stated_type or "auto").sum())


def conformal_offset(
    y: Array, band: Array, possible: Mask, coverage: float, weights: Array, units: float
) -> float:
    """Return how far both curves must move outwards to hold a share of new rows.

    Parameters
    ----------
    y : ndarray, shape (m,)
        Held-out responses.
    band : ndarray, shape (m, 2)
        The curves at those rows.
    possible : ndarray of bool, shape (m,)
        Whether y lies within the bounds. No band can reach the other rows.
    coverage : float
    weights : ndarray, shape (m,)
    units : float
        The number of independent observations or groups. The new one counts as one more.
    """
    least, held = rows_needed(coverage, 1), int(np.count_nonzero(weights))
    if max(held, units) < least:
        raise ValueError(
            f"holdout has {counted(held, 'complete row')}, which can guarantee a coverage "
            f"of {math.floor(100 * reachable_coverage(held, 1)) / 100:g}; {coverage:g} "
            f"takes at least {least:,}. Hold out more rows."
        )
    if note := few_rows_note("calibration", coverage, units, 1):
        Note(f"Allowing for groups and weights, {note.message}", "data").warn()
    misses = np.where(possible, np.maximum(band[:, 0] - y, y - band[:, 1]), np.inf)
    offset = float(weighted_quantile(misses, weights, min(coverage * (1 + 1 / units), 1)))
    if math.isinf(offset):
        raise ValueError(
            f"The response lies outside bounds in {int((~possible).sum()):,} of the "
            f"{len(y):,} rows of holdout, so no band within them can hold a share of "
            f"{coverage:g}. Widen the bounds."
        )
    # The last digits keep the row that set the offset, and its ties, inside the band.
    return offset + 4 * float(np.spacing(np.abs(y[misses == offset]).max() + abs(offset)))


def widen(band: Array, offset: float, least_width: float) -> Array:
    """Move both curves, (m, 2), outwards; inwards only until they are `least_width` apart."""
    room = np.maximum(band[:, 1:] - band[:, :1] - least_width, 0) / 2
    return band + np.maximum(offset, -room) * np.array([-1.0, 1.0])
