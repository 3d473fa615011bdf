"""The base of the models that fit several ordered curves."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np

from ..base import Model
from ..base.penalties import read_lam
from ..core.arrays import Array
from ..core.notes import Note
from ..formula.basis import additive_basis
from ..splines import AdditiveBasis
from .density import density_at_rows
from .limits import read_limits
from .problem import CurveProblem


class CurveModel(Model):
    """A model of quantile curves on an additive basis, within bounds.

    A family's constructor passes `bounds` up, then calls `_set_limits`.
    """

    _array_term = "s({})"
    _weight_rules = ("density",)

    def __init__(
        self,
        endog: Any,
        exog: Any = None,
        *,
        bounds: Any = (None, None),
        weights: Any = None,
        missing: str = "drop",
    ) -> None:
        super().__init__(endog, exog, weights=weights, missing=missing)
        design = self._frame.design
        if design.response.period is not None:
            raise ValueError(
                f"{type(self).__name__} needs a response with an order, but "
                f"{design.response.name} is an angle. Use Multimodal, or drop circ()."
            )
        if self._weight_rule and not design.variables:
            raise ValueError(
                "weights='density' needs a numeric predictor in the formula."
            )
        self.bounds = bounds

    def _set_limits(self, curves: int, min_width: Any = 0.0) -> None:
        """Check the bounds, and the least gap between so many curves."""
        self._curve_count = curves
        self._limits = read_limits(self.bounds, min_width, self._frame, curves)
        both = (self._limits.lower, self._limits.upper)
        self.bounds = tuple(None if bound is None else bound.value for bound in both)

    @cached_property
    def _placed(self) -> tuple[AdditiveBasis, tuple[Note, ...]]:
        frame = self._frame
        return additive_basis(frame.design, frame.predictors, frame.weights)

    @property
    def _basis(self) -> AdditiveBasis:
        return self._placed[0]

    @cached_property
    def _density(self) -> Array | float:
        """The factor that ``weights="density"`` puts on each row's loss, or else 1.

        With several predictors it is the product of their densities.
        """
        if self._weight_rule is None:
            return 1.0
        frame, design = self._frame, self._frame.design
        periods = {term.column: term.period for term in design.smooths}
        product = np.ones(len(frame))
        for column, variable in enumerate(design.variables):
            period = periods.get(column) or variable.period
            product *= density_at_rows(
                frame.predictors.values[:, column], frame.weights, period
            )
        return product

    @property
    def _loss_weights(self) -> Array:
        weights = self._frame.weights
        return weights if self._weight_rule is None else weights * self._density

    def _read_lam(self, lam: Any, name: str = "lam", curves: int | None = None) -> Array:
        """Return a penalty weight for each curve and smooth, (curves, smooths)."""
        return read_lam(name, lam, curves or self._curve_count, self._frame.design)

    def _problem(self) -> CurveProblem:
        """Return a new problem. It holds the design matrix, so the model does not keep it."""
        return CurveProblem(self._frame, self._basis, self._limits, self._placed[1])

    def _fingerprint(self) -> list[Any]:
        both = (self._limits.lower, self._limits.upper)
        functions = [bound for bound in both if bound and callable(bound.value)]
        return super()._fingerprint() + [
            bound.at(self._frame.table) for bound in functions
        ]
