"""The fitted bands of the comparison estimators, each held as two splines."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy.interpolate import BSpline

from ..base import Results, extrapolation, prepared_of
from ..core import checks
from ..core.arrays import Array
from ..core.notes import Note
from ..curves.crossing import Crossing, FreeCrossing
from ..formula import Rows
from ..interval.binning import Binning
from ..interval.diagnostics import bin_table, inside, score_band
from ..interval.record import LABELS
from ..interval.tuning import lam_table
from ..reporting.content import SummaryContent
from ..reporting.panels import pick_variable
from ..reporting.plots import Keywords
from ..splines import AdditiveBasis, Smooth, SplineBasis
from ..stats.search import GridSearch, tuning_table
from . import plots, summary
from .estimate import OnePredictor
from .record import BinnedFit, KernelFit
from .reinsch import least_gap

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
        """
        pick_variable(self._frame, term)
        keywords = Keywords(scatter_kws, line_kws, fill_kws)
        return plots.draw_fit(
            ax, self._data, self.model.coverage, self._outline, keywords
        )

    def plot_diagnostics(self) -> Figure:
        """Draw the coverage and the width along the predictor, and the tuning's scores."""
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


class BinnedModalIntervalResults(BandResults):
    """A band smoothed through the shortest intervals of bins. Its curves can cross.

    `BinnedModalInterval` has the mathematics and the references.

    Examples
    --------
    >>> from modalreg import BinnedModalInterval, datasets
    >>> data = datasets.simulate_interval(1)
    >>> res = BinnedModalInterval.from_formula("y ~ s(x, b=5)", data).fit(lam=0.01)
    >>> len(res.bins), res.crossing.crossed
    (5, False)
    """

    _record_class = BinnedFit

    @property
    def lam(self) -> tuple[float, float]:
        """λ of the lower and of the upper curve, in the data's units."""
        return tuple(self._record.curves.lam.tolist())

    @property
    def objective(self) -> float:
        """The sum of the two curves' penalised sums of squares."""
        return self._record.curves.objective

    @property
    def splines(self) -> tuple[BSpline, ...]:
        """The lower and the upper curve as `scipy.interpolate.BSpline`."""
        spline, coefficients = self._table
        return tuple(map(spline.to_scipy, coefficients.T))

    @property
    def bins(self) -> pd.DataFrame:
        """A row for each bin: its edges, size, interval, levels and coverage.

        ``coverage`` is the share of the bin's rows inside the fitted band.
        """
        fit, data = self._record, self._data
        codes = SplineBasis(fit.breaks).piece(data.x)
        bins = Binning(data.term.name, codes, breaks=fit.breaks, variable=0)
        covered = inside(self._frame.y, *self._fitted.T)
        return bin_table(self._frame, bins, fit.intervals, covered)

    @cached_property
    def crossing(self) -> FreeCrossing:
        """Whether and where the curves cross, exactly, over the whole range.

        Its attributes are ``crossed``, ``min_gap``, ``at`` and ``stretches``. Nothing
        constrains the curves, so ``active`` is empty and ``would_cross`` is ``crossed``.
        """
        gap, at, ends = least_gap(*self._table)
        shown = self._data.variable.shown
        stretches = pd.DataFrame({"left": shown(ends[:, 0]), "right": shown(ends[:, 1])})
        return FreeCrossing(
            gap < 0, gap, self._data.shown(at), would_cross=gap < 0, stretches=stretches
        )

    @property
    def tuning(self) -> pd.DataFrame:
        """Each ``value`` of λ tried for each ``curve``; no rows if λ was given.

        ``score`` is twice the negative restricted log likelihood, less its least value.
        """
        curves = self._record.curves
        candidates = np.array([curves.candidates])
        return lam_table(
            [self._data.term.name],
            candidates,
            curves.scores[:, None],
            curves.lam[:, None],
        )

    def plot(
        self,
        ax: Any = None,
        *,
        bins: bool = False,
        term: str | None = None,
        scatter_kws: Mapping[str, Any] | None = None,
        line_kws: Mapping[str, Any] | None = None,
        fill_kws: Mapping[str, Any] | None = None,
    ) -> Axes:
        """Draw the band and its middle curve over the data.

        Parameters
        ----------
        ax : Axes, optional
        bins : bool
            Whether to draw each bin's shortest interval, which the curves smooth.
        term : str, optional
            The predictor to draw. There is only one.
        scatter_kws, line_kws, fill_kws : dict, optional
            Keywords for matplotlib's ``scatter``, ``plot`` and ``fill_between``.

        Returns
        -------
        Axes
        """
        bins = checks.flag("bins", bins)
        ax = super().plot(
            ax, term=term, scatter_kws=scatter_kws, line_kws=line_kws, fill_kws=fill_kws
        )
        if bins:
            plots.draw_bins(ax, self._data, self._record)
        return ax

    @property
    def _table(self) -> tuple[SplineBasis, Array]:
        return self._record.curves.spline, self._record.curves.coefficients

    def _notes(self) -> tuple[Note, ...]:
        if not self.crossing.crossed:
            return super()._notes()
        note = summary.crossing_note(self._data.variable.name, self.crossing.stretches)
        return (*super()._notes(), note)

    def _own_content(self) -> SummaryContent:
        return summary.binned_content(
            self._record, self.bins, crossed=self.crossing.crossed
        )


class KernelModalIntervalResults(BandResults):
    """A band made of the shortest interval under kernel weights at each x.

    `KernelModalInterval` has the mathematics and the references.

    Examples
    --------
    >>> from modalreg import KernelModalInterval, datasets
    >>> model = KernelModalInterval.from_formula("y ~ x", datasets.simulate_interval(1))
    >>> res = model.fit(bandwidth=0.5)
    >>> res.method, res.crossing.crossed
    ('cdf', False)
    """

    _record_class = KernelFit

    @property
    def method(self) -> str:
        """What was searched for the shortest interval: ``"cdf"`` or ``"density"``."""
        return self._record.method

    @property
    def bandwidth(self) -> float | tuple[float, float]:
        """The kernel's standard deviation along x; for ``"density"``, along x and y."""
        rule = self._record.rule
        if self._record.method == "cdf":
            return rule.x_bandwidth
        return rule.x_bandwidth, rule.y_bandwidth

    @property
    def crossing(self) -> Crossing:
        """How near the ends come. Being those of one interval, they never cross.

        ``min_gap`` and ``at`` are found on points at most a quarter of a bandwidth apart.
        """
        widths = np.diff(self._record.ends).ravel()
        at = self._data.shown(self._record.nodes[widths.argmin()])
        return Crossing(False, float(widths.min()), at)

    @property
    def tuning(self) -> pd.DataFrame:
        """Each ``value`` of the bandwidth along x that was tried; no rows if it was given.

        ``score`` is the check loss on held-out rows, and ``se`` the standard error of its
        excess over the least score.
        """
        search, searches = self._record.search, []
        if search is not None:
            values, details = (
                search.candidates,
                {"bandwidth": search.candidates, "se": search.errors},
            )
            searches.append(
                GridSearch("bandwidth", values, search.scores, search.chosen, details)
            )
        return tuning_table(searches, ("bandwidth", "se"))

    @cached_property
    def _table(self) -> tuple[SplineBasis, Array]:
        return SplineBasis(self._record.nodes, degree=1, smoothness=0), self._record.ends

    def _band_at(self, x: Array) -> Array:
        if not self._record.exact:
            return super()._band_at(x)
        points, which = np.unique(x, return_inverse=True)
        return self._record.rule.band(self._data.sample, points)[which]

    def _values(self, rows: Rows, extrapolate: str) -> Array:
        values, x = super()._values(rows, extrapolate), rows.predictors.values[:, 0]
        beyond = self._table[0].outside(x)
        values[~beyond] = self._band_at(x[~beyond])
        return values

    def _own_content(self) -> SummaryContent:
        return summary.kernel_content(self._data, self._record, self._band_at)
