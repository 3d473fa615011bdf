"""Have patsy code the terms other than ``s()`` as columns of a matrix."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import patsy
import patsy.builtins

from ..core import limits
from ..core.arrays import Array
from .factors import Evaluator
from .syntax import Factor
from .terms import LinearTerm


class LinearCoding:
    """The columns of the linear terms.

    Parameters
    ----------
    terms : sequence of tuple of Factor
        Each term as a product of factors.
    factors : mapping
        For each factor's code, its evaluator and, for an angle, its period.
    variables : sequence of Evaluator
        The design's numeric variables, in order.
    plain_names : bool
        Whether to name columns without ``Q()``.

    Attributes
    ----------
    names : tuple of str
    terms : tuple of LinearTerm
    intercept : int or None
        Which column is constant.
    """

    def __init__(
        self,
        terms: Sequence[tuple[Factor, ...]],
        factors: Mapping[str, tuple[Evaluator, float | None]],
        variables: Sequence[Evaluator],
        plain_names: bool,
    ) -> None:
        self._factors = factors
        self._check(terms)
        sample = self._inputs(
            {found: found.training[:1] for found, _ in factors.values()}
        )
        described = [patsy.Term([_Lookup(each.code) for each in term]) for term in terms]
        try:
            (self._info,) = patsy.design_matrix_builders(
                [described], lambda: iter([sample]), patsy.EvalEnvironment([])
            )
        except patsy.PatsyError as error:
            raise ValueError(f"The formula cannot be coded: {error.message}.") from None
        shown = {code: found.name for code, (found, _) in factors.items() if plain_names}
        for code, (found, period) in factors.items():
            if period:
                shown[f"{code}[0]"] = f"cos({found.name})"
                shown[f"{code}[1]"] = f"sin({found.name})"
        self.names = tuple(shown.get(name, name) for name in self._info.column_names)
        self.terms = tuple(
            self._describe(term, shown.get(term.name(), term.name()), variables)
            for term in self._info.terms
        )
        self.intercept = next(
            (t.columns.start for t in self.terms if not t.sources), None
        )
        self.terms = tuple(self._if_constant(term, variables) for term in self.terms)

    def matrix(self, values: Mapping[Evaluator, Any], size: int) -> Array:
        """Return the design, shape (size, p), given each evaluator's values."""
        if not self._factors or not size:
            return np.ones((size, len(self.names)))
        keep_all = patsy.NAAction(NA_types=[])
        (built,) = patsy.build_design_matrices(
            [self._info], self._inputs(values), keep_all
        )
        return np.asarray(built)

    def _check(self, terms: Sequence[tuple[Factor, ...]]) -> None:
        """Refuse a design that is too wide before patsy builds its contrasts."""
        widths = {code: _width(*entry) for code, entry in self._factors.items()}
        total = sum(math.prod(widths[factor.code] for factor in term) for term in terms)
        for code, (found, _) in self._factors.items():
            if widths[code] == max(widths.values()):
                check_width(total, f"{code} has {widths[code]:,} levels or columns")
            if found.levels is not None and len(found.levels) < 2:
                raise found.constant_error()

    def _describe(
        self, term: Any, name: str, variables: Sequence[Evaluator]
    ) -> LinearTerm:
        parts = [self._factors[factor.code][0] for factor in term.factors]
        single = len(parts) == 1 and parts[0] in variables
        return LinearTerm(
            name,
            self._info.term_slices[term],
            all(part.levels is not None for part in parts),
            tuple(dict.fromkeys(source for part in parts for source in part.sources)),
            variables.index(parts[0]) if single else None,
        )

    def _if_constant(
        self, term: LinearTerm, variables: Sequence[Evaluator]
    ) -> LinearTerm:
        """Accept one column of ones in place of the intercept, and refuse any other."""
        if term.variable is None or np.ptp(variables[term.variable].training) > 0:
            return term
        found = variables[term.variable]
        if self.intercept is not None or found.training[0] != 1:
            raise found.constant_error()
        self.intercept = term.columns.start
        return replace(term, categorical=True, sources=(), variable=None)

    def _inputs(self, values: Mapping[Evaluator, Any]) -> dict[str, Any]:
        data: dict[str, Any] = {}
        for code, (found, period) in self._factors.items():
            data[code] = values[found]
            if period:
                angle = np.mod(values[found], period) * (2 * np.pi / period)
                data[code] = np.column_stack([np.cos(angle), np.sin(angle)])
            elif found.levels is not None:
                levels = pd.Index(found.levels, dtype=object, tupleize_cols=False)
                labels = pd.Categorical.from_codes(values[found], levels)
                data[code] = patsy.builtins.C(labels, found.contrast, found.levels)
        return data


def check_width(count: int, cause: str) -> None:
    """Refuse a design with too many columns."""
    if count > limits.DESIGN_COLUMNS:
        raise ValueError(
            f"{cause}, so the design would pass the limit of {limits.DESIGN_COLUMNS:,} "
            "columns. Merge rare levels, or use the variable as a number."
        )


def _width(found: Evaluator, period: float | None) -> int:
    if found.levels is not None:
        return len(found.levels)
    return 2 if period else math.prod(found.training.shape[1:])


@dataclass(frozen=True)
class _Lookup:
    """A patsy factor whose value is already computed, and is looked up by its name."""

    code: str
    origin: None = None

    def name(self) -> str:
        """Return the name that patsy gives to the factor's columns."""
        return self.code

    def memorize_passes_needed(self, state: Any, eval_env: Any) -> int:
        """Tell patsy that there is nothing to learn."""
        return 0

    def eval(self, state: Any, data: dict[str, Any]) -> Any:
        """Return the factor's value."""
        return data[self.code]
