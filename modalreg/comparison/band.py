"""What the comparison estimators' results share: a band held as two splines."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..base import Results, extrapolation, prepared_of
from ..core.arrays import Array
from ..curves.crossing import Crossing
from ..formula import Rows
from ..interval.diagnostics import score_band
from ..interval.record import LABELS
from ..reporting.content import SummaryContent
from ..reporting.panels import pick_variable
from ..reporting.plots import Keywords
from ..splines import AdditiveBasis, Smooth, SplineBasis
from . import plots, summary
from .estimate import OnePredictor

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_PLOT_POINTS = 400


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

        Examples
        --------
        >>> from modalreg import BinnedModalInterval, datasets
        >>> data = datasets.simulate_interval(1)
        >>> res = BinnedModalInterval.from_formula("y ~ s(x, b=5)", data).fit(lam=0.01)
        >>> res.predict({"x": [2, 8]}).round(1)
           lower  upper
        0    2.4    4.5
        1    5.8    7.4
        """
        rows = self._rows(new)
        return rows.frame(self._values(rows, extrapolate), list(LABELS))

    def score(self, new: Any = None, *, extrapolate: str = "constant") -> pd.Series:
        """Return the ``coverage`` and ``mean_width`` of the band on some rows.

        `new` must hold the response too. Without it, the training rows are scored, with
        their weights.

        Examples
        --------
        >>> from modalreg import BinnedModalInterval, datasets
        >>> data = datasets.simulate_interval(1)
        >>> res = BinnedModalInterval.from_formula("y ~ s(x, b=5)", data).fit(lam=0.01)
        >>> print(res.score()["coverage"].round(1))
        0.5
        """
        if new is None:
            return score_band(self._frame.y, self._fitted, self._frame.weights)
        rows = self._rows(new, response=True)
        return score_band(rows.y, self._values(rows, extrapolate), np.ones(len(rows.y)))

    def plot(
        self,
        ax: Any = None,
        *,
        term: str | None = None,
        scatter_kws: Mapping[str, Any] | None = None,
        line_kws: Mapping[str, Any] | None = None,
        fill_kws: Mapping[str, Any] | None = None,
    ) -> Axes:
        """Draw the band and its middle curve over the data.

        Parameters
        ----------
        ax : Axes, optional
        term : str, optional
            The predictor to draw. There is only one.
        scatter_kws, line_kws, fill_kws : dict, optional
            Keywords for matplotlib's ``scatter``, ``plot`` and ``fill_between``.

        Returns
        -------
        Axes

        Examples
        --------
        >>> from modalreg import BinnedModalInterval, datasets
        >>> data = datasets.simulate_interval(1, n=100)
        >>> res = BinnedModalInterval.from_formula("y ~ s(x, b=3)", data).fit(lam=1)
        >>> res.plot().get_ylabel()
        'y'
        """
        pick_variable(self._frame, term)
        keywords = Keywords(scatter_kws, line_kws, fill_kws)
        return plots.draw_fit(
            ax, self._data, self.model.coverage, self._outline, keywords
        )

    def plot_diagnostics(self) -> Figure:
        """Draw the coverage and the width along the predictor, and the tuning's scores.

        Examples
        --------
        >>> from modalreg import BinnedModalInterval, datasets
        >>> data = datasets.simulate_interval(1, n=100)
        >>> res = BinnedModalInterval.from_formula("y ~ s(x, b=3)", data).fit(lam=1)
        >>> figure = res.plot_diagnostics()
        """
        return plots.diagnostics(
            self._data, self.model.coverage, self._outline, self._fitted, self.tuning
        )

    @property
    def crossing(self) -> Crossing:
        """How near the two curves come."""
        raise NotImplementedError

    @property
    def tuning(self) -> pd.DataFrame:
        """Each candidate tried, with its score; no rows if nothing was tuned."""
        raise NotImplementedError

    @property
    def _table(self) -> tuple[SplineBasis, Array]:
        """The splines that hold the band, and its coefficients on them, (size, 2)."""
        raise NotImplementedError

    @property
    def _data(self) -> OnePredictor:
        return prepared_of(self.model)

    def _own_content(self) -> SummaryContent:
        """Return the part of the summary that the estimators do not share."""
        raise NotImplementedError

    def _summary_content(self) -> SummaryContent:
        return summary.band_summary(
            self._own_content(),
            self._frame,
            self.model.coverage,
            self._fitted,
            self.crossing,
        )

    def _fitted_curves(self) -> Array:
        return self._fitted

    def _band_at(self, x: Array) -> Array:
        """Return the two ends, (m, 2), at values within the fitted range."""
        spline, coefficients = self._table
        return spline.evaluate(x, coefficients)

    def _values(self, rows: Rows, extrapolate: str) -> Array:
        (spline, coefficients), design = self._table, self._frame.design
        basis = AdditiveBasis(
            (Smooth(self._data.term.name, spline, 0),),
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
        return self._band_at(self._data.x)

    @cached_property
    def _outline(self) -> tuple[Array, Array]:
        breaks = self._table[0].breaks
        x = np.linspace(breaks[0], breaks[-1], _PLOT_POINTS)
        return x, self._band_at(x)
