"""Decide, once, what each name in a formula means: a column, or one of the caller's.

Columns are renamed to identifiers of our own, so that no later table, and no variable
of the same name, can change what an expression refers to.
"""

from __future__ import annotations

import ast
import builtins
import copy
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import reduce
from types import ModuleType
from typing import Any

import numpy as np
import pandas as pd
import patsy
import patsy.builtins

from ..core import checks, limits
from .bases import BSplines
from .functions import R_CONSTANTS, R_FUNCTIONS, Labels, instead_of
from .syntax import called
from .tables import Table, is_table

_SPLINES = ("bs", "cr", "cc")
_CATEGORICAL = ("C", "factor", "as_factor", "as_character", "relevel")
_FUNCTIONS = (ast.Lambda, ast.comprehension)
_FILLS_MISSING = {
    "fillna",
    "isna",
    "is_na",
    "isnull",
    "notna",
    "notnull",
    "isnan",
    "nan_to_num",
}


_RESERVED = {
    "C": Labels,
    "I": patsy.builtins.I,
    "_bs": patsy.stateful_transform(BSplines),
    "_all": lambda *tests: reduce(np.logical_and, tests),
    "_any": lambda *tests: reduce(np.logical_or, tests),
    "_not": np.logical_not,
    "_df": lambda df: df and checks.whole("df", df, 1, limits.DESIGN_COLUMNS),
    "_stack": lambda *columns: np.column_stack(columns),
    **{f"_r_{name}": value for name, value in (R_FUNCTIONS | R_CONSTANTS).items()},
}
_SUPPLIED = (
    vars(builtins)
    | {name: getattr(patsy.builtins, name) for name in patsy.builtins.__all__}
    | {"np": np, "pd": pd}
)


@dataclass(frozen=True)
class Expression:
    """Python code in which columns have our own names, and the columns it reads."""

    name: str
    code: str
    sources: tuple[str, ...]


@dataclass
class Scope:
    """The meaning of the names met so far.

    Attributes
    ----------
    captured : dict
        The caller's functions and constants that the formula uses, copied.
    outside : dict of str to Series
        The caller's variables that have a value per row, and so act as columns.
    aliases : dict of str to str
        Our identifier for each column used.
    labels : set of str
        Columns used as labels, whose text must stay text.
    required : set of str
        Columns in which a missing value drops the row.
    """

    table: Table
    namespace: Mapping[str, Any]
    captured: dict[str, Any] = field(default_factory=dict)
    outside: dict[str, pd.Series] = field(default_factory=dict)
    aliases: dict[str, str] = field(default_factory=dict)
    labels: set[str] = field(default_factory=set)
    required: set[str] = field(default_factory=set)

    def bind(
        self, node: ast.expr, name: str, *, label: bool = False, option: bool = False
    ) -> Expression:
        """Resolve the names in a variable's expression, or in an option's."""
        if option and isinstance(node, ast.Name) and node.id in self.namespace:
            self.capture(node.id)
            return Expression(name, node.id, ())
        if not option and any(isinstance(part, _FUNCTIONS) for part in ast.walk(node)):
            raise ValueError(
                f"{name}: a term cannot hold a lambda or a comprehension. Define a "
                "function, and call it in the formula."
            )
        binder = _Binder(self, node, settings=option)
        code = ast.unparse(binder.visit(copy.deepcopy(node)))
        parts = list(ast.walk(node))
        words = {getattr(part, "attr", None) or getattr(part, "id", "") for part in parts}
        if not words & _FILLS_MISSING:
            self.required.update(binder.sources)
        if label or self.is_categorical(node):
            self.labels.update(binder.sources)
        return Expression(name, code, tuple(dict.fromkeys(binder.sources)))

    def is_categorical(self, node: ast.expr) -> bool:
        """Say whether a node calls ``C()``, or R's ``factor()`` or the like."""
        name = called(node)
        own = name != "C" and callable(self.namespace.get(str(name)))
        return name in _CATEGORICAL and not own

    def bare_column(self, expression: Expression) -> str | None:
        """Return the column that an expression is, if it is one and nothing more."""
        names = (
            name for name in expression.sources if self.aliases[name] == expression.code
        )
        return next(names, None)

    def column(self, name: str) -> pd.Series:
        """Return a column that the formula uses, labelled by position."""
        return self.outside[name] if name in self.outside else self.table.column(name)

    def capture(self, name: str) -> None:
        """Keep one of the caller's names as it is now."""
        value = self.namespace[name]
        if not callable(value) and not isinstance(value, ModuleType):
            try:
                value = copy.deepcopy(value)
            except TypeError:
                value = self.namespace[name]
        self.captured[name] = value

    def environment(self) -> patsy.EvalEnvironment:
        """Return what patsy needs to evaluate the bound expressions."""
        return patsy.EvalEnvironment([_RESERVED, self.captured, _SUPPLIED])


class _Binder(ast.NodeTransformer):
    """Rewrite one expression, recording in the scope what its names mean."""

    def __init__(self, scope: Scope, root: ast.expr, *, settings: bool) -> None:
        self.scope = scope
        self.settings = settings
        self.sources: list[str] = []
        self.own = {
            getattr(node, "arg", None) or getattr(node, "id", None)
            for node in ast.walk(root)
            if isinstance(node, ast.arg) or isinstance(getattr(node, "ctx", 0), ast.Store)
        }

    def visit(self, node: ast.AST) -> Any:
        """Bind a node. Columns that meet text in it, as in ``g == '1'``, are labels."""
        meets_text = getattr(node, "attr", None) == "str" or (
            called(node) != "Q" and any(map(_is_text, ast.iter_child_nodes(node)))
        )
        first = len(self.sources)
        bound = super().visit(node)
        if meets_text:
            self.scope.labels.update(self.sources[first:])
        return bound

    def visit_Call(self, node: ast.Call) -> ast.expr:
        name, namespace = called(node), self.scope.namespace
        if name == "Q" and len(node.args) == 1:
            return self._variable(self._quoted(node.args[0]), quoted=True)
        data = 1 if self.scope.is_categorical(node) else len(node.args)
        if name is None:
            node.func = self.visit(node.func)
        elif name not in _RESERVED and callable(namespace.get(name)):
            self.scope.capture(name)
        elif name in R_FUNCTIONS:
            node.func = ast.Name(f"_r_{name}", ast.Load())
        elif name not in _RESERVED and not callable(_SUPPLIED.get(name)):
            raise ValueError(
                f"The formula calls {name}(), which is not defined. {instead_of(name)}"
            )
        node.args = [
            self.visit(argument) if at < data else self._setting(argument)
            for at, argument in enumerate(node.args)
        ]
        for keyword in node.keywords:
            keyword.value = self._setting(keyword.value)
        if name == "scale" and namespace.get(name, patsy.scale) is patsy.scale:
            for keyword in node.keywords:  # R's name for patsy's option.
                keyword.arg = "rescale" if keyword.arg == "scale" else keyword.arg
        # patsy would allocate whatever df asks for.
        if name in _SPLINES and namespace.get(name, _SUPPLIED[name]) is _SUPPLIED[name]:
            node.args[1:2] = map(_limited, node.args[1:2])
            for keyword in node.keywords:
                if keyword.arg == "df":
                    keyword.value = _limited(keyword.value)
            if name == "bs":
                node.func = ast.Name("_bs", ast.Load())
                node.keywords.append(ast.keyword("edges", ast.Name("_edges", ast.Load())))
        return node

    def visit_BoolOp(self, node: ast.BoolOp) -> ast.AST:
        return self._logic(node, "_all" if isinstance(node.op, ast.And) else "_any")

    def visit_UnaryOp(self, node: ast.UnaryOp) -> ast.AST:
        is_not = isinstance(node.op, ast.Not)
        return self._logic(node, "_not") if is_not else self.generic_visit(node)

    def _logic(self, node: ast.BoolOp | ast.UnaryOp, function: str) -> ast.AST:
        """Apply ``and``, ``or`` or ``not`` row by row, if it meets a column."""
        first = len(self.sources)
        self.generic_visit(node)
        if len(self.sources) == first:
            return node
        operands = node.values if isinstance(node, ast.BoolOp) else [node.operand]
        return ast.Call(ast.Name(function, ast.Load()), operands, [])

    def visit_Name(self, node: ast.Name) -> ast.expr:
        return node if node.id in self.own else self._variable(node.id, quoted=False)

    def _setting(self, node: ast.expr) -> ast.expr:
        """Visit an argument in which a sequence is a setting, whatever its length."""
        before, self.settings = self.settings, True
        bound = self.visit(node)
        self.settings = before
        return bound

    def _quoted(self, node: ast.expr) -> str:
        if isinstance(node, ast.Constant):
            return str(node.value)
        if isinstance(node, ast.Name) and node.id in self.scope.namespace:
            self.scope.capture(node.id)
            return str(self.scope.namespace[node.id])
        raise ValueError(f"Q({ast.unparse(node)}) needs a column name in quotes.")

    def _variable(self, name: str, *, quoted: bool) -> ast.expr:
        table, namespace = self.scope.table, self.scope.namespace
        # Python normalises identifiers, so that the micro sign becomes a Greek mu.
        spelt = [c for c in table.names if unicodedata.normalize("NFKC", c) == name]
        if name in table.names or spelt:
            return self._columns([name if name in table.names else spelt[0]])
        if f"{name}[0]" in table.names:
            parts = [c for c in table.names if c.rpartition("[")[0] == name]
            return self._columns(parts, matrix=True)
        if name in namespace and not self.settings and _has_rows(namespace[name], table):
            return self._outside(name, namespace[name])
        # T and F are too like a column's name to be taken as flags outside an option.
        constant = name in R_CONSTANTS and (self.settings or len(name) > 1)
        if constant and not quoted and name not in namespace:
            return ast.Name(f"_r_{name}", ast.Load())
        if quoted or (name not in namespace and name not in _SUPPLIED):
            raise ValueError(table.absence(name) + self._with_symbols(name))
        if name in namespace:
            self.scope.capture(name)
        return ast.Name(name, ast.Load())

    def _outside(self, name: str, value: Any) -> ast.expr:
        if is_table(value):
            raise ValueError(
                f"The formula refers to the whole table {name}, so it could not be "
                f"applied to new data. Name the columns alone: x, not {name}.x."
            )
        matrix = np.ndim(value) == 2
        parts = {name: value}
        if matrix:
            parts = {f"{name}[{at}]": part for at, part in enumerate(np.asarray(value).T)}
        for label, part in parts.items():
            self.scope.outside[label] = self.scope.table.aligned(part, label)
        return self._columns(list(parts), matrix=matrix)

    def _columns(self, names: list[str], *, matrix: bool = False) -> ast.expr:
        aliases = self.scope.aliases
        self.sources += names
        own = [aliases.setdefault(name, f"_column{len(aliases)}") for name in names]
        code = f"_stack({', '.join(own)})" if matrix else own[0]
        return ast.parse(code, mode="eval").body

    def _with_symbols(self, name: str) -> str:
        for column in self.scope.table.names:
            if not column.replace(".", "_").isidentifier() and column.startswith(name):
                return f" Write a name with spaces or symbols as Q({column!r})."
        return ""


def _limited(df: ast.expr) -> ast.expr:
    return ast.Call(ast.Name("_df", ast.Load()), [df], [])


def _is_text(node: ast.AST) -> bool:
    """Say whether a node is a string, or a container or keyword that holds one."""
    if isinstance(node, ast.List | ast.Tuple | ast.Set | ast.Dict | ast.keyword):
        return any(map(_is_text, ast.iter_child_nodes(node)))
    return isinstance(node, ast.Constant) and isinstance(node.value, str)


def _has_rows(value: Any, table: Table) -> bool:
    """Say whether one of the caller's variables has a value for each row."""
    if isinstance(value, str | Mapping | type) or not hasattr(value, "__len__"):
        return False
    return np.ndim(value) > 0 and len(value) == len(table)
