"""The base of the models that fit several ordered curves."""

from __future__ import annotations

from functools import cached_property
from typing import Any

from ..base import Model
from ..base.penalties import asks_adjustment, read_lam, read_profiles
from ..core import checks
from ..core.arrays import Array
from .bounds import read_bounds
from .estimate import CurveProblem
from .links import make_link, read_link
from .setup import CurveSetup


class CurveModel(Model):
    """A model of quantile curves on an additive basis, within bounds.

    A family's constructor passes `bounds` and `link` up, then calls `_set_bounds`.
    """

    _array_term = "s({})"
    _weight_rules = ("density",)
    _takes_offset = True

    def __init__(
        self,
        endog: Any,
        exog: Any = None,
        *,
        bounds: Any = (None, None),
        link: Any = "identity",
        weights: Any = None,
        weight_type: str | None = None,
        groups: Any = None,
        missing: str = "drop",
    ) -> None:
        self.link = read_link(link)
        self._log_offset = self.link == "log"
        super().__init__(
            endog,
            exog,
            weights=weights,
            weight_type=weight_type,
            groups=groups,
            missing=missing,
        )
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

    def _set_bounds(self, curves: int, min_width: Any = 0.0) -> None:
        """Check the bounds, and the least gap between so many curves."""
        self._curve_count = curves
        self._bounds = read_bounds(self.bounds, min_width, self._frame, curves)
        both = (self._bounds.lower, self._bounds.upper)
        self.bounds = tuple(None if bound is None else bound.value for bound in both)
        if self._frame.design.has_offset:
            self._check_offset()
        if self.link != "auto":
            make_link(self.link, self._frame, self._bounds)  # Refuse what it cannot take.

    def _check_offset(self) -> None:
        """Refuse the options that would differ from row to row once an offset is out."""
        if self.link not in ("identity", "log"):
            raise ValueError(
                f"offset() cannot be used with link={self.link!r}. It is added to the "
                "response under link='identity', and to its logarithm under link='log'."
            )
        kept = [(None, None), (0, None)] if self._log_offset else [(None, None)]
        if self.bounds not in kept or (self._log_offset and self._bounds.gap):
            name = self._frame.design.response.name
            raise ValueError(
                f"{'min_width' if self.bounds in kept else 'bounds'} cannot be used with "
                f"offset(), since the curves are fitted to {name}. Leave it out, or limit "
                f"that itself, as in '{name} ~ x'."
            )

    @cached_property
    def _prepared(self) -> CurveSetup:
        return CurveSetup(self._frame, self._bounds, self._weight_rule is not None)

    @cached_property
    def _linked(self) -> CurveSetup:
        """The setup that a fit works on, with the response on the link's scale."""
        self._prepared.check_size(self._curve_count)
        if self.link == "auto":
            return self._prepared.on_scale(self._prepared.best_link())
        return self._prepared.on_scale(make_link(self.link, self._frame, self._bounds))

    @property
    def _loss_weights(self) -> Array:
        return self._prepared.loss_weights

    def _read_lam(self, lam: Any, name: str = "lam", curves: int | None = None) -> Array:
        """Return a penalty weight for each curve and smooth, (curves, smooths)."""
        return read_lam(name, lam, curves or self._curve_count, self._frame.design)

    def _read_profiles(self, lam: Any) -> tuple[Array, ...]:
        """Return the factors that `lam` puts on the parts of each smooth's penalty."""
        design, basis = self._frame.design, self._prepared.basis
        return read_profiles(lam, self._curve_count, design, basis)

    def _adjusts(self, lam: Any, grid: Any) -> bool:
        """Say whether to adjust the curves for few rows: unless λ is among plain numbers."""
        if checks.is_auto(lam):
            return grid is None and bool(self._frame.design.smooths)
        return asks_adjustment(lam, self._curve_count, self._frame.design)

    def _problem(self) -> CurveProblem:
        """Return a new problem. It holds the design matrix, so the model does not keep it."""
        return self._linked.problem()

    def _fingerprint(self) -> list[Any]:
        both = (self._bounds.lower, self._bounds.upper)
        functions = [bound for bound in both if bound and callable(bound.value)]
        return super()._fingerprint() + [
            bound.at(self._frame.table) for bound in functions
        ]
