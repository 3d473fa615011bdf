"""A parsed formula whose names are resolved, so that its columns are known."""

from __future__ import annotations

import ast
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from .scope import Expression, Scope
from .syntax import Factor, Syntax, display_name, parse
from .tables import as_table
from .terms import period_of


@dataclass(frozen=True)
class Binding:
    """The bound argument and options of each factor, under the factor's code."""

    formula: str
    syntax: Syntax
    scope: Scope
    arguments: dict[str, Expression]
    options: dict[str, dict[str, Expression]]

    def settings(self, factor: Factor, table: pd.DataFrame) -> dict[str, Any]:
        """Evaluate the options of ``s()`` or ``circ()``, other than ``by``."""
        scope, settings = self.scope, {}
        for option, expression in self.options[factor.code].items():
            if option != "by":
                data = {scope.aliases[name]: table[name] for name in expression.sources}
                try:
                    settings[option] = scope.environment().eval(expression.code, "", data)
                except Exception as error:
                    raise ValueError(f"{expression.name} fails: {error}.") from error
        return settings

    def angle_period(self, factor: Factor, table: pd.DataFrame) -> float | None:
        """Return the period of a ``circ()`` factor, and None for any other."""
        if factor.marker != "circ":
            return None
        return period_of(
            factor.code, self.settings(factor, table).get("period", math.tau)
        )


def bind(formula: str, data: Any, namespace: Mapping[str, Any]) -> Binding:
    """Parse a formula and resolve its names: columns first, then the caller's."""
    syntax, scope = parse(formula), Scope(as_table(data), namespace)
    arguments, options = {}, {}
    for factor in (syntax.response, *(each for term in syntax.terms for each in term)):
        arguments[factor.code] = scope.bind(
            factor.argument, display_name(factor.argument)
        )
        bound = {}
        for option, node in factor.options.items():
            if option != "by":
                bound[option] = scope.bind(
                    node, f"{option} in {factor.code}", option=True
                )
            elif not isinstance(node, ast.Constant):
                bound[option] = scope.bind(node, display_name(node), label=True)
            elif node.value is not None:
                quoted = ast.Call(ast.Name("Q", ast.Load()), [node], [])
                bound[option] = scope.bind(quoted, str(node.value), label=True)
        options[factor.code] = bound
    return Binding(formula, syntax, scope, arguments, options)
