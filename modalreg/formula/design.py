"""A formula that has met its training rows, and can be applied to others."""

from __future__ import annotations

import math
from collections.abc import Mapping
from copy import copy
from dataclasses import replace
from functools import cached_property
from importlib import import_module
from types import ModuleType
from typing import Any

import numpy as np
import pandas as pd

from ..core import checks
from . import columns, smooths
from .bases import Edges
from .binding import Binding, bind
from .coding import LinearCoding
from .cycles import find_cycles, notes_on_radians
from .factors import Evaluator
from .options import period_of
from .response import Response
from .rows import Excursion, Predictors, Rows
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
        What is fitted. With an offset, that is ``y - z`` or ``y / exposure``.
    observed_name : str
        The name of the left side itself.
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
        The columns of the data that the terms use; an offset may need more.
    label_columns : frozenset of str
        Those of them whose own values are categories, as in ``C(month)``.
    captured : dict
        The caller's functions and constants that the formula uses.
    status : tuple or None
        The name and training values of the status in ``Surv(time, status)``.
    table : DataFrame
        The clean columns, from which the design can be learnt again. In those of
        `training`, compass points are numbers and periodic times have no zone.
    notes : tuple of Note
        On parts of the formula that may not mean what was intended.
    training : Rows
        The training rows, with their response.
    """

    def __init__(
        self,
        binding: Binding,
        table: pd.DataFrame,
        *,
        from_arrays: bool,
        log_offset: bool = False,
    ) -> None:
        scope, syntax = binding.scope, binding.syntax
        self.table, self._cycles = table, find_cycles(binding, table)
        self.notes = syntax.notes
        table = self._cycles.with_angles(table)
        self.formula, self.captured = binding.formula, scope.captured
        self.from_arrays, self.dialect = from_arrays, binding.dialect
        self._labels, self._required = scope.labels, scope.required
        self._evaluators: dict[tuple[str, bool], Evaluator] = {}
        self._variables: dict[Evaluator, Variable] = {}
        self._linear: dict[str, tuple[Evaluator, float | None]] = {}

        self._response = left = Response(binding, table, log_offset=log_offset)
        variable = self._variable(left.observed, syntax.response, binding, table)
        self.response, self.status = replace(variable, name=left.name), left.status
        self.observed_name = left.observed.name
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
        for request, term in zip(requests, self.smooths, strict=True):
            self.notes += tuple(smooths.notes_on(request, term))
        self.variables = tuple(self._variables.values())
        used = (name for each in self._evaluators.values() for name in each.sources)
        self.columns = tuple(dict.fromkeys(used))
        self.label_columns = frozenset(
            each.sources[0] for each in self._evaluators.values() if each.is_plain_label
        )
        codes = {factor.code for term in plain for factor in term}
        linear = {code: each for code, each in self._linear.items() if code in codes}
        self._coding = LinearCoding(plain, linear, list(self._variables), from_arrays)
        self.linear_names = tuple(map(binding.as_typed, self._coding.names))
        self.linear_terms = tuple(
            replace(term, name=binding.as_typed(term.name)) for term in self._coding.terms
        )
        self.intercept = self._coding.intercept
        values = {each: each.training for each in self._evaluators.values()}
        offset = left.offset()
        self.training = Rows(
            self._assemble(values, len(table)),
            left.values(offset),
            self._cycles.on_the_clock(table),
            table.index,
            np.ones(len(table), dtype=bool),
            offset,
        )

    @property
    def has_offset(self) -> bool:
        """Whether the formula has an ``offset()``."""
        return self.training.offset is not None

    def without_offset(self) -> Design:
        """Return the design of the response with its offset taken out, for good."""
        plain = copy(self)
        plain.training = replace(self.training, offset=None)
        return plain

    def __copy__(self) -> Design:
        same = Design.__new__(Design)
        same.__dict__ = dict(vars(self))
        return same

    def rows(
        self, new: Any = None, *, response: bool = False, offset: bool = False
    ) -> Rows:
        """Evaluate the formula on new data, or return the training rows.

        Parameters
        ----------
        new : DataFrame, dict or array, optional
            An array's columns are taken in the order of `columns`.
        response : bool
            Whether the response is needed too; in an array it comes last.
        offset : bool
            Whether any offset is needed too, as it is with the response. In an array its
            columns follow the predictors.
        """
        if new is None:
            return self.training
        if self._entangled:
            raise ValueError(
                f"The value of {self._entangled[0]} in a row depends on the other rows, "
                "so it would mean something else on new data. Compute it as a column "
                "first, or use center() or standardize(), which remember the fit's data."
            )
        offset = (offset or response) and self.has_offset
        parts = [*self._response.offsets * offset, *[self._response.observed] * response]
        extra = [name for part in parts for name in part.sources]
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
            kept, model = column[present].set_axis(index), self.table[name]
            if len(kept):
                model = columns.like(kept, model, name, as_label=name in self._labels)
            table[name] = model.array[: len(kept)]
        table = self._cycles.with_angles(table)
        shift = self._response.offset(table) if offset else None
        y = self._response.values(shift, table) if response else np.empty(0)
        local = self._cycles.on_the_clock(table)
        return Rows(self._predictors(table), y, local, source.index, present, shift)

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
        state = (self.formula, self.table, others, modules, self.from_arrays)
        return _relearn, (*state, self.dialect, self._response.log_offset)

    @cached_property
    def _entangled(self) -> list[str]:
        table = self._cycles.with_angles(self.table)
        every = (*self._evaluators.values(), *self._response.offsets)
        return [e.name for e in every if not e.is_rowwise(table)]

    def _evaluator(
        self, expression: Expression, scope: Scope, table: pd.DataFrame, label: bool
    ) -> Evaluator:
        key = (expression.code, label)
        if key not in self._evaluators:
            clock = expression.code in self._cycles.clocks
            found = Evaluator(expression, scope, table, label=label, clock=clock)
            self._evaluators[key] = found
        return self._evaluators[key]

    def _variable(
        self, found: Evaluator, factor: Factor, binding: Binding, table: pd.DataFrame
    ) -> Variable:
        """Describe an argument of a factor, with its period if that is ``circ()``."""
        variable = Variable(
            found.name,
            found.sources,
            datetime=found.datetime,
            zone=found.zone,
            duration=found.duration,
            clock=found.clock,
        )
        if factor.marker != "circ":
            return variable
        given = binding.settings(factor, table).get("period")
        if given is None:
            given = self._cycles.compass.get(found.name)
        if given is None:
            self.notes += tuple(notes_on_radians(variable, found.training))
            given = math.tau
        return replace(variable, period=period_of(factor.code, given, variable))

    def _learn(self, factor: Factor, binding: Binding, table: pd.DataFrame) -> Factor:
        """Evaluate a factor, note its variables, and return it as it is to be read."""
        if factor.marker == "te" and _has_basis(factor, binding, table):
            factor = unmarked(factor)
            binding.add(factor)
        for expression in binding.arguments[factor.code]:
            found = self._evaluator(expression, binding.scope, table, False)
            if factor.marker and not found.is_number():
                raise ValueError(
                    f"{factor.code} needs one number per row, but {found.name} "
                    f"{found.contents}. Convert it with pd.to_numeric or "
                    f"pd.to_datetime; for categories write C({found.name})."
                )
            variable = self._variable(found, factor, binding, table)
            if found.is_number() and (found not in self._variables or variable.period):
                self._variables[found] = variable
            if not factor.is_smooth:
                self._linear[factor.code] = (found, variable.period)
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

    def _predictors(self, table: pd.DataFrame) -> Predictors:
        """Evaluate the right-hand side on new rows, noting where they leave a basis."""
        edges = {each: Edges() for each in self._evaluators.values()}
        values = {each: each(table, edges[each]) for each in edges}
        predictors = self._assemble(values, len(table))
        held = [each for each in edges if edges[each].passed]
        excursions = [
            Excursion(f"{each.name} ({low:.10g} to {high:.10g})", rows, level=True)
            for each in held
            for rows, (low, high) in edges[each].passed
        ]
        for each in edges:
            is_basis = each.training.ndim > 1 and not each.is_cyclic
            if is_basis and each not in held and self.dialect > 1:
                excursions += _beyond(each, self.table, table)
        tangent = None
        if held:
            values |= {each: each(table, Edges(straight=True)) for each in held}
            tangent = self._coding.matrix(values, len(table))
        return replace(predictors, excursions=tuple(excursions), tangent=tangent)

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
    log_offset: bool = False,
) -> Design:
    namespace = captured | {name: import_module(home) for name, home in modules.items()}
    binding = bind(formula, table, namespace, dialect=dialect)
    return Design(binding, table, from_arrays=from_arrays, log_offset=log_offset)


def _beyond(found: Evaluator, seen: pd.DataFrame, new: pd.DataFrame) -> list[Excursion]:
    """Find the new rows at which a numeric column of a basis leaves its training range."""
    excursions = []
    for name in found.sources:
        if seen[name].dtype.kind in "fMm":
            low, high = seen[name].min(), seen[name].max()
            rows = ((new[name] < low) | (new[name] > high)).to_numpy()
            if rows.any():
                shown = f"{found.name} ({name} from {low} to {high})"
                excursions.append(Excursion(shown, rows, level=False))
    return excursions


def _has_basis(factor: Factor, binding: Binding, table: pd.DataFrame) -> bool:
    """Say whether an argument has several columns, as those of patsy's ``te()`` do."""
    return any(
        Evaluator(expression, binding.scope, table, label=False).training.ndim > 1
        for expression in binding.arguments[factor.code]
    )
