"""The left side of a formula: the response, its offset and its censoring status."""

from __future__ import annotations

import ast
from typing import Any

import numpy as np
import pandas as pd

from ..core.arrays import Array
from .binding import Binding
from .factors import Evaluator
from .rows import Offset


class Response:
    """The response, as models fit it: with any ``offset()`` terms taken out.

    Parameters
    ----------
    binding : Binding
    table : DataFrame
        The training rows.
    log_offset : bool
        Whether the offset adds to the logarithm of the response, and so multiplies it.

    Attributes
    ----------
    observed : Evaluator
        The left side as written.
    name : str
        What is fitted: ``y``, or else ``y - z`` or ``y / exposure``.
    offsets : tuple of Evaluator
    status : tuple or None
        The name and training values of the status in ``Surv(time, status)``.
    """

    def __init__(
        self, binding: Binding, table: pd.DataFrame, *, log_offset: bool
    ) -> None:
        syntax = binding.syntax
        self.observed, *offsets = (
            Evaluator(
                binding.arguments[factor.code][0], binding.scope, table, label=False
            )
            for factor in (syntax.response, *syntax.offsets)
        )
        self.offsets, self.log_offset = tuple(offsets), log_offset
        for found in (self.observed, *offsets):
            if found.datetime or not found.is_number(flags=True):
                role = "response" if found is self.observed else "offset"
                raise ValueError(
                    f"The {role} {found.name} {found.contents}, but must be one number "
                    f"per row. Convert it, or choose another {role}."
                )
        if offsets and syntax.response.marker == "circ":
            raise ValueError(
                f"offset() cannot move the angle {self.observed.name}. Turn it on the "
                f"left, as in circ({self.observed.name} - {offsets[0].name})."
            )
        self.name = self.observed.name
        if offsets:
            parts = [_operand(self.name, syntax.response.arguments[0])]
            for found, factor in zip(offsets, syntax.offsets, strict=True):
                (node,) = factor.arguments
                parts.append(
                    _exponential(node) if log_offset else _operand(found.name, node)
                )
            self.name = (" / " if log_offset else " - ").join(parts)
        self.status = _status(binding, table)

    def offset(self, table: pd.DataFrame | None = None) -> Offset | None:
        """Return the offset of some clean rows; by default, of the training rows."""
        if not self.offsets:
            return None
        total = sum(_numbers(found, table) for found in self.offsets)
        if self.log_offset and np.abs(total).max(initial=0) > 100:
            name = self.offsets[0].name
            raise ValueError(
                f"Under a log link an offset is a logarithm, but {name} reaches "
                f"{np.abs(total).max():.4g} in size. For an exposure, write "
                f"offset(log({name}))."
            )
        return Offset(np.asarray(total), self.log_offset)

    def values(self, offset: Offset | None, table: pd.DataFrame | None = None) -> Array:
        """Return the response of those rows, with their offset taken out."""
        y = _numbers(self.observed, table)
        return y if offset is None else offset.removed(y)


def _numbers(found: Evaluator, table: pd.DataFrame | None = None) -> Array:
    """Return an expression's values, with flags as 0 and 1."""
    values: Any = found.training if table is None else found(table)
    return values if found.levels is None else np.array(found.levels, dtype=float)[values]


def _status(binding: Binding, table: pd.DataFrame) -> tuple[str, Array] | None:
    expression = binding.options[binding.syntax.response.code].get("event")
    if expression is None:
        return None
    found = Evaluator(expression, binding.scope, table, label=False)
    if not found.is_number(flags=True):
        raise ValueError(
            f"The status {found.name} in Surv() {found.contents}. Write a test that is "
            f"true for an event, such as {found.name} == 'dead'."
        )
    return found.name, _numbers(found)


def _operand(name: str, node: ast.expr) -> str:
    return (
        f"({name})" if isinstance(node, ast.BinOp | ast.UnaryOp | ast.Compare) else name
    )


def _exponential(node: ast.expr) -> str:
    """Name the exponential of an offset: that of ``log(exposure)`` is ``exposure``."""
    if isinstance(node, ast.Call) and ast.unparse(node.func) in ("log", "np.log"):
        inner = node.args[0]
        if len(node.args) == 1 and not node.keywords:
            return _operand(ast.unparse(inner), inner)
    return f"exp({ast.unparse(node)})"
