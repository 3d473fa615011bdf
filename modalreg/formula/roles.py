"""Check the columns that stand beside a formula: weights, events and groups."""

from __future__ import annotations

from typing import Any, Literal

import numpy as np
import pandas as pd

from ..core import checks
from ..core.arrays import Array, Index, Mask
from ..core.notes import Note
from ..stats.sample import are_frequencies
from . import columns
from .tables import label_at

StatedType = Literal["frequency", "sampling"]

_TYPES: tuple[StatedType, ...] = ("frequency", "sampling")
# At this mean weight, the two readings give standard errors some four times apart.
_LARGE_WEIGHT = 20


def read_weights(column: pd.Series) -> Array:
    """Return weights as finite numbers, none below zero."""
    values = columns.numbers(column, "weights").to_numpy()
    for fault, rows in (("infinite", np.isinf(values)), ("negative", values < 0)):
        if rows.any():
            raise ValueError(
                f"weights are {fault} in {checks.counted(int(rows.sum()), 'row')}, the "
                f"first labelled {label_at(column.index, int(rows.argmax()))}. Weights "
                "must be finite and zero or more; zero leaves a row out."
            )
    return values


def read_event(column: pd.Series) -> Mask:
    """Return True where the response was observed, and False where it was censored."""
    values = columns.numbers(column, "event").to_numpy()
    odd = values[(values != 0) & (values != 1)]
    if len(odd):
        raise ValueError(
            f"event holds {odd[0]:g}. Code it 1 where the response was observed and 0 "
            "where it was censored."
        )
    if not values.any():
        raise ValueError(
            "event is 0 in every row, so no response was observed. Code it 1 where the "
            "response was observed and 0 where it was censored."
        )
    return values == 1


def read_status(values: Array, name: str, every: pd.Series | None) -> Mask:
    """Read the status of ``Surv()``: 0 and 1, or 1 and 2, the higher being an event.

    `every` has the status of the rows left out too, which may be all those of one kind.
    """
    twos = (values == 2).any() or (every is not None and set(every.dropna()) == {1, 2})
    if not np.isin(values - twos, (0, 1)).all():
        seen = checks.listed(f"{value:g}" for value in np.unique(values))
        raise ValueError(
            f"The status {name} in Surv() holds {seen}. Code it 0 or 1, or else 1 or 2, "
            f"with the higher for an event; or write a test such as {name} == 2."
        )
    if (values == twos).all():
        raise ValueError(
            f"The status {name} in Surv() marks every row used as censored, so no "
            "response was observed."
        )
    return np.asarray(values - twos == 1)


def read_weight_type(weight_type: Any, *, weighted: bool) -> StatedType | None:
    """Return what the user says that the weights mean, or None to go by their values."""
    if checks.is_auto(weight_type):
        return None
    stated = checks.choice("weight_type", weight_type, _TYPES)
    if not weighted:
        raise ValueError(
            f"weight_type is {stated!r}, but there is no column of weights. Pass "
            "weights=, or leave weight_type out."
        )
    return stated


def of_type(weights: Array, stated: StatedType | None) -> Array:
    """Return positive weights whose values agree with their stated type.

    Whole sampling weights are scaled to a mean of one, so that no later step can take
    them for counts.
    """
    if stated == "frequency" and not are_frequencies(weights):
        odd = weights[weights != np.round(weights)]
        raise ValueError(
            "weight_type='frequency' takes counts of repeated rows, but weights holds "
            f"{odd[0] if len(odd) else weights.max():.12g}. Pass whole numbers below two "
            "billion, or weight_type='sampling'."
        )
    if stated == "sampling" and are_frequencies(weights):
        return weights / weights.mean()
    return weights


def notes_on_weights(weights: Array, stated: StatedType | None) -> list[Note]:
    """Warn of weights that pass for counts, but are as large as a survey's."""
    if stated or weights.mean() < _LARGE_WEIGHT or not are_frequencies(weights):
        return []
    message = (
        f"The weights are whole numbers, so the {len(weights):,} rows are read as "
        f"{weights.sum():,.0f} observations. If they are survey weights, that makes "
        "standard errors far too small and curves too rough: pass "
        "weight_type='sampling'. If they count repeated rows, pass "
        "weight_type='frequency'."
    )
    return [Note(message, "data")]


def read_groups(column: pd.Series) -> Index:
    """Code each row's group from zero, in the order of the labels."""
    labels = columns.clean(column, "groups", as_label=True)
    codes, distinct = pd.factorize(labels, sort=True)
    if len(distinct) < 2:
        raise ValueError(
            "groups has one value in the rows used, so no group can be held out or "
            "resampled. Use smaller clusters or shorter blocks, or leave groups out."
        )
    return np.asarray(codes, dtype=np.intp)
