"""Choose the rows that a model uses, and hold them as clean arrays."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import islice
from typing import Any, Literal

import numpy as np
import pandas as pd

from ..core import checks
from ..core.arrays import Array, Index, Mask
from ..core.notes import Note
from ..core.progress import shows_progress
from ..stats.robust import weighted_median
from ..stats.sample import are_frequencies
from . import columns, roles
from .binding import bind
from .design import Design
from .rows import Predictors
from .syntax import DIALECT
from .tables import Table, as_table, label_at


@dataclass(frozen=True)
class Source:
    """A formula, its data and the caller's names, on their way to a model."""

    formula: str
    data: Any
    namespace: Mapping[str, Any] = field(default_factory=dict)
    subset: Any = None
    from_arrays: bool = False
    restored: bool = False
    dialect: int = DIALECT


@dataclass(frozen=True)
class RowCounts:
    """How many rows were given, and why some were left out.

    Attributes
    ----------
    given, outside_subset, missing, zero_weight : int
        Counts of rows. Each row left out is counted under its first reason.
    missing_in : dict of str to int
        The number of missing values in each column that had any.
    """

    given: int
    outside_subset: int = 0
    missing: int = 0
    zero_weight: int = 0
    missing_in: dict[str, int] = field(default_factory=dict)

    @property
    def dropped(self) -> int:
        """The rows of the subset that were not used."""
        return self.missing + self.zero_weight

    def reasons(self) -> list[str]:
        """Return a phrase for each reason that left out some rows."""
        where = ", ".join(f"{name}: {count:,}" for name, count in self.missing_in.items())
        phrases = {
            "outside subset": self.outside_subset,
            f"with missing values ({where})": self.missing,
            "of weight zero": self.zero_weight,
        }
        return [f"{count:,} {phrase}" for phrase, count in phrases.items() if count]


@dataclass(frozen=True)
class Frame:
    """The rows that a model uses. Nothing in them is missing or infinite.

    Attributes
    ----------
    design : Design
    weights : ndarray, shape (n,)
        All above zero; ones if none were given.
    weighted : bool
        Whether weights were given.
    event : ndarray of bool, shape (n,), or None
        True where the response was observed and False where it was censored.
    row_counts : RowCounts
    notes : tuple of Note
        Notes on how the data were read.
    positions : ndarray or None
        Where the rows stood in the data given, unless they are all of it, in order.
    origin : Table or None
        The data given, for looking up other columns. It is never saved or pickled.
    clusters : ndarray of int, shape (n,), or None
        Each row's group of dependent rows, coded from zero in the order of the labels.
    stated_type : {"frequency", "sampling"} or None
        The `weight_type` that was given, if any.
    """

    design: Design
    weights: Array
    weighted: bool
    event: Mask | None
    row_counts: RowCounts
    notes: tuple[Note, ...] = ()
    positions: Index | None = None
    origin: Table | None = None
    clusters: Index | None = None
    stated_type: roles.StatedType | None = None

    def __len__(self) -> int:
        return len(self.weights)

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"origin": None}

    @property
    def y(self) -> Array:
        """The response, with any offset taken out, shape (n,)."""
        return self.design.training.y

    @property
    def observed(self) -> Array:
        """The response on the scale of the predictions, shape (n,)."""
        return self.design.training.with_offset(self.y)

    @property
    def predictors(self) -> Predictors:
        """The right-hand side, evaluated."""
        return self.design.training.predictors

    @property
    def index(self) -> pd.Index:
        """The labels of the rows."""
        return self.design.training.index

    @property
    def table(self) -> pd.DataFrame:
        """The clean columns that the formula uses."""
        return self.design.training.table

    @cached_property
    def weight_type(self) -> Literal["frequency", "sampling"] | None:
        """What the weights mean, or None if none were given.

        Frequencies count repeated rows; of sampling weights only the ratios matter.
        Unless the type was stated, whole numbers are frequencies.
        """
        if not self.weighted:
            return None
        if self.stated_type:
            return self.stated_type
        return "frequency" if are_frequencies(self.weights) else "sampling"

    def require_rows(self, least: int, purpose: str) -> None:
        """Refuse to go on with too few rows."""
        if len(self) < least:
            raise ValueError(_too_few(len(self), least, purpose, self.row_counts))

    def aligned(self, values: Any, role: str) -> pd.Series:
        """Return a value for each row used, from a column name, Series or sequence.

        A sequence may have a value for each row given, or for each row used.
        """
        used = as_table(self.table)
        if isinstance(values, str):
            whole = self.origin is not None and values not in used.names
        elif isinstance(values, pd.Series):
            whole = self.origin is not None and values.index.equals(self.origin.index)
        else:
            whole = np.ndim(values) == 1 and len(values) == self.row_counts.given
        if whole:
            blank = pd.DataFrame(index=pd.RangeIndex(self.row_counts.given))
            given = as_table(blank) if self.origin is None else self.origin
            column = _take(given.aligned(values, role), self.positions)
        else:
            column = used.aligned(values, role)
        if column.isna().any():
            label = label_at(self.index, int(np.argmax(column.isna())))
            raise ValueError(f"{role} is missing in row {label}. Give each row a value.")
        return column.reset_index(drop=True)

    def typical(self) -> dict[str, Any]:
        """Return each predictor column's weighted median, or its commonest label."""
        found = {}
        for name in self.design.columns:
            column = self.table[name]
            if self.is_label(name):
                codes, labels = pd.factorize(column, sort=True)
                known = codes >= 0
                found[name] = labels[
                    np.bincount(codes[known], self.weights[known]).argmax()
                ]
            else:
                values = columns.as_numbers(column)
                known = ~np.isnan(values)
                middle = weighted_median(values[known], self.weights[known])
                found[name] = column.iloc[int(np.argmax(values == middle))]
        return found

    def is_label(self, name: str) -> bool:
        """Say whether a column holds categories, or is used as if it did."""
        return self.table[name].dtype.kind in "Ob" or name in self.design.label_columns

    def profile(
        self, name: str, points: int = 200, fixed: Mapping[str, Any] | None = None
    ) -> pd.DataFrame:
        """Return new data in which one column sweeps its range or its categories.

        The other columns are held at `fixed`, or else at typical values.
        """
        column = self.table[name].dropna()
        if self.is_label(name):
            sweep = pd.factorize(column, sort=True)[1].array
        elif columns.is_time(column):
            low, high = column.min(), column.max()
            inner = [low + (high - low) * at for at in np.linspace(0, 1, points)[:-1]]
            sweep = pd.Series([*inner, high]).array
        else:
            sweep = np.linspace(column.min(), column.max(), points)
        others = self.typical() if len(self.design.columns) > 1 else {}
        return pd.DataFrame(others | dict(fixed or {}) | {name: sweep})


@shows_progress("reading the data")
def build_frame(
    source: Source,
    *,
    weights: Any = None,
    event: Any = None,
    groups: Any = None,
    weight_type: str | None = None,
    missing: str = "drop",
    log_offset: bool = False,
) -> Frame:
    """Apply the subset, drop incomplete and weightless rows, and learn the design."""
    missing = checks.choice("missing", missing, ("drop", "raise", "none"))
    stated = roles.read_weight_type(weight_type, weighted=weights is not None)
    binding = bind(
        source.formula,
        source.data,
        source.namespace,
        dialect=source.dialect,
        reserved=[name for name in (weights, event, groups) if isinstance(name, str)],
    )
    if (
        "event" in binding.syntax.response.options
        and event is not None
        and not source.restored
    ):
        raise ValueError("Surv() and event= both say which rows are censored. Keep one.")
    scope, given = binding.scope, binding.scope.table
    raw = {name: scope.column(name) for name in scope.aliases}
    needed = [(name, raw[name]) for name in raw if name in scope.required]
    chosen = _subset(given, source.subset)
    positions, row_counts = _complete(needed, chosen, len(given))
    extras = {
        role: given.aligned(values, role, positions)
        for role, values in (("weights", weights), ("event", event), ("groups", groups))
        if values is not None
    }
    if extras:
        positions, row_counts = _complete([*needed, *extras.items()], chosen, len(given))
    if row_counts.missing and missing != "drop":
        raise ValueError(
            f"The data have {row_counts.reasons()[-1].replace('with', 'rows with', 1)}. Fill "
            "them in, or pass missing='drop'."
        )

    def kept(column: pd.Series) -> pd.Series:
        return _take(column.set_axis(given.index), positions)

    if "weights" in extras:
        positive = np.flatnonzero(roles.read_weights(kept(extras["weights"])))
        before = len(given) if positions is None else len(positions)
        row_counts = replace(row_counts, zero_weight=before - len(positive))
        if row_counts.zero_weight:
            positions = positive if positions is None else positions[positive]
    index = given.index if positions is None else given.index[positions]
    if len(index) < 2:
        raise ValueError(_too_few(len(index), 2, f"'{source.formula}'", row_counts))
    clean = {
        name: columns.clean(kept(column), name, as_label=name in scope.labels)
        for name, column in raw.items()
    }
    table = pd.DataFrame({name: c.array for name, c in clean.items()}, index, copy=False)
    notes = [
        Note(
            f"{name} holds numbers written as text, and was read as numbers. If they are "
            f"labels, write C({name})."
        )
        for name, column in raw.items()
        if table[name].dtype.kind == "f" and isinstance(kept(column).iloc[0], str)
    ]
    used = np.ones(len(index))
    if "weights" in extras:
        used = roles.of_type(roles.read_weights(kept(extras["weights"])), stated)
    design = Design(binding, table, from_arrays=source.from_arrays, log_offset=log_offset)
    observed = None
    if "event" in extras:
        observed = roles.read_event(kept(extras["event"]))
    elif design.status is not None:
        name, values = design.status
        observed = roles.read_status(values, name, raw.get(name))
    if observed is not None and design.has_offset:
        raise ValueError(
            "offset() cannot be used with a censored response, since it would move the "
            "censoring times too. Make its variable an ordinary term."
        )
    return Frame(
        design,
        used,
        "weights" in extras,
        observed,
        row_counts,
        (*design.notes, *notes, *roles.notes_on_weights(used, stated)),
        positions,
        given,
        roles.read_groups(kept(extras["groups"])) if "groups" in extras else None,
        stated,
    )


def _take(column: pd.Series, positions: Index | None) -> pd.Series:
    return column if positions is None else column.iloc[positions]


def _subset(given: Table, subset: Any) -> Index | None:
    if subset is None:
        return None
    if isinstance(subset, str) or callable(subset):
        raise TypeError("subset must be a mask such as data['x'] > 0, or row labels.")
    if (
        np.ndim(subset) == 1
        and pd.api.types.infer_dtype(list(islice(subset, 99))) == "boolean"
    ):
        mask = given.aligned(subset, "subset").astype("boolean")
        return np.flatnonzero(mask.to_numpy(dtype=bool, na_value=False))
    if np.shape(subset) == (len(given),) and len(given) > 2 and set(subset) <= {0, 1}:
        raise ValueError(
            "subset holds only 0 and 1, which as row labels would repeat two rows. For a "
            "mask, pass subset == 1."
        )
    if isinstance(subset, pd.Index) and not subset.is_unique:
        subset = subset.unique() if not given.index.is_unique else subset
    try:
        found = pd.Series(np.arange(len(given)), given.index).loc[subset]
    except (KeyError, IndexError, TypeError) as error:
        raise ValueError(f"subset names rows that the data lack: {error}.") from None
    return np.atleast_1d(np.asarray(found, dtype=np.intp))


def _complete(
    needed: list[tuple[str, pd.Series]], positions: Index | None, given: int
) -> tuple[Index | None, RowCounts]:
    """Narrow the positions to rows with no missing value, and count the others."""
    size = given if positions is None else len(positions)
    absent, counts = np.zeros(size, dtype=bool), {}
    for name, column in needed:
        gaps = columns.missing(_take(column, positions))
        if gaps.any():
            absent |= gaps
            counts[name] = int(gaps.sum())
    if counts:
        positions = np.flatnonzero(~absent) if positions is None else positions[~absent]
    return positions, RowCounts(given, max(given - size, 0), int(absent.sum()), 0, counts)


def _too_few(count: int, least: int, purpose: str, row_counts: RowCounts) -> str:
    reasons = row_counts.reasons()
    lost = f" after leaving out {checks.listed(reasons)}" if reasons else ""
    return (
        f"Too few rows: {purpose} needs at least {least:,}, and the data have "
        f"{count:,}{lost}. Add rows, or choose a simpler model."
    )
