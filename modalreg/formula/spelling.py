"""Rewrite the parts of an R formula that Python cannot parse, or reads differently."""

from __future__ import annotations

import keyword
import numbers
import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any

_STRING = r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*\""""
_TOKEN = re.compile(
    rf"(?P<text>{_STRING})|`(?P<ticked>[^`]*)`"
    r"|(?P<number>(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)(?:L\b)?"
    r"|(?P<package>(?:base|stats|splines|mgcv|survival)::)"
    r"|(?P<name>\.?[^\W\d][\w.]*)|\s+|%in%|%/?%|&&|\|\||!=|.",
    re.DOTALL,
)
_OPERATORS = {"%%": "%", "%/%": "//", "&&": " and ", "||": " or ", "!": " not "}
_NO_COUNTERPART = {
    "%in%": "Write a:b for nesting, or g.isin(['a', 'b']) for membership.",
    "$": "Name the columns alone: x, not data$x.",
}
_NUMBER_FOLLOWS = re.compile(r"\s*\(?\s*-?\.?\d")
_NAME_FOLLOWS = re.compile(r"\s*\(?\s*-?(\w+)")
# Each of these holds its variable's straight line, or stands in its place.
_SPANNING = re.compile(
    r"\b(?:s|te|circ|C|factor|as_factor|relevel|poly|ns|bs|cr|cc)\(((?:Q\([^)]*\)|[^()])*)"
)


def quoted(name: str) -> str:
    """Return a column's name as it is written in a formula."""
    return name if name.isidentifier() and not keyword.iskeyword(name) else f"Q({name!r})"


def without_text(formula: str) -> str:
    """Return a formula with its strings and backticks blanked, at the same length."""
    return re.sub(
        f"{_STRING}|`[^`]*`", lambda found: "'" + " " * (len(found[0]) - 2) + "'", formula
    )


def sides(formula: str) -> tuple[str, str]:
    """Split a formula at its ``~``. The left is empty if there is none."""
    depth = 0
    for at, character in enumerate(without_text(formula)):
        depth += (character in "([{") - (character in ")]}")
        if character == "~" and depth == 0:
            return formula[:at], formula[at + 1 :]
    return "", formula


def as_python(formula: str, names: Collection[str], namespace: Mapping[str, Any]) -> str:
    """Respell backticks, dotted names such as ``Sepal.Length``, and R's operators."""
    return "".join(_respelt(formula, names, namespace))


def expand_dot(formula: str, names: Sequence[str], reserved: Collection[str]) -> str:
    """Write out ``.`` as the columns that are neither the response nor `reserved`."""
    if not has_dot(formula):
        return formula
    left, right = sides(as_python(formula, names, {}))
    taken = {*reserved, *_mentioned(left)}
    for arguments in _SPANNING.findall(right):
        spelt = [each.strip() for each in arguments.split(",")]
        taken.update(name for name in names if quoted(name) in spelt)
    others = " + ".join(_as_r(name) for name in names if name not in taken)
    if not others:
        raise ValueError(
            f"In {formula!r}, '.' stands for the other columns, and there are none."
        )
    left, right = sides(formula)
    for dot in reversed(_dots(right)):
        before, after = right[: dot.start()], right[dot.end() :]
        alone = before.strip()[-1:] in ("", "+") and after.strip()[:1] in ("", "+", "-")
        right = before + (others if alone else f"({others})") + after
    return f"{left}~{right}"


def has_dot(formula: str) -> bool:
    """Say whether a formula uses ``.`` for the other columns."""
    return bool(_dots(sides(formula)[1]))


def with_r_logic(code: str) -> str:
    """Respell ``&`` and ``|`` so that they bind less tightly than comparisons, as in R."""
    words = {"&": " and ", "|": " or "}
    return "".join(words.get(token[0], token[0]) for token in _TOKEN.finditer(code))


def _as_r(name: str) -> str:
    if quoted(name) == name or re.fullmatch(r"[A-Za-z]\w*(\.\w*)+", name):
        return name
    return quoted(name) if "`" in name else f"`{name}`"


def _dots(code: str) -> list[re.Match[str]]:
    return list(re.finditer(r"(?<![\w)\]'.])\.(?![\w.])", without_text(code)))


def _mentioned(code: str) -> set[str]:
    """Return the words of some code that may name a column."""
    found = {name.partition(".")[0] for name in re.findall(r"[\w.]+(?![\w.(])", code)}
    return found | {text[1:-1] for text in re.findall(rf"Q\(\s*({_STRING})", code)}


def _respelt(
    formula: str, names: Collection[str], namespace: Mapping[str, Any]
) -> Iterator[str]:
    after_number = False
    for token in _TOKEN.finditer(formula):
        word, rest = token[0], formula[token.end() :]
        is_call = rest.lstrip().startswith("(")
        if token["ticked"] is not None:
            word = quoted(token["ticked"])
        elif token["name"] and is_call and re.fullmatch(r"(as|is)\.\w+", word):
            word = word.replace(".", "_")
        elif word == "Boundary.knots":
            word = "Boundary_knots"
        elif token["name"] and word in names and not is_call:
            word = quoted(word) if "." in word else word
        elif word == "^" and (after_number or _is_exponent(rest, names, namespace)):
            word = "**"
        elif word in _NO_COUNTERPART:
            raise ValueError(
                f"The formula {formula!r} uses R's {word}. {_NO_COUNTERPART[word]}"
            )
        else:
            word = (
                "" if token["package"] else token["number"] or _OPERATORS.get(word, word)
            )
        if not word.isspace():
            after_number = token["number"] is not None
        yield word


def _is_exponent(rest: str, names: Collection[str], namespace: Mapping[str, Any]) -> bool:
    """Say whether a number follows ``^``. Between two flags it stays "exclusive or"."""
    if _NUMBER_FOLLOWS.match(rest):
        return True
    name = _NAME_FOLLOWS.match(rest)
    if name is None or name[1] in names:
        return False
    value = namespace.get(name[1])
    return isinstance(value, numbers.Real) and not isinstance(value, bool)
