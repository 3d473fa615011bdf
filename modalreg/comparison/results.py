"""The fitted bands of the comparison estimators, each held as two splines."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy.interpolate import BSpline

from ..core import checks
from ..core.arrays import Array
from ..core.notes import Note
from ..curves.crossing import Crossing, FreeCrossing
from ..formula import Rows
from ..interval.binning import Binning
from ..interval.diagnostics import bin_table, inside
from ..interval.tuning import lam_table
from ..reporting.content import SummaryContent
from ..splines import SplineBasis
from ..stats.search import GridSearch, tuning_table
from . import plots, summary
from .band import BandResults
from .record import BinnedFit, KernelFit
from .reinsch import least_gap

if TYPE_CHECKING:
    from matplotlib.axes import Axes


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

        Examples
        --------
        >>> from modalreg import BinnedModalInterval, datasets
        >>> data = datasets.simulate_interval(1, n=100)
        >>> res = BinnedModalInterval.from_formula("y ~ s(x, b=3)", data).fit(lam=1)
        >>> ax = res.plot(bins=True)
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
