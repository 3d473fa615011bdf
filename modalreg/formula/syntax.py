"""Parse a formula, and find the calls that mark a term, such as ``s()``, in its tree."""

from __future__ import annotations

import ast
import math
import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from typing import Any

import patsy
from patsy.parse_formula import parse_formula

from ..core import checks, limits
from ..core.notes import Note
from .spelling import sides, with_r_logic, without_text

DIALECT = 2
"""How formulas are read. A saved fit keeps the dialect that it was made in.

In dialect 1 every ``te()`` is patsy's product, the left side is a list of terms, and a
period on zoned times follows UTC.
"""

_SPLINE = ("b", "degree", "smoothness", "knots", "range", "shape", "period", "by")
_OPTIONS = {
    "s": (*_SPLINE, "k", "bs"),
    "te": (*_SPLINE, "k", "bs"),
    "circ": ("period",),
    "offset": (),
    "Surv": ("event",),
}
MARKERS = frozenset(_OPTIONS)
"""The calls that say what kind of term their argument is."""
_BASES = ("bs", "cr", "cc", "ns", "poly")
_R_OPTIONS = {
    "df": " For df degrees of freedom write k=df+1, and fit with lam=0.",
    "fx": " For no penalty, fit with lam=0.",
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
        The member of `MARKERS` that it calls, if any.
    arguments : tuple of ast.expr
        What is evaluated on the data: the marker's variables, or all of the code.
    options : dict of str to ast.expr
        The marker's other arguments.
    """

    code: str
    marker: str | None
    arguments: tuple[ast.expr, ...]
    options: dict[str, ast.expr]

    @property
    def is_smooth(self) -> bool:
        """Whether it is a penalised spline."""
        return self.marker in ("s", "te")


@dataclass(frozen=True)
class Syntax:
    """A formula's response, and its terms as products of factors (none: intercept).

    The ``offset()`` terms are kept apart. The notes are on parts that have no effect.
    """

    response: Factor
    terms: tuple[tuple[Factor, ...], ...]
    offsets: tuple[Factor, ...] = ()
    notes: tuple[Note, ...] = ()


def check_text(formula: Any) -> None:
    """Refuse a formula that is not text, or that nests too deeply to parse."""
    if not isinstance(formula, str):
        raise TypeError(
            f"formula must be text such as 'y ~ s(x)', not a {type(formula).__name__}. "
            "The formula comes first, and then the data."
        )
    _check_depth(formula)


def parse(formula: str, markers: Collection[str], dialect: int) -> Syntax:
    """Parse a formula in Python's spelling, in which `markers` are the special calls."""
    if re.search(r"\(\s*1\s*\|", without_text(formula)):
        raise ValueError(
            f"The formula {formula!r} has R's syntax. There are no random effects. Write "
            "C(g) for an effect per group, or pass groups= for dependent rows."
        )
    left, right = sides(formula)
    if dialect == 1:
        left = _expanded(formula, formula)[1].lhs_termlist[0].factors[0].code
    tree, description = _expanded(f"~ {right}", formula)
    if not left.strip():
        raise ValueError(
            f"The formula {formula!r} needs one response on the left of '~', as in "
            "'y ~ s(x)'."
        )
    response = _factor(left.strip(), markers)
    if response.marker == "Surv" and not response.options:
        raise ValueError(f"{response.code} needs a status too, as in Surv(time, status).")
    if response.is_smooth or response.marker == "offset":
        raise ValueError(f"{response.code} is on the left of '~'. Move it to the right.")
    every = [
        tuple(_factor(factor.code, markers) for factor in term.factors)
        for term in description.rhs_termlist
    ]
    for term in every:
        _check_term(term, response)
    terms = tuple(term for term in every if not term or term[0].marker != "offset")
    if not terms:
        raise ValueError(f"The formula {formula!r} has no terms. Add a predictor.")
    offsets = tuple(term[0] for term in every if term not in terms)
    notes = tuple(Note(message, "data") for message in dict.fromkeys(_idle_parts(tree)))
    return Syntax(response, terms, offsets, notes)


def unmarked(factor: Factor) -> Factor:
    """Return a factor as an ordinary call."""
    return _factor(factor.code, ())


def called(node: ast.AST) -> str | None:
    """Return the bare name that a node calls, if it is such a call."""
    if isinstance(node, ast.Call) and isinstance(node.func, ast.Name):
        return node.func.id
    return None


def display_name(node: ast.expr) -> str:
    """Return an expression as a reader would name it: ``Q('a b')`` as ``a b``."""
    if isinstance(node, ast.Call) and called(node) == "Q" and node.args:
        quoted = node.args[0]
        if isinstance(quoted, ast.Constant):
            return str(quoted.value)
    return ast.unparse(node)


def _expanded(code: str, formula: str) -> tuple[Any, patsy.ModelDesc]:
    """Return patsy's tree and terms, refusing too many before they are expanded."""
    try:
        tree = parse_formula(code)
        if _most_terms(tree) > limits.FORMULA_TERMS:
            raise ValueError(
                f"The formula expands to more than {limits.FORMULA_TERMS:,} terms, the "
                "limit. Use fewer interactions."
            )
        return tree, patsy.ModelDesc.from_formula(tree)
    except patsy.PatsyError as error:
        arithmetic = re.search(r"numbers besides|positive integer", error.message)
        hint = " Put arithmetic inside I(), as in I(x / 10)." if arithmetic else ""
        raise ValueError(
            f"The formula {formula!r} cannot be read: {error.message}.{hint}"
        ) from None
    except RecursionError:
        raise ValueError(
            "The formula is too long to parse. Bracket its terms in groups of a hundred."
        ) from None


def _check_term(term: tuple[Factor, ...], response: Factor) -> None:
    written = ":".join(factor.code for factor in term)
    markers = [factor.marker for factor in term]
    own = ast.dump(response.arguments[0])
    if len(term) == 1 and own in map(ast.dump, term[0].arguments):
        raise ValueError(
            f"{display_name(response.arguments[0])} is on both sides of '~', so it would "
            "predict itself. Remove it from the right."
        )
    if "Surv" in markers:
        raise ValueError(f"{written}: Surv() is a response. Move it to the left of '~'.")
    if "offset" in markers and len(term) > 1:
        raise ValueError(
            f"{written}: offset() cannot be part of an interaction. Add it on its own, "
            "with any arithmetic inside it."
        )
    if sum(factor.is_smooth for factor in term) > 1:
        raise ValueError(
            f"{written}: two smooths cannot be multiplied. For a smooth interaction, "
            "write te(x, z)."
        )


def _idle_parts(tree: Any) -> Iterator[str]:
    """Describe each operator that looks like arithmetic, but changes no term."""
    pending = [tree]
    while pending:
        node = pending.pop()
        pending += node.args
        if len(node.args) < 2 or node.args[1].type in ("ZERO", "ONE"):
            continue
        left, right = node.args
        shown, operand = (part.origin.relevant_code() for part in node.args)
        single = left.type == "PYTHON_EXPR"
        if single and (node.type == "**" or (node.type in "*:" and shown == operand)):
            written = f"{shown}{node.type}{operand}"
            power = operand if node.type == "**" else 2
            yield (
                f"In a formula, {written} means {shown} crossed with itself, which is "
                f"just {shown}. For the power, write I({shown}**{power})."
            )
        removes = node.type == "-" and right.type == "PYTHON_EXPR"
        if removes and not _terms_of(right) & _terms_of(left):
            if operand.startswith("offset("):
                raise ValueError(
                    f"'- {operand}' would remove the offset, not subtract it. Put the "
                    "sign inside, as in + offset(-z)."
                )
            yield (
                f"'- {operand}' removes a term that the formula does not have, so it "
                f"does nothing. For a difference, write I(a - {operand})."
            )


def _terms_of(node: Any) -> set[Any]:
    return set(patsy.desc.Evaluator().eval(node).terms)


def _factor(code: str, markers: Collection[str]) -> Factor:
    try:
        tree = ast.parse(f"({code})", mode="eval").body
    except SyntaxError:
        hint = f"If it is a column name with spaces or symbols, write Q({code!r})."
        if re.search(r"\d\s*:\s*\d", code):
            hint = "For R's 1:3, write c(1, 2, 3)."
        raise ValueError(f"The formula's term {code!r} cannot be read. {hint}") from None
    if any(map(_is_r_logic, ast.walk(tree))):
        tree = ast.parse(f"({with_r_logic(code)})", mode="eval").body
    for node in ast.walk(tree):
        name = called(node)
        if node is not tree and name in markers and name != "te":
            raise ValueError(
                f"{code}: {name}() must be the outermost call of a term. Put any "
                "transformation inside it, as in s(np.log(x)); for a periodic spline "
                "write s(x, period=...)."
            )
    marker = called(tree)
    if not isinstance(tree, ast.Call) or marker not in markers or _is_patsys(tree):
        return Factor(code, None, (tree,), {})
    return _marked(code, str(marker), tree)


def _is_r_logic(node: ast.AST) -> bool:
    """Say whether a node is ``a > 1 & b > 2``, which Python takes for a chain."""
    return isinstance(node, ast.Compare) and any(
        isinstance(getattr(each, "op", None), ast.BitAnd | ast.BitOr)
        for each in node.comparators[:-1]
    )


def _is_patsys(call: ast.Call) -> bool:
    """Say whether a call is to patsy's ``te()``, which multiplies ready-made bases."""
    return called(call) == "te" and (
        any(called(argument) in _BASES for argument in call.args)
        or any(keyword.arg == "constraints" for keyword in call.keywords)
    )


def _marked(code: str, marker: str, call: ast.Call) -> Factor:
    known, given = _OPTIONS[marker], list(call.args)
    keywords = [(str(keyword.arg), keyword.value) for keyword in call.keywords]
    if marker == "Surv":
        keywords = [pair for pair in keywords if _written(*pair) != "type='right'"]
    if marker == "Surv" and not given:
        given = [value for name, value in keywords if name == "time"]
        keywords = [(name, value) for name, value in keywords if name != "time"]
    count = 1
    if marker in ("s", "te"):
        count = sum(not isinstance(each, ast.Constant) for each in given) or 1
    variables, extra = given[:count], given[count:]
    if not given or len(extra) > min(len(known), 1) or (count > 1 and extra):
        takes = {
            "Surv": "a time and a status, for right censoring",
            "offset": "one variable",
            "circ": "one variable and then its period",
        }.get(marker, "its variables and then named options")
        raise ValueError(f"{code}: {marker}() takes {takes}.")
    options = dict(zip(known, extra, strict=False))
    for name, value in keywords:
        if name not in known or name in options:
            raise TypeError(
                f"{code}: {marker}() has an unknown or repeated option {name!r}. "
                f"It takes {checks.listed(known, most=len(known)) or 'none'}."
                + _R_OPTIONS.get(name, checks.suggestion(name, known))
            )
        options[name] = value
    return Factor(code, marker, tuple(variables), options)


def _written(name: str, value: ast.expr) -> str:
    return f"{name}={ast.unparse(value)}"


def _check_depth(formula: str) -> None:
    depth = 0
    for character in without_text(formula):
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
