"""Describe the terms that hold ``s()`` or ``te()``, and what multiplies them."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..core.notes import Note
from .coding import check_width
from .factors import Evaluator
from .options import per_margin, spline_options
from .terms import Margin, SmoothTerm, Variable

_FEW_CODES = 12


@dataclass(frozen=True)
class Request:
    """A smooth term with its parts evaluated.

    Attributes
    ----------
    variables : tuple of Evaluator
        What it is smooth in.
    settings : dict
        Its options, other than ``by``.
    by, multiplier : Evaluator or None
        Its groups, and the number that it multiplies.
    crossed : bool
        Whether the groups came from an interaction, as in ``s(x):C(g)``.
    """

    variables: tuple[Evaluator, ...]
    settings: dict[str, Any]
    by: Evaluator | None = None
    multiplier: Evaluator | None = None
    crossed: bool = False

    def times(self, other: Evaluator, written: str, *, angle: bool) -> Request:
        """Return the term in interaction with one more factor."""
        if other.levels is not None:
            if self.by is not None:
                raise ValueError(
                    f"{written}: a smooth takes one grouping. Combine {self.by.name} and "
                    f"{other.name} into one column, and write s(x, by=that)."
                )
            return replace(self, by=other, crossed=True)
        if len(self.variables) > 1:
            raise ValueError(
                f"{written}: a smooth of several variables can be crossed with groups, "
                f"but not with a number. Leave {other.name} out of the term."
            )
        if self.multiplier or angle or other.datetime or other.training.ndim > 1:
            raise ValueError(
                f"{written}: a smooth can multiply one number per row, as in s(x):z. "
                "Write a product as I(z * w), and a smooth interaction as te(x, z)."
            )
        return replace(self, multiplier=other)

    def name(self, period: str = "") -> str:
        """Return the term's name, which has its variables but not its options."""
        inner = [each.name for each in self.variables]
        if period:
            inner.append(f"period={period}")
        if self.by is not None:
            bare = re.fullmatch(r"(?:C|factor)\((\w+)\)", self.by.name)
            inner.append(f"by={bare[1] if bare and self.crossed else self.by.name}")
        call = f"{'s' if len(self.variables) == 1 else 'te'}({', '.join(inner)})"
        return f"{call}:{self.multiplier.name}" if self.multiplier else call


def distinct(requests: Sequence[Request]) -> list[Request]:
    """Leave out the common curve of ``s(x) * C(g)``, which each group's own includes."""
    crossed = [(each.variables, each.multiplier) for each in requests if each.crossed]
    return [
        each
        for each in requests
        if each.by is not None or (each.variables, each.multiplier) not in crossed
    ]


def describe(
    requests: Sequence[Request], variables: Mapping[Evaluator, Variable]
) -> tuple[SmoothTerm, ...]:
    """Check each term against the data, and give it a name of its own."""
    terms = [_describe(each, variables) for each in requests]
    names = [term.name for term in terms]
    for at, (term, request) in enumerate(zip(terms, requests, strict=True)):
        # A trend and a cycle in one variable are told apart by the period.
        if names.count(term.name) > 1 and term.period:
            terms[at] = replace(term, name=request.name(f"{term.period:g}"))
    names = [term.name for term in terms]
    for name in names:
        if names.count(name) > 1:
            raise ValueError(f"The formula has {name} twice. Keep one.")
    return tuple(terms)


def notes_on(request: Request, term: SmoothTerm) -> Iterator[Note]:
    """Say where a term may not mean what it does in mgcv, or took its period from the data."""
    numeric = all(type(group) in (int, float) for group in term.groups)
    fractional = any(isinstance(group, float) for group in term.groups)
    bare = request.by is not None and request.by.sources == (term.by,)
    if bare and numeric and (fractional or len(term.groups) > _FEW_CODES):
        yield Note(
            f"{term.name} has a curve for each of the {len(term.groups):,} values of "
            f"{term.by}. For a coefficient of {term.by} that varies smoothly, write "
            f"s({term.margins[0].name}):{term.by}; to confirm the groups, by=C({term.by}).",
            "data",
        )
    shares = per_margin(term.name, request.settings, len(term.margins))
    for margin, given in zip(term.margins, shares, strict=True):
        stated = given.get("period") is not None or given.get("range") is not None
        if margin.period and not stated and isinstance(margin.knots, str):
            yield Note(
                f"{term.name} is cyclic over the range of {margin.name}, so its least and "
                f"greatest values, {margin.period:.6g} apart, count as the same point. "
                "If a full cycle is longer, as 24 is for hours 0 to 23, give period=."
            )


def _describe(request: Request, variables: Mapping[Evaluator, Variable]) -> SmoothTerm:
    name, by, order = request.name(), request.by, list(variables)
    numbers = [*request.variables, *filter(None, [request.multiplier])]
    if len(set(request.variables)) < len(request.variables):
        raise ValueError(f"{name} has the same variable twice. Name different ones.")
    for found in numbers:
        if np.ptp(found.training) == 0:
            raise found.constant_error()
    groups = by.levels or () if by else ()
    if by and len(groups) > len(by.training) / 2 and isinstance(groups[0], float):
        raise ValueError(
            f"by= in {name} takes groups, but {by.name} is a number with "
            f"{len(groups):,} distinct values. For a coefficient of {by.name} that varies "
            f"smoothly, write s({numbers[0].name}):{by.name}; for groups, use pd.cut."
        )
    check_width(len(groups), f"{name} has {len(groups):,} groups")
    shares = per_margin(name, request.settings, len(request.variables))
    margins = []
    for found, given in zip(request.variables, shares, strict=True):
        where = name if len(shares) == 1 else f"{name}, along {found.name},"
        options = spline_options(where, given, variables[found], found.training)
        margins.append(Margin(found.name, order.index(found), **options))
    parts = [*numbers, *filter(None, [by])]
    return SmoothTerm(
        name,
        tuple(margins),
        by.name if by else None,
        groups,
        tuple(dict.fromkeys(source for part in parts for source in part.sources)),
        order.index(request.multiplier) if request.multiplier else None,
    )
