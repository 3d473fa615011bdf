"""Evaluate one expression of a formula, the same way on new rows as on the first."""

from __future__ import annotations

import re
from typing import Any

import numpy as np
import pandas as pd
import patsy

from ..core import checks, limits
from ..core.arrays import Array, Index
from . import columns
from .bases import Edges
from .functions import Labels
from .scope import Expression, Scope
from .tables import label_at

_PLAIN_LABEL = (
    r"((C|_r_factor|_r_as_factor|_r_as_character|_r_relevel)\()*_column\d+(\)+|\)?,.*)?"
)


class Evaluator:
    """An expression, with what it learnt from the training rows.

    Attributes
    ----------
    levels : tuple or None
        Its categories, in order; None if it is numeric.
    contrast : object
        The coding given to ``C()``.
    datetime, duration : bool
        Whether it gives dates, or durations. Both come back as days.
    clock : bool
        Whether its dates are counted on the local clock, and not in UTC.
    training : ndarray
        Its value on the training rows: floats, shape (n,) or (n, k), or integer codes.
    """

    def __init__(
        self,
        expression: Expression,
        scope: Scope,
        table: pd.DataFrame,
        *,
        label: bool,
        clock: bool = False,
    ) -> None:
        self.name, self.sources = expression.name, expression.sources
        self._aliases = {name: scope.aliases[name] for name in self.sources}
        self._factor = patsy.EvalFactor(expression.code)
        self._state: dict[str, Any] = {}
        if not self.sources:
            raise ValueError(scope.table.absence(self.name))
        passes = self._factor.memorize_passes_needed(self._state, scope.environment())
        value = self._evaluate(table, Edges(), passes)
        marked = value if isinstance(value, Labels) else Labels(value)
        data = self._per_row(marked.data, table, label or value is marked)
        self.contrast = marked.contrast
        self.datetime = data.ndim == 1 and data.dtype.kind == "M"
        self.duration = data.ndim == 1 and data.dtype.kind == "m"
        self.zone = data.dt.tz if self.datetime else None
        self.clock = clock and self.datetime
        self.levels: tuple[Any, ...] | None = None
        if label or value is marked or data.dtype.kind in "Ob":
            self.levels = self._levels(data, marked.levels)
        self.training = self._encode(data, table)
        if self.levels is None:
            self._check_size(table)

    def __call__(self, table: pd.DataFrame, edges: Edges | None = None) -> Any:
        """Return the floats or codes of some clean rows."""
        if len(table) == 0:
            return self.training[:0]
        value = self._evaluate(table, edges or Edges())
        data = value.data if isinstance(value, Labels) else value
        return self._encode(self._per_row(data, table, self.levels is not None), table)

    @property
    def is_plain_label(self) -> bool:
        """Whether the categories are a column's own values, untransformed."""
        bare = re.fullmatch(_PLAIN_LABEL, self._factor.code)
        return self.levels is not None and bare is not None

    @property
    def is_cyclic(self) -> bool:
        """Whether it is patsy's cyclic spline, which has no ends."""
        return self._factor.code.startswith("cc(")

    @property
    def contents(self) -> str:
        """What it holds, in words, where that is not one number per row."""
        if self.levels is not None:
            return f"holds text or categories, such as {self.levels[0]!r}"
        return "holds dates" if self.datetime else "has several columns"

    def is_number(self, *, flags: bool = False) -> bool:
        """Say whether it gives one number per row; `flags` lets True and False count."""
        if self.levels is None:
            return bool(self.training.ndim == 1)
        return flags and all(isinstance(level, bool) for level in self.levels)

    def is_rowwise(self, table: pd.DataFrame) -> bool:
        """Say whether a row's value is the same whichever rows come with it."""
        if self._factor.code in self._aliases.values():
            return True
        for rows in (slice(-1, None), slice(1, 100, 2)):
            try:
                again = self(table.iloc[rows])
            except ValueError:
                return False
            size = np.abs(self.training[rows]).max(initial=0)
            if not np.allclose(again, self.training[rows], rtol=1e-9, atol=1e-9 * size):
                return False
        return True

    def constant_error(self) -> ValueError:
        """Return the error for a predictor that never varies."""
        rows = checks.counted(len(self.training), "row")
        return ValueError(
            f"{self.name} is constant in the {rows} used, so its effect cannot be "
            "estimated. Remove it from the formula, or add rows in which it varies."
        )

    def _evaluate(self, table: pd.DataFrame, edges: Edges, passes: int = 0) -> Any:
        data: dict[str, Any] = {
            alias: table[name].reset_index(drop=True)
            for name, alias in self._aliases.items()
        }
        data["_edges"] = edges
        try:
            with np.errstate(all="ignore"):
                for which in range(passes):
                    self._factor.memorize_chunk(self._state, which, data)
                    self._factor.memorize_finish(self._state, which)
                return self._factor.eval(self._state, data)
        except (patsy.PatsyError, TypeError, ValueError) as error:
            cause = error.__cause__ or error
            text = [name for name in self.sources if table[name].dtype.kind == "O"]
            hint = "".join(f" {name} holds text." for name in text)
            if "xor" in str(cause) or "for ^" in str(cause):
                hint += " Write the power as **, not ^."
            elif re.search(r"for [&|]|'r?(and|or)_'", str(cause)):
                hint += " Put brackets round each test, as in (x > 1) & (z == 2)."
            raise ValueError(
                f"{self.name} cannot be evaluated ({type(cause).__name__}: {cause}).{hint}"
            ) from cause

    def _per_row(self, data: Any, table: pd.DataFrame, label: bool) -> Any:
        """Return a clean Series, or a float matrix, with a row for each row."""
        if np.ndim(data) not in (1, 2) or len(data) != len(table):
            raise ValueError(
                f"{self.name} does not give one value for each row. A term must be a "
                "column, or a function of columns that keeps their length."
            )
        if np.ndim(data) == 2:
            if np.shape(data)[1] != 1:
                return np.asarray(data, dtype=float)
            data = np.asarray(data)[:, 0]
        series = pd.Series(data, copy=False)
        if series.dtype == np.float64:
            return series
        return columns.clean(series, self.name, as_label=label or series.dtype == object)

    def _levels(self, data: Any, given: Any) -> tuple[Any, ...]:
        if data.ndim != 1:
            raise ValueError(f"{self.name} has several columns, so cannot be categories.")
        seen = data.dropna().unique()
        if given is None and isinstance(data.dtype, pd.CategoricalDtype):
            given = data.cat.categories
        if given is not None:
            ordered = pd.Index(list(given))
            found = ordered[ordered.isin(seen)].tolist()
        else:
            found = seen.tolist()
            try:
                found.sort()
            except TypeError:
                found.sort(key=repr)
        if all(isinstance(level, float) and level.is_integer() for level in found):
            found = [int(level) for level in found]
        return tuple(found)

    def _encode(self, data: Any, table: pd.DataFrame) -> Any:
        if self.levels is not None:
            return self._codes(data, table)
        if columns.is_time(data):
            values = columns.to_days(columns.local(data) if self.clock else data)
        else:
            numeric = data if data.ndim == 2 else columns.numbers(data, self.name)
            values = np.asarray(numeric)
        self._check_finite(values, table)
        return values

    def _codes(self, data: pd.Series, table: pd.DataFrame) -> Index:
        codes, distinct = pd.factorize(data)
        if (codes < 0).any():
            raise ValueError(self._undefined("is missing", codes < 0, table))
        known = {level: code for code, level in enumerate(self.levels or ())}
        unseen = [repr(value) for value in distinct.tolist() if value not in known]
        if unseen:
            raise ValueError(
                f"{self.name} has {checks.listed(unseen)}, not seen in the fit. Its "
                f"groups are {checks.listed(map(repr, known))}. Drop those rows, or fit "
                "again with them."
            )
        return np.array([known[value] for value in distinct.tolist()], np.intp)[codes]

    def _check_finite(self, values: Array, table: pd.DataFrame) -> None:
        if np.isfinite(values).all():
            return
        infinite = np.isinf(values).reshape(len(values), -1).any(axis=1)
        if infinite.any():
            raise ValueError(self._undefined("is infinite", infinite, table))
        undefined = np.isnan(values).reshape(len(values), -1).any(axis=1)
        raise ValueError(self._undefined("is not a number", undefined, table))

    def _check_size(self, table: pd.DataFrame) -> None:
        largest = max(self.training.max(), -self.training.min())
        if largest > limits.MAGNITUDE:
            huge = np.abs(self.training).reshape(len(table), -1) > limits.MAGNITUDE
            first = label_at(table.index, int(huge.any(axis=1).argmax()))
            raise ValueError(
                f"{self.name} passes {limits.MAGNITUDE:g} in size, first in row {first}, "
                "which is too large to compute with. If that is a code for missing data, "
                "replace it by NaN; otherwise rescale the variable."
            )
        if 0 < largest < 1 / limits.MAGNITUDE:
            raise ValueError(
                f"{self.name} is never more than {largest:.3g} in size, which is too "
                "small to compute with. Rescale it."
            )

    def _undefined(self, fault: str, rows: Any, table: pd.DataFrame) -> str:
        first = int(np.argmax(rows))
        inputs = ", ".join(f"{name} = {table[name].iloc[first]}" for name in self.sources)
        return (
            f"{self.name} {fault} in {checks.counted(int(rows.sum()), 'row')}, the first "
            f"labelled {label_at(table.index, first)} ({inputs}). Correct those values, "
            "set them to NaN, or leave the rows out."
        )
