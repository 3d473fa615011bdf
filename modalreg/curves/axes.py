"""Which predictors a formula's terms share, and the axis along which each is swept."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from ..core.arrays import Array
from ..formula import Frame
from ..formula.columns import as_numbers
from ..splines import AdditiveBasis, SplineBasis
from ..stats.sample import distinct_rows

Names = tuple[str, ...]


def connected(sets: Iterable[Iterable[str]]) -> list[Names]:
    """Merge the sets of names that overlap, dropping empty ones."""
    merged: list[set[str]] = []
    for names in map(set, sets):
        touching = [other for other in merged if other & names]
        merged = [other for other in merged if not other & names]
        merged.append(names.union(*touching))
    return [tuple(sorted(names)) for names in merged if names]


@dataclass(frozen=True)
class Argument:
    """How one predictor of a smooth follows an axis.

    Attributes
    ----------
    axis : str
        A column of the data, or else the predictor itself.
    column : int
        The predictor's index among the numeric ones.
    spline : SplineBasis or None
        None for a multiplier.
    warped : ndarray or None
        The spline's breaks along the axis, if the predictor is a monotone function of it.
    derived : bool
        Whether the axis is no column of the data, and varies freely of them.
    """

    axis: str
    column: int
    spline: SplineBasis | None
    warped: Array | None = None
    derived: bool = False


@dataclass(frozen=True)
class Sharing:
    """The predictors that go together, because terms or a bound read them jointly.

    Attributes
    ----------
    frame : Frame
    basis : AdditiveBasis
    bounded : tuple of str
        The columns that a function bound reads.
    """

    frame: Frame
    basis: AdditiveBasis
    bounded: Names = ()

    def is_label(self, name: str) -> bool:
        """Say whether an axis holds categories."""
        return name in self.frame.table and self.frame.is_label(name)

    def grouping(self, index: int) -> Names | None:
        """Return the label columns that decide a smooth's group, if only labels do."""
        design, term = self.frame.design, self.frame.design.smooths[index]
        columns = self.basis.smooths[index].columns
        own = {name for column in columns for name in design.variables[column].sources}
        names = tuple(name for name in term.sources if name not in own)
        if term.by is None:
            return ()
        if not names or not all(map(self.frame.is_label, names)):
            return None
        if names == (term.by,):
            return names
        labels = [pd.factorize(self.frame.table[name])[0] for name in names]
        keys = np.column_stack([*labels, self.frame.predictors.groups[:, index]])
        decided = len(distinct_rows(keys)[0]) == len(distinct_rows(keys[:, :-1])[0])
        return names if decided else None

    @cached_property
    def products(self) -> dict[int, tuple[Argument, ...]]:
        """The surfaces and varying coefficients that are swept, with their arguments."""
        found = {}
        for index, smooth in enumerate(self.basis.smooths):
            if not smooth.is_curve and self.grouping(index) is not None:
                own = [self._argument(*each) for each in self._predictors(index)]
                if len({each.axis for each in own}) == len(own):
                    found[index] = tuple(own)
        return found

    @cached_property
    def derived_lines(self) -> dict[int, Argument]:
        """The columns of the linear design that are a derived axis itself."""
        arguments = {
            each.column: each
            for own in self.products.values()
            for each in own
            if each.derived and not (each.spline and each.spline.periodic)
        }
        return {
            term.columns.start: arguments[term.variable]
            for term in self.frame.design.linear_terms
            if term.variable in arguments and term.columns.stop == term.columns.start + 1
        }

    @cached_property
    def links(self) -> list[Names]:
        """The axes that each linear term reads, and each product, and the bound."""
        linear = [
            term.sources
            for term in self.frame.design.linear_terms
            if term.columns.start not in self.derived_lines
        ]
        products = [tuple(each.axis for each in own) for own in self.products.values()]
        return [*linear, self.bounded, *products]

    @cached_property
    def clusters(self) -> list[Names]:
        """The sets of numeric axes that must be swept together."""
        return connected([n for n in link if not self.is_label(n)] for link in self.links)

    @cached_property
    def swept(self) -> dict[int, tuple[Argument, ...]]:
        """The smooths that share an axis with another term, with their arguments."""
        found, numeric = {}, {name for cluster in self.clusters for name in cluster}
        products = [each for own in self.products.values() for each in own]
        derived = {each.axis for each in products if each.derived}
        multiplied = {each.axis for each in products}
        for index, smooth in enumerate(self.basis.smooths):
            if not smooth.is_curve or self.grouping(index) is None:
                continue
            column, spline = smooth.column, smooth.spline
            own: Argument | None = self._derived(column, spline)
            if own and own.axis not in derived:
                apart = multiplied if self._turns(column, spline) else set()
                own = self._along_column(column, spline, numeric - apart)
            if own:
                found[index] = (own,)
        return found | self.products

    def along(self, axis: str) -> list[Argument]:
        """Return the arguments of all swept smooths that follow an axis."""
        return [each for own in self.swept.values() for each in own if each.axis == axis]

    def branches(self, cluster: Names, hubs: set[str]) -> list[tuple[str, str]]:
        """Return the axes that only one other is linked to, as (hub, axis), inner first.

        Given its hub, such an axis varies independently of the rest. Two axes are left.
        """
        left, found = set(cluster), []
        for _ in cluster[2:]:
            for name in sorted(left):
                linked = {other for link in self.links if name in link for other in link}
                others = linked & left - {name}
                if len(others) == 1 and others <= hubs:
                    found.append((others.pop(), name))
                    left.remove(name)
                    break
        return found[::-1]

    def _predictors(self, index: int) -> list[tuple[int, SplineBasis | None]]:
        smooth = self.basis.smooths[index]
        splines: list[SplineBasis | None] = [margin.spline for margin in smooth.margins]
        return list(zip(smooth.columns, [*splines, None], strict=False))

    def _turns(self, column: int, spline: SplineBasis) -> bool:
        """Say whether a predictor leaves one period. Its phase is then an axis apart."""
        x = self.frame.predictors.values[:, column]
        return spline.periodic and bool((x != x.clip(*spline.breaks[[0, -1]])).any())

    def _argument(self, column: int, spline: SplineBasis | None) -> Argument:
        """Follow a column of the data if that is exact, or needed; else the predictor."""
        design = self.frame.design
        if spline and self._turns(column, spline):
            return self._derived(column, spline)
        read = {
            name
            for term in design.linear_terms
            if term.variable != column
            for name in term.sources
        }
        own = self._along_column(column, spline, set(design.variables[column].sources))
        if own and (own.warped is None or own.axis in {*read, *self.bounded}):
            return own
        return self._derived(column, spline)

    def _derived(self, column: int, spline: SplineBasis | None) -> Argument:
        name = self.frame.design.variables[column].name
        if spline and spline.periodic:
            name = f"{name} mod {spline.span:g}"
        elif name in self.frame.table:
            name = f"({name})"
        return Argument(name, column, spline, derived=True)

    def _along_column(
        self, column: int, spline: SplineBasis | None, among: set[str]
    ) -> Argument | None:
        """Follow one of some columns, if the predictor is a monotone function of it."""
        name, *more = self.frame.design.variables[column].sources
        if more or name not in among or self.is_label(name):
            return None
        raw = as_numbers(self.frame.table[name])
        x = self.frame.predictors.values[:, column]
        if np.array_equal(raw, x):
            return Argument(name, column, spline)
        x, first = np.unique(x, return_index=True)
        steps = np.diff(raw[first])
        if len(x) == len(np.unique(raw)) and ((steps > 0).all() or (steps < 0).all()):
            breaks = spline.breaks if spline else x[[0, -1]]
            return Argument(name, column, spline, np.interp(breaks, x, raw[first]))
        return None
