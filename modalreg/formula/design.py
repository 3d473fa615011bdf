"""A formula that has met its training rows, and can be applied to others."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from importlib import import_module
from types import ModuleType
from typing import Any

import numpy as np
import pandas as pd

from ..core import checks
from ..core.arrays import Array
from . import columns, smooths
from .binding import Binding, bind
from .coding import LinearCoding
from .factors import Evaluator
from .options import period_of
from .rows import Predictors, Rows
from .scope import Expression, Scope
from .syntax import Factor, unmarked
from .tables import as_table, from_array, is_table
from .terms import Variable


class Design:
    """What a formula means, given the training rows.

    Attributes
    ----------
    formula : str
        As given, with any ``.`` written out.
    dialect : int
        How the formula was read; see `syntax.DIALECT`.
    response : Variable
    variables : tuple of Variable
        The distinct numeric predictors, bare or inside ``s()`` or ``circ()``.
    linear_terms : tuple of LinearTerm
        Every term but ``s()``, the intercept included.
    linear_names : tuple of str
        The names of the columns of `Predictors.linear`.
    intercept : int or None
        Which of those columns is constant.
    smooths : tuple of SmoothTerm
    columns : tuple of str
        The columns of the data that prediction needs.
    label_columns : frozenset of str
        Those of them whose own values are categories, as in ``C(month)``.
    captured : dict
        The caller's functions and constants that the formula uses.
    notes : tuple of Note
        On parts of the formula that may not mean what was intended.
    training : Rows
        The training rows, with their response.
    """

    def __init__(
        self, binding: Binding, table: pd.DataFrame, *, from_arrays: bool
    ) -> None:
        scope, syntax = binding.scope, binding.syntax
        if syntax.offsets or syntax.response.marker == "Surv":
            raise ValueError(
                "Write I(y - z) ~ x for an offset, and event= for censoring."
            )
        self.formula, self.captured = binding.formula, scope.captured
        self.from_arrays, self.dialect = from_arrays, binding.dialect
        self._labels, self._required = scope.labels, scope.required
        self._evaluators: dict[tuple[str, bool], Evaluator] = {}
        self._variables: dict[Evaluator, Variable] = {}
        self._linear: dict[str, tuple[Evaluator, float | None]] = {}

        (expression,) = binding.arguments[syntax.response.code]
        self._response = Evaluator(expression, scope, table, label=False)
        self.response = self._describe_response(binding, table)
        terms = [
            tuple(self._learn(factor, binding, table) for factor in term)
            for term in syntax.terms
        ]
        plain = [term for term in terms if not any(each.is_smooth for each in term)]
        requests = smooths.distinct(
            [self._request(term, binding, table) for term in terms if term not in plain]
        )
        self.smooths = smooths.describe(requests, self._variables)
        self._by = [request.by for request in requests]
        self.notes = syntax.notes
        for request, term in zip(requests, self.smooths, strict=True):
            self.notes += tuple(smooths.notes_on_cycles(request, term))
        self.variables = tuple(self._variables.values())
        used = (name for each in self._evaluators.values() for name in each.sources)
        self.columns = tuple(dict.fromkeys(used))
        self.label_columns = frozenset(
            each.sources[0] for each in self._evaluators.values() if each.is_plain_label
        )
        codes = {factor.code for term in plain for factor in term}
        linear = {code: each for code, each in self._linear.items() if code in codes}
        self._coding = LinearCoding(plain, linear, list(self._variables), from_arrays)
        self.linear_names, self.linear_terms = self._coding.names, self._coding.terms
        self.intercept = self._coding.intercept
        values = {each: each.training for each in self._evaluators.values()}
        self.training = Rows(
            self._assemble(values, len(table)),
            self._as_response(self._response.training),
            table,
            table.index,
            np.ones(len(table), dtype=bool),
        )

    def rows(self, new: Any = None, *, response: bool = False) -> Rows:
        """Evaluate the formula on new data, or return the training rows.

        Parameters
        ----------
        new : DataFrame, dict or array, optional
            An array's columns are taken in the order of `columns`.
        response : bool
            Whether the response is needed too; in an array it comes last.
        """
        if new is None:
            return self.training
        if self._entangled:
            raise ValueError(
                f"The value of {self._entangled[0]} in a row depends on the other rows, "
                "so it would mean something else on new data. Compute it as a column "
                "first, or use center() or standardize(), which remember the fit's data."
            )
        extra = self.response.sources if response else ()
        names = tuple(dict.fromkeys((*self.columns, *extra)))
        unnamed = isinstance(new, pd.DataFrame) and isinstance(new.columns, pd.RangeIndex)
        named = is_table(new) and not (unnamed and self.from_arrays)
        source = as_table(new if named else from_array(new, names, self.from_arrays))
        raw = {name: source.column(name) for name in names}
        present = np.ones(len(source), dtype=bool)
        for name in self._required.intersection(names):
            present &= ~columns.missing(raw[name])
        index = source.index[present]
        table = pd.DataFrame(index=index)
        for name, column in raw.items():
            kept, model = column[present].set_axis(index), self.training.table[name]
            if len(kept):
                model = columns.like(kept, model, name, as_label=name in self._labels)
            table[name] = model.array[: len(kept)]
        values = {each: each(table) for each in self._evaluators.values()}
        y = self._as_response(self._response(table)) if response else np.empty(0)
        return Rows(self._assemble(values, len(table)), y, table, source.index, present)

    def require_plain(self, model: str) -> None:
        """Refuse any term that is not a single numeric variable or angle."""
        odd = [term.name for term in self.smooths] + [
            term.name
            for term in self.linear_terms
            if term.sources and term.variable is None
        ]
        if odd:
            raise ValueError(
                f"{model} smooths over numeric predictors by itself, and cannot use "
                f"{checks.listed(odd)}. Name numeric variables alone, as in 'y ~ x'; for "
                "groups, fit each one with subset=."
            )
        if not self.variables:
            raise ValueError(f"{model} needs a predictor, as in 'y ~ x'.")

    def __reduce__(self) -> tuple[Any, ...]:
        modules = {
            name: value.__name__
            for name, value in self.captured.items()
            if isinstance(value, ModuleType)
        }
        others = {
            key: value for key, value in self.captured.items() if key not in modules
        }
        state = (self.formula, self.training.table, others, modules, self.from_arrays)
        return _relearn, (*state, self.dialect)

    @cached_property
    def _entangled(self) -> list[str]:
        table = self.training.table
        return [e.name for e in self._evaluators.values() if not e.is_rowwise(table)]

    def _evaluator(
        self, expression: Expression, scope: Scope, table: pd.DataFrame, label: bool
    ) -> Evaluator:
        key = (expression.code, label)
        if key not in self._evaluators:
            self._evaluators[key] = Evaluator(expression, scope, table, label=label)
        return self._evaluators[key]

    def _describe_response(self, binding: Binding, table: pd.DataFrame) -> Variable:
        found = self._response
        if found.datetime or not _is_number(found, flags=True):
            raise ValueError(
                f"The response {found.name} {_what_it_holds(found)}, but must be one "
                "number per row. Convert it, or choose another response."
            )
        variable = Variable(found.name, found.sources, duration=found.duration)
        period = _angle_period(binding.syntax.response, variable, binding, table)
        return replace(variable, period=period)

    def _as_response(self, values: Any) -> Array:
        levels = self._response.levels
        return values if levels is None else np.array(levels, dtype=float)[values]

    def _learn(self, factor: Factor, binding: Binding, table: pd.DataFrame) -> Factor:
        """Evaluate a factor, note its variables, and return it as it is to be read."""
        if factor.marker == "te" and _has_basis(factor, binding, table):
            factor = unmarked(factor)
            binding.add(factor)
        for expression in binding.arguments[factor.code]:
            found = self._evaluator(expression, binding.scope, table, False)
            if factor.marker and not _is_number(found):
                raise ValueError(
                    f"{factor.code} needs one number per row, but {found.name} "
                    f"{_what_it_holds(found)}. Convert it with pd.to_numeric or "
                    f"pd.to_datetime; for categories write C({found.name})."
                )
            variable = Variable(
                found.name,
                found.sources,
                None,
                found.datetime,
                found.zone,
                found.duration,
            )
            period = _angle_period(factor, variable, binding, table)
            if _is_number(found) and (found not in self._variables or period):
                self._variables[found] = replace(variable, period=period)
            if not factor.is_smooth:
                self._linear[factor.code] = (found, period)
        return factor

    def _request(
        self, term: tuple[Factor, ...], binding: Binding, table: pd.DataFrame
    ) -> smooths.Request:
        factor = next(each for each in term if each.is_smooth)
        grouping = binding.options[factor.code].get("by")
        request = smooths.Request(
            tuple(
                self._evaluators[e.code, False] for e in binding.arguments[factor.code]
            ),
            binding.settings(factor, table),
            self._evaluator(grouping, binding.scope, table, True) if grouping else None,
        )
        written = ":".join(each.code for each in term)
        for other in term:
            if other is not factor:
                found, period = self._linear[other.code]
                request = request.times(found, written, angle=period is not None)
        return request

    def _assemble(self, values: Mapping[Evaluator, Any], size: int) -> Predictors:
        numeric = np.empty((size, len(self._variables)), order="F")
        for at, found in enumerate(self._variables):
            numeric[:, at] = values[found]
        groups = np.zeros((size, len(self._by)), dtype=np.intp, order="F")
        for at, by in enumerate(self._by):
            if by is not None:
                groups[:, at] = values[by]
        return Predictors(self._coding.matrix(values, size), numeric, groups)


def _relearn(
    formula: str,
    table: pd.DataFrame,
    captured: dict[str, Any],
    modules: dict[str, str],
    from_arrays: bool,
    dialect: int = 1,
) -> Design:
    namespace = captured | {name: import_module(home) for name, home in modules.items()}
    binding = bind(formula, table, namespace, dialect=dialect)
    return Design(binding, table, from_arrays=from_arrays)


def _angle_period(
    factor: Factor, variable: Variable, binding: Binding, table: pd.DataFrame
) -> float | None:
    """Return the period of a ``circ()`` factor, and None for any other."""
    if factor.marker != "circ":
        return None
    given = binding.settings(factor, table).get("period", math.tau)
    return period_of(factor.code, given, variable)


def _has_basis(factor: Factor, binding: Binding, table: pd.DataFrame) -> bool:
    """Say whether an argument has several columns, as those of patsy's ``te()`` do."""
    return any(
        Evaluator(expression, binding.scope, table, label=False).training.ndim > 1
        for expression in binding.arguments[factor.code]
    )


def _is_number(found: Evaluator, *, flags: bool = False) -> bool:
    if found.levels is None:
        return found.training.ndim == 1
    return flags and all(isinstance(level, bool) for level in found.levels)


def _what_it_holds(found: Evaluator) -> str:
    if found.levels is not None:
        return f"holds text or categories, such as {found.levels[0]!r}"
    return "holds dates" if found.datetime else "has several columns"
