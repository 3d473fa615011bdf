"""What the comparison models share: one predictor, and a band held as two splines."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..base import Model, Results, extrapolation
from ..core import checks
from ..core.arrays import Array
from ..curves.plots import Keywords, draw_band
from ..formula import Rows
from ..formula.terms import SmoothTerm, Variable
from ..interval.diagnostics import inside, score_band
from ..reporting import plots
from ..reporting.content import number
from ..splines import AdditiveBasis, Smooth, SplineBasis
from ..stats.robust import weighted_quantile

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

LABELS = ("lower", "upper")
_PLOT_POINTS = 400
_STRETCHES = 10


class BandModel(Model):
    """A modal interval of y given one numeric predictor."""

    def __init__(
        self,
        endog: Any,
        exog: Any = None,
        *,
        coverage: float = 0.5,
        weights: Any = None,
        missing: str = "drop",
    ) -> None:
        self.coverage = checks.probability("coverage", coverage)
        super().__init__(endog, exog, weights=weights, missing=missing)
        self._check_formula()

    @property
    def _variable(self) -> Variable:
        return self._frame.design.variables[0]

    @property
    def _x(self) -> Array:
        return self._frame.predictors.values[:, 0]

    @property
    def _term(self) -> SmoothTerm:
        """The ``s()`` term. A bare predictor stands for one with no options."""
        smooths = self._frame.design.smooths
        return smooths[0] if smooths else SmoothTerm(self._variable.name, 0)

    def _check_formula(self) -> None:
        design, model = self._frame.design, type(self).__name__
        linear = [term for term in design.linear_terms if term.sources]
        names = [term.name for term in design.smooths] + [term.name for term in linear]
        if len(names) != 1 or any(term.variable is None for term in linear):
            raise ValueError(
                f"{model} takes one predictor, a number or a date, as in 'y ~ s(x)'. The "
                f"formula has {checks.listed(names) or 'none'}. ModalInterval fits any terms."
            )
        if design.response.period is not None:
            raise ValueError(
                f"{design.response.name} is an angle, and {model} needs a response on a "
                "line. Multimodal fits angles."
            )
        term = self._term
        asked = {
            "by": term.by is not None,
            "period": (term.period or self._variable.period) is not None,
            "shape": bool(term.shape),
            "degree": term.degree != 3,
            "smoothness": term.smoothness != min(2, term.degree - 1),
        }
        if unusable := [option for option, given in asked.items() if given]:
            raise ValueError(
                f"{model} cannot use the {checks.listed(unusable)} of {term.name}. Remove "
                "it, or fit ModalInterval."
            )


class BandResults(Results):
    """A fitted band along one predictor."""

    def predict(self, new: Any = None, *, extrapolate: str = "constant") -> pd.DataFrame:
        """Predict the ends of the band.

        Parameters
        ----------
        new : DataFrame, dict or array, optional
            By default, the training rows.
        extrapolate : {"constant", "linear", "nan", "raise"}
            Beyond the fitted range, the band stays level (with a warning) or goes straight
            on, or the row gives NaN or an error.

        Returns
        -------
        DataFrame
            Columns ``lower`` and ``upper``, with the labels and order of `new`.
        """
        rows = self._rows(new)
        return rows.frame(self._values(rows, extrapolate), list(LABELS))

    def score(self, new: Any = None, *, extrapolate: str = "constant") -> pd.Series:
        """Return the ``coverage`` and ``mean_width`` of the band on some rows.

        `new` must hold the response too. Without it, the training rows are scored, with
        their weights.
        """
        if new is None:
            return score_band(self._frame.y, self._fitted, self._frame.weights)
        rows = self._rows(new, response=True)
        return score_band(rows.y, self._values(rows, extrapolate), np.ones(len(rows.y)))

    def plot(
        self,
        ax: Any = None,
        *,
        scatter_kws: Mapping[str, Any] | None = None,
        line_kws: Mapping[str, Any] | None = None,
        fill_kws: Mapping[str, Any] | None = None,
    ) -> Axes:
        """Draw the band and its middle curve over the data.

        Parameters
        ----------
        ax : Axes, optional
        scatter_kws, line_kws, fill_kws : dict, optional
            Keywords for matplotlib's ``scatter``, ``plot`` and ``fill_between``.

        Returns
        -------
        Axes
        """
        ax, shown = plots.axes(ax), self.model._variable.shown
        plots.scatter(ax, shown(self.model._x), self._frame.y, **scatter_kws or {})
        x, band = self._outline
        label = f"{100 * self.model.coverage:.4g}% modal interval"
        keywords = Keywords(scatter_kws, line_kws, fill_kws)
        draw_band(ax, shown(x), band, plots.colors()[0], label, keywords)
        self._name_axes(ax, self._frame.design.response.name)
        plots.legend(ax)
        return ax

    def plot_diagnostics(self) -> Figure:
        """Draw the coverage and the width along the predictor, and the tuning's scores."""
        figure, (coverage, width, *tuning) = plots.panels(2 + (not self.tuning.empty))
        color, shown = plots.colors()[0], self.model._variable.shown
        x, band = self._outline

        middles, shares = self._local_coverage()
        coverage.plot(shown(middles), shares, "o-", color=color)
        coverage.axhline(self.model.coverage, color="0.4", linestyle="--", linewidth=1)
        coverage.set_ylim(-0.02, 1.02)
        self._name_axes(coverage, "share inside", "Coverage: should follow the dashes")

        width.plot(shown(x), band[:, 1] - band[:, 0], color=color)
        width.axhline(0, color="0.4", linewidth=1)
        self._name_axes(width, "upper - lower", "Width: below zero, curves cross")
        for ax in tuning:
            self._draw_tuning(ax)
        return figure

    @property
    def tuning(self) -> pd.DataFrame:
        """Each candidate tried, with its score; no rows if nothing was tuned."""
        raise NotImplementedError

    @property
    def _table(self) -> tuple[SplineBasis, Array]:
        """The splines that hold the band, and its coefficients on them, (size, 2)."""
        raise NotImplementedError

    def _draw_tuning(self, ax: Axes) -> None:
        raise NotImplementedError

    def _band_at(self, x: Array) -> Array:
        """Return the two ends, (m, 2), at values within the fitted range."""
        spline, coefficients = self._table
        return spline.evaluate(x, coefficients)

    def _values(self, rows: Rows, extrapolate: str) -> Array:
        (spline, coefficients), design = self._table, self._frame.design
        basis = AdditiveBasis(
            (Smooth(self.model._term.name, spline, 0),),
            np.empty(0, dtype=np.intp),
            np.empty((len(design.linear_names), 0)),
            np.ones(spline.size),
        )
        ungrouped = np.zeros((len(rows.predictors), 1), dtype=np.intp)
        predictors = replace(rows.predictors, groups=ungrouped)
        values = extrapolation.evaluate(
            basis, predictors, coefficients, extrapolate, design
        )
        if extrapolate == "linear":  # Ends that go straight on merge where they meet.
            met = spline.outside(predictors.values[:, 0]) & (values[:, 0] > values[:, 1])
            values[met] = values[met].mean(axis=1, keepdims=True)
        return values

    @cached_property
    def _fitted(self) -> Array:
        return self._band_at(self.model._x)

    @cached_property
    def _outline(self) -> tuple[Array, Array]:
        breaks = self._table[0].breaks
        x = np.linspace(breaks[0], breaks[-1], _PLOT_POINTS)
        return x, self._band_at(x)

    def _local_coverage(self) -> tuple[Array, Array]:
        """Return the mean x and the share inside, for each tenth of the rows along x."""
        x, weights = self.model._x, self._frame.weights
        cuts = weighted_quantile(x, weights, np.arange(1, _STRETCHES) / _STRETCHES)
        table = pd.DataFrame(
            {"x": x, "in": inside(self._frame.y, *self._fitted.T), "n": 1}
        )
        sums = table.mul(weights, axis=0).groupby(np.searchsorted(cuts, x)).sum()
        return (sums["x"] / sums["n"]).to_numpy(), (sums["in"] / sums["n"]).to_numpy()

    def _name_axes(self, ax: Axes, y: str, title: str | None = None) -> None:
        variable = self.model._variable
        plots.name_axes(ax, variable.name, y, title, dates=variable.datetime)

    def _place(self, x: float) -> Any:
        """Return a value of the predictor as the user knows it: days as a date."""
        variable = self.model._variable
        return variable.shown(np.array([x]))[0] if variable.datetime else float(x)

    def _score_facts(self) -> tuple[tuple[str, Any], ...]:
        achieved, width = self.score()
        return (
            ("Coverage asked", self.model.coverage),
            ("Coverage achieved", f"{achieved:.3f}"),
            ("Mean width", width),
        )

    def _sentence(self) -> str:
        achieved, width = self.score()
        return (
            f"The band estimates the shortest range that holds "
            f"{100 * self.model.coverage:.4g}% of {self._frame.design.response.name} at "
            f"each {self.model._variable.name}. It holds {achieved:.1%} of the rows used, "
            f"and is {number(width)} wide on average."
        )
