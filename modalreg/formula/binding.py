"""A parsed formula whose names are resolved, so that its columns are known."""

from __future__ import annotations

import ast
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Any

import pandas as pd
import patsy

from .scope import Expression, Scope
from .spelling import as_python, expand_dot
from .syntax import DIALECT, MARKERS, Factor, Syntax, check_text, display_name, parse
from .tables import as_table

_PER_ROW = ("by", "event")


@dataclass(frozen=True)
class Binding:
    """The bound arguments and options of each factor, under the factor's code."""

    formula: str
    dialect: int
    syntax: Syntax
    scope: Scope
    arguments: dict[str, tuple[Expression, ...]] = field(default_factory=dict)
    options: dict[str, dict[str, Expression]] = field(default_factory=dict)

    def as_typed(self, name: str) -> str:
        """Undo, in the name of a term, the ``Q()`` that the user did not write."""

        def plain(found: re.Match[str]) -> str:
            typed = re.search(rf"Q\(\s*['\"]{re.escape(found[1])}['\"]", self.formula)
            return found[0] if typed or found[1] not in self.formula else found[1]

        return re.sub(r"Q\('([^'\\]*)'\)", plain, name)

    def add(self, factor: Factor) -> None:
        """Resolve the names in a factor."""
        scope, bound = self.scope, {}
        self.arguments[factor.code] = tuple(
            scope.bind(node, self.as_typed(display_name(node)))
            for node in factor.arguments
        )
        for option, node in factor.options.items():
            if option not in _PER_ROW:
                name = f"{option} in {factor.code}"
                bound[option] = scope.bind(node, name, option=True)
            elif not isinstance(node, ast.Constant):
                bound[option] = scope.bind(node, display_name(node), label=option == "by")
            elif node.value is not None:
                quoted = ast.Call(ast.Name("Q", ast.Load()), [node], [])
                bound[option] = scope.bind(quoted, str(node.value), label=option == "by")
        self.options[factor.code] = bound

    def settings(self, factor: Factor, table: pd.DataFrame) -> dict[str, Any]:
        """Evaluate the options of a marker, other than those with a value per row."""
        scope, settings = self.scope, {}
        for option, expression in self.options[factor.code].items():
            if option not in _PER_ROW:
                data = {scope.aliases[name]: table[name] for name in expression.sources}
                try:
                    settings[option] = scope.environment().eval(expression.code, "", data)
                except Exception as error:
                    raise ValueError(f"{expression.name} fails: {error}.") from error
        return settings


def bind(
    formula: str,
    data: Any,
    namespace: Mapping[str, Any],
    *,
    dialect: int = DIALECT,
    reserved: Collection[str] = (),
) -> Binding:
    """Parse a formula and resolve its names: columns first, then the caller's.

    The `reserved` columns have another role, such as weights, and ``.`` leaves them out.
    """
    check_text(formula)
    table = as_table(data)
    spelt = formula
    if dialect > 1:
        formula = expand_dot(formula, table.names, reserved)
        spelt = as_python(formula, table.names, namespace)
    syntax = parse(spelt, _markers(namespace, dialect), dialect)
    binding = Binding(formula, dialect, syntax, Scope(table, namespace))
    factors = (each for term in syntax.terms for each in term)
    for factor in (syntax.response, *factors, *syntax.offsets):
        binding.add(factor)
    return binding


def _markers(namespace: Mapping[str, Any], dialect: int) -> set[str]:
    """Return the special calls. A function of the caller's wins over any but two."""
    always = {"s", "circ"}
    if dialect == 1:
        return always
    own = {name: namespace.get(name) for name in MARKERS}
    return always | {n for n, f in own.items() if not callable(f) or f is patsy.te}
