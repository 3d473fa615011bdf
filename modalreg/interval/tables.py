"""The tables of a modal interval fit."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ..core.arrays import Array, Mask
from ..formula import Frame
from ..smoothing import Tuning
from .binning import Binning
from .shortest import BinIntervals

LABELS = ("lower", "upper")


def bin_table(
    frame: Frame, bins: Binning, found: BinIntervals, used: Array, covered: Mask
) -> pd.DataFrame:
    """Return a row for each bin of one term."""
    groups, pieces = bins.shape
    columns: dict[str, object] = {}
    if bins.groups:
        columns["group"] = np.repeat(bins.groups, pieces)
    if bins.breaks is not None and bins.variable is not None:
        shown = frame.design.variables[bins.variable].shown
        columns["x_left"] = shown(np.tile(bins.breaks[:-1], groups))
        columns["x_right"] = shown(np.tile(bins.breaks[1:], groups))
    return pd.DataFrame(
        columns
        | {
            "n": found.n.astype(np.int64),
            "y_low": found.y_low,
            "y_up": found.y_up,
            "p_low": found.p_low,
            "p_up": found.p_up,
            "p_low_used": used[0],
            "p_up_used": used[1],
            "coverage": bins.means(covered, frame.weights),
        }
    )


def joined_bins(terms: Sequence[str], tables: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """Stack the terms' tables, with a column that names the term if there are several."""
    names = ["group", "x_left", "x_right"]
    if len({str(table["x_left"].dtype) for table in tables if "x_left" in table}) > 1:
        edges = dict.fromkeys(names[1:], object)  # Dates beside numbers.
        tables = [table.astype(edges) if "x_left" in table else table for table in tables]
    joined = pd.concat(tables, ignore_index=True)
    first = names if "group" in joined else names[1:]
    joined = joined.reindex(columns=[*first, *(c for c in joined if c not in names)])
    if len(tables) > 1:
        joined.insert(0, "term", np.repeat(terms, [len(table) for table in tables]))
    return joined


def tuning_table(terms: Sequence[str], tuning: Tuning | None) -> pd.DataFrame:
    """Return a row for each curve, smooth and candidate λ."""
    if tuning is None:
        return pd.DataFrame(columns=["curve", "term", "lam", "score", "chosen"])
    curve, term, candidate = np.indices(tuning.scores.shape).reshape(3, -1)
    lam = tuning.candidates[term, candidate]
    return pd.DataFrame(
        {
            "curve": np.take(LABELS, curve),
            "term": np.take(terms, term),
            "lam": lam,
            "score": tuning.scores.ravel(),
            "chosen": lam == tuning.lam[curve, term],
        }
    )
