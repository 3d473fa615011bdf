"""Which panels the picture of a fit has, and which of them ``term=`` names."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from ..core import checks
from ..formula import Frame, LinearTerm, SmoothTerm


@dataclass(frozen=True)
class Panel:
    """The column along a panel's axis, and the one whose groups each get their curves.

    Attributes
    ----------
    column, by : str
    across : str, optional
        The column along the vertical axis, if the panel shows a surface.
    slope : str, optional
        The column whose varying coefficient the panel shows.
    """

    column: str
    by: str | None = None
    across: str | None = None
    slope: str | None = None


def pick_term(frame: Frame, term: str | None, along: str | None = None) -> str | None:
    """Return the column of the data that a plot's ``term=`` names, or None if not given.

    It may name a column, a variable such as ``np.log(x)``, or a term such as ``s(x)``.
    ``along=`` is another spelling of it.
    """
    if term is not None and along is not None:
        raise TypeError("term and along both pick the predictor. Pass only term.")
    if along is not None:
        return _column_of(frame, "along", along)
    return None if term is None else _column_of(frame, "term", term)


def pick_variable(frame: Frame, term: str | None, along: str | None = None) -> int:
    """Return the index in ``design.variables`` that ``term=`` names; 0 if not given."""
    column, variables = pick_term(frame, term, along), frame.design.variables
    if column is None:
        return 0
    named = [at for at, each in enumerate(variables) if each.name in (term, along)]
    named += [at for at, each in enumerate(variables) if column in each.sources]
    if not named:
        raise ValueError(f"{column} holds categories. Pass a numeric predictor as term.")
    return named[0]


def _column_of(frame: Frame, argument: str, name: str) -> str:
    design = frame.design
    parts: list[Any] = [*design.smooths, *design.linear_terms, *design.variables]
    columns = {each.name: each.sources[0] for each in parts if each.sources}
    columns |= {column: column for column in design.columns}
    if not columns:
        raise ValueError("The formula has no predictor to plot against.")
    return columns[checks.choice(argument, name, columns)]


def choose_panels(frame: Frame, term: str | None, *, slices: bool = False) -> list[Panel]:
    """Return a panel for each predictor that does not group another, or for one term.

    Surfaces come first and varying coefficients last. A predictor that only a surface
    reads gets a panel of its own only if `slices` are asked for.
    """
    design = frame.design
    terms: list[SmoothTerm | LinearTerm] = [*design.smooths, *design.linear_terms]
    by: dict[str, str] = {}
    for each in terms:
        labels = [name for name in each.sources if frame.is_label(name)]
        for name in each.sources:
            if labels and not frame.is_label(name):
                by.setdefault(name, labels[0])
    panels = {name: Panel(name, by.get(name)) for name in design.columns}
    if not panels:
        raise ValueError("The formula has no predictor to plot against.")
    pairs = {each.name: pair for each in design.smooths if (pair := _pair(frame, each))}
    if term is not None:
        column = _column_of(frame, "term", term)
        return [pairs.get(term, panels[column])]
    surfaces = {name: pair for name, pair in pairs.items() if pair.across}
    read = {name for each in terms if each.name not in surfaces for name in each.sources}
    mapped = {name for pair in surfaces.values() for name in (pair.column, pair.across)}
    left_out = {*by.values(), *(() if slices else mapped - read)}
    return [
        *surfaces.values(),
        *(panel for name, panel in panels.items() if name not in left_out),
        *(pair for pair in pairs.values() if pair.slope),
    ]


def _pair(frame: Frame, term: SmoothTerm) -> Panel | None:
    """Return the panel of a surface or varying coefficient, if two columns can show it."""
    if term.is_curve:
        return None
    other = term.margins[1].column if term.multiplier is None else term.multiplier
    first, second = (frame.design.variables[at].sources for at in (term.column, other))
    names = [*first, *second]
    if len(names) != 2 or first == second or any(map(frame.is_label, names)):
        return None
    by = next(filter(frame.is_label, term.sources), None)
    if term.multiplier is None:
        return Panel(names[0], by, across=names[1])
    return Panel(names[0], by, slope=names[1])
