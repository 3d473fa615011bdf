"""Parse a formula, and find ``s()`` and ``circ()`` in its syntax tree."""

from __future__ import annotations

import ast
import math
import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import patsy
from patsy.parse_formula import parse_formula

from ..core import checks, limits

_OPTIONS = {
    "s": ("b", "degree", "smoothness", "knots", "range", "shape", "period", "by"),
    "circ": ("period",),
}
_QUOTED = re.compile(r"""'[^']*'|"[^"]*\"""")
_R_SYNTAX = {
    r"`": "Write a name with spaces or symbols as Q('wind speed'), not in backticks.",
    # Python would take it for "exclusive or", which whole numbers accept.
    r"\^\s*\(?-?\.?\d": "Write a power as **, not ^: I(x**2), or (a + b)**2.",
    r"[~+]\s*\.\s*($|[-+])": "'.' does not stand for the other columns. Name each one.",
    r"\(\s*1\s*\|": "There are no random effects. Write C(g) for an effect per group.",
}
_R_FUNCTIONS = {
    "c": "Write a list as [1, 2, 3].",
    "factor": "Write C(g).",
    "ifelse": "Write np.where(test, a, b).",
    "ns": "Write s(x), or cr(x, df=4, constraints='center').",
    "offset": "Subtract it from the response: I(y - z) ~ x.",
    "poly": "Write x + I(x**2), or s(x).",
    "relevel": "Write C(g, Treatment('level')).",
}
_R_OPTIONS = {
    "k": " For k coefficients write b=k-3.",
    "df": " For df degrees of freedom write b=df-2.",
    "bs": " For a cyclic spline write period=.",
    "sp": " Pass the penalty to fit() as lam=.",
    "lam": " Pass it to fit().",
}


@dataclass(frozen=True)
class Factor:
    """One operand of a formula.

    Attributes
    ----------
    code : str
        As written, such as ``s(np.log(x), b=10)``.
    marker : str or None
        ``"s"`` or ``"circ"``, if it is a call to one of them.
    argument : ast.expr
        What is evaluated on the data: the marker's first argument, or all of the code.
    options : dict of str to ast.expr
        The marker's other arguments.
    """

    code: str
    marker: str | None
    argument: ast.expr
    options: dict[str, ast.expr]


@dataclass(frozen=True)
class Syntax:
    """A formula's response, and its terms as products of factors (none: intercept)."""

    response: Factor
    terms: tuple[tuple[Factor, ...], ...]


def parse(formula: str) -> Syntax:
    """Parse a formula, refusing one that is too large before it is expanded."""
    if not isinstance(formula, str):
        raise TypeError(
            f"formula must be text such as 'y ~ s(x)', not a {type(formula).__name__}. "
            "The formula comes first, and then the data."
        )
    _check_depth(formula)
    for habit, remedy in _R_SYNTAX.items():
        if re.search(habit, _QUOTED.sub("''", formula)):
            raise ValueError(f"The formula {formula!r} has R's syntax. {remedy}")
    try:
        tree = parse_formula(formula)
        if _most_terms(tree) > limits.FORMULA_TERMS:
            raise ValueError(
                f"The formula expands to more than {limits.FORMULA_TERMS:,} terms, the "
                "limit. Use fewer interactions."
            )
        description = patsy.ModelDesc.from_formula(tree)
    except patsy.PatsyError as error:
        raise ValueError(
            f"The formula {formula!r} cannot be read: {error.message}."
        ) from None
    except RecursionError:
        raise ValueError(
            "The formula is too long to parse. Bracket its terms in groups of a hundred."
        ) from None
    left = description.lhs_termlist
    if len(left) != 1 or len(left[0].factors) != 1:
        raise ValueError(
            f"The formula {formula!r} needs one response on the left of '~', as in "
            "'y ~ s(x)'. For arithmetic on the response, write I(a + b)."
        )
    response = _factor(left[0].factors[0].code)
    if response.marker == "s":
        raise ValueError(f"{response.code} is on the left of '~'. Move it to the right.")
    terms = tuple(
        tuple(_factor(factor.code) for factor in term.factors)
        for term in description.rhs_termlist
    )
    if not terms:
        raise ValueError(f"The formula {formula!r} has no terms. Add a predictor.")
    for term in terms:
        if len(term) == 1 and ast.dump(term[0].argument) == ast.dump(response.argument):
            raise ValueError(
                f"{display_name(response.argument)} is on both sides of '~', so it would "
                "predict itself. Remove it from the right."
            )
        if len(term) > 1 and any(factor.marker == "s" for factor in term):
            raise ValueError(
                f"{':'.join(factor.code for factor in term)}: s() cannot be part of an "
                "interaction. For one curve per group, write s(x, by=group)."
            )
    return Syntax(response, terms)


def called(node: ast.AST) -> str | None:
    """Return the bare name that a node calls, if it is such a call."""
    if isinstance(node, ast.Call) and isinstance(node.func, ast.Name):
        return node.func.id
    return None


def instead_of(function: str) -> str:
    """Say what to write in place of a function that is not defined."""
    if function in _R_FUNCTIONS:
        return _R_FUNCTIONS[function]
    if hasattr(np, function):
        return f"Write np.{function}(...)."
    return "Define or import it where the model is made."


def display_name(node: ast.expr) -> str:
    """Return an expression as a reader would name it: ``Q('a b')`` as ``a b``."""
    if isinstance(node, ast.Call) and called(node) == "Q" and node.args:
        quoted = node.args[0]
        if isinstance(quoted, ast.Constant):
            return str(quoted.value)
    return ast.unparse(node)


def _factor(code: str) -> Factor:
    try:
        tree = ast.parse(code, mode="eval").body
    except SyntaxError:
        raise ValueError(
            f"The formula's term {code!r} cannot be read. If it is a column name with "
            f"spaces or symbols, write Q({code!r})."
        ) from None
    for node in ast.walk(tree):
        if node is not tree and called(node) in _OPTIONS:
            raise ValueError(
                f"{code}: {called(node)}() must be the outermost call of a term. Put any "
                "transformation inside it, as in s(np.log(x)); for a periodic spline "
                "write s(x, period=...)."
            )
    marker = called(tree)
    if not isinstance(tree, ast.Call) or marker not in _OPTIONS:
        return Factor(code, None, tree, {})
    known = _OPTIONS[marker]
    numbers_follow = all(isinstance(extra, ast.Constant) for extra in tree.args[1:])
    if not tree.args or len(tree.args) > 2 or (marker == "s" and not numbers_follow):
        raise ValueError(
            f"{code}: {marker}() takes one variable and then named options. For two "
            f"variables, write {marker}(x) + {marker}(z)."
        )
    options = dict(zip(known, tree.args[1:], strict=False))
    for keyword in tree.keywords:
        name = str(keyword.arg)
        if name not in known or name in options:
            raise TypeError(
                f"{code}: {marker}() has an unknown or repeated option {name!r}. "
                f"It takes {checks.listed(known)}."
                + _R_OPTIONS.get(name, checks.suggestion(name, known))
            )
        options[name] = keyword.value
    return Factor(code, marker, tree.args[0], options)


def _check_depth(formula: str) -> None:
    depth = 0
    for character in _QUOTED.sub("", formula):
        depth += (character in "([{") - (character in ")]}")
        if depth > limits.FORMULA_DEPTH:
            raise ValueError(
                f"The formula nests brackets deeper than the limit of "
                f"{limits.FORMULA_DEPTH}. Compute the inner part as a column first."
            )


def _most_terms(node: Any) -> int:
    """Bound the number of terms that a patsy parse tree expands to."""
    if node.type in ("ZERO", "ONE", "NUMBER"):
        return 0
    counts = [_most_terms(argument) for argument in node.args]
    if len(counts) < 2:
        return counts[0] if counts else 1
    left, right = counts
    if node.type == "**":
        written = str(getattr(node.args[1].token, "extra", ""))
        power = int(written) if written.isdigit() else 1
        count = sum(math.comb(left, size + 1) for size in range(min(power, left, 12)))
    elif node.type in (":", "*"):
        count = left * right + (left + right) * (node.type == "*")
    else:
        count = max(left, right) if node.type in ("-", "~") else left + right
    return min(count, limits.FORMULA_TERMS + 1)
