"""A fitted modal interval."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd

from ..base.specification import arguments_of
from ..core import checks
from ..core.arrays import Array
from ..curves import Crossing, CurveResults
from ..curves.link_choice import link_search
from ..formula import Rows
from ..reporting.content import SummaryContent
from ..smoothing import Tuning
from ..stats.ties import PointMasses, find_point_masses
from . import plots
from .calibration import conformal_offset, holdout_units, widen
from .diagnostics import FittedBand, joined_bins, score_band
from .estimate import LevelEstimator
from .record import LABELS, Calibration, IntervalFit
from .summary import interval_summary
from .tuning import lam_table

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


_CALIBRATED = ".calibrate(holdout)"


class ModalIntervalResults(CurveResults):
    """The band that `ModalInterval.fit` found: a ``lower`` and an ``upper`` curve.

    `ModalInterval` has the mathematics and the references.

    Examples
    --------
    >>> from modalreg import ModalInterval, datasets
    >>> data = datasets.simulate_interval(1, n=300)
    >>> res = ModalInterval.from_formula("y ~ s(x, b=5)", data).fit()
    >>> len(res.bins), res.crossing.crossed
    (5, False)
    """

    _record_class = IntervalFit
    _levels_vary = True
    _record: IntervalFit

    @property
    def method(self) -> str:
        """How the levels were estimated: ``"adaptive"`` or ``"empirical"``."""
        return self._record.method

    @property
    def bins(self) -> pd.DataFrame:
        """A row for each bin, with its shortest interval, its levels and its coverage.

        ``x_left`` and ``x_right`` are its edges and ``n`` its number of observations.
        ``y_low`` and ``y_up`` are its shortest interval, and ``p_low`` and ``p_up``
        that interval's levels; they are missing where the bin has too few rows.
        ``p_low_used`` and ``p_up_used`` are the levels at which the curves were fitted,
        and ``coverage`` is the share of the bin's rows inside the band.

        With groups or categories there is a column ``group``. With several terms, each
        has bins of its own, named in ``term``, and the levels used are means over rows.
        """
        return joined_bins(self._band.terms)

    @property
    def tuning(self) -> pd.DataFrame:
        """Each ``value`` of λ tried for each ``curve`` and ``term``; no rows if λ was given.

        ``score`` is the check loss per row that the candidate is estimated to add to that
        of the best guess at the true curve. The least is ``chosen``.
        """
        terms = [term.name for term in self._frame.design.smooths]
        none = np.empty(0)
        search = self._record.tuning or Tuning(none, none, none, none)
        return lam_table(
            terms,
            search.candidates,
            search.scores,
            search.lam,
            link_search(self._curves.link),
        )

    @property
    def splines(self) -> Any:
        """The lower and the upper curve, as a pair of `scipy.interpolate.BSpline`.

        They take the argument of ``s()``, with dates as days since 1970. With ``by=``, a
        dict of pairs by group. With other terms in the formula, a dict by smooth term;
        each is then centred, and adds to the linear terms in `params`. After `calibrate`
        they are moved by its offset, but only `predict` holds them to order and bounds.
        """
        return super(ModalIntervalResults, self._with_offset_folded_in()).splines

    @property
    def params(self) -> pd.DataFrame:
        """The coefficients of the linear and categorical terms, a column for each curve.

        Smooths are centred, so the intercept holds their mean.
        """
        return super(ModalIntervalResults, self._with_offset_folded_in()).params

    @cached_property
    def crossing(self) -> Crossing:
        """How near the curves come, and where constraints hold them back.

        Its attributes are ``crossed``, ``min_gap``, ``at``, ``active`` and
        ``would_cross``. The last costs a second fit if non-crossing is active.
        """
        fitted, calibration = super().crossing, self._record.calibration
        if calibration is None or not self._curves.link.is_identity:
            return fitted
        # Where a bound stops a curve from moving, the rows show how narrow the band stays.
        gap = min(fitted.min_gap + 2 * calibration.offset, np.diff(self._ends).min())
        return replace(fitted, min_gap=max(float(gap), self.model.min_width))

    def score(self, new: Any = None, *, extrapolate: str = "constant") -> pd.Series:
        """Return the share of some rows inside the band, and its mean width at them.

        Parameters
        ----------
        new : DataFrame, dict or array, optional
            Rows with the response and the predictors; incomplete ones are left out. By
            default the training rows, with their weights.
        extrapolate : {"constant", "linear", "nan", "raise"}
            As in `predict`. With ``"nan"``, rows beyond the fitted range are left out.

        Returns
        -------
        Series
            ``coverage`` and ``mean_width``.

        Examples
        --------
        >>> from modalreg import ModalInterval, datasets
        >>> data = datasets.simulate_interval(1, n=300)
        >>> res = ModalInterval.from_formula("y ~ s(x, b=5)", data).fit()
        >>> print(res.score()["coverage"].round(1))
        0.5
        """
        rows = self._rows(new, response=True)
        ends = self._ends if new is None else self._values(rows, extrapolate)
        weights = self._frame.weights if new is None else np.ones(len(rows.y))
        return score_band(rows.with_offset(rows.y), rows.with_offset(ends), weights)

    def calibrate(
        self,
        holdout: Any,
        *,
        weights: Any = None,
        groups: Any = None,
        extrapolate: str = "constant",
    ) -> Self:
        """Return a result whose band has the split-conformal guarantee of coverage.

        Both curves move outwards, or inwards, by one offset (Romano, Patterson and
        Candès, 2019), and still keep their order, least width and bounds. A new row that
        is exchangeable with those held out then falls inside with probability at least
        ``coverage``, on average over x. This result is not changed. Under a link the
        offset is the same on its scale, so with ``"log"`` it is a factor on y.

        Parameters
        ----------
        holdout : DataFrame, dict or array
            Rows that were not used in the fit, with the response and the predictors.
        weights, groups : str, array_like or Series, optional
            A column of `holdout`, or a value for each of its rows. By default, the
            model's column of groups, and its column of weights if it was given a
            ``weight_type``. The guarantee is then for a row of a new group.
        extrapolate : {"constant", "linear", "raise"}
            As in `predict`. The guarantee is for predictions under the same rule.

        Examples
        --------
        >>> from modalreg import ModalInterval, datasets
        >>> data = datasets.simulate_interval(1)
        >>> res = ModalInterval.from_formula("y ~ s(x, range=(0, 10))", data[:901]).fit()
        >>> held = res.calibrate(data[901:]).score(data[901:])["coverage"]
        >>> round(99 * held)
        50
        """
        if holdout is None:
            raise TypeError(
                "calibrate needs holdout, a table of rows not used in the fit."
            )
        checks.choice("extrapolate", extrapolate, ("constant", "linear", "raise"))
        if self._record.calibration is not None:
            return self._changed(calibration=None).calibrate(
                holdout, weights=weights, groups=groups, extrapolate=extrapolate
            )
        rows = self._rows(holdout, response=True)
        band = self._values(rows, extrapolate)
        low, high = self._bounds.at(rows.table)
        possible = (rows.y >= low) & (rows.y <= high)
        link = self._curves.link
        named = arguments_of(self.model).named
        units = holdout_units(
            self._frame, named, holdout, rows, weights=weights, groups=groups
        )
        possible &= link.reaches(rows.y)
        offset = conformal_offset(
            link(rows.y), link(band), possible, self.model.coverage, *units
        )
        if not link.is_identity:  # The way back to y must not round a tied row out.
            offset += 1e-13 * float(np.abs(link(rows.y[possible])).max() + 1)
        record = replace(self._record, calibration=Calibration(offset, len(rows.y)))
        call = self._call.removesuffix(_CALIBRATED) + _CALIBRATED
        return type(self)(self.model, record, call)

    def plot(
        self,
        ax: Any = None,
        *,
        bins: bool = False,
        term: str | None = None,
        limits: bool | Mapping[str, Any] = False,
        scatter_kws: Mapping[str, Any] | None = None,
        line_kws: Mapping[str, Any] | None = None,
        fill_kws: Mapping[str, Any] | None = None,
    ) -> Axes:
        """Draw the band and its middle curve over the data, a panel for each predictor.

        The other predictors are held at typical values, and the points are shifted and
        scaled as that changes the fit. Groups with bands of their own share a panel.

        Parameters
        ----------
        ax : Axes or sequence of Axes, optional
            Where to draw. A single Axes gets the first panel.
        bins : bool
            Whether to draw the edges of the bins and, if there is only one term, the
            shortest interval in each.
        term : str, optional
            The one predictor or term to draw.
        limits : bool or dict
            Whether to draw confidence limits. A dict holds options of `conf_band`.
        scatter_kws, line_kws, fill_kws : dict, optional
            Keywords for matplotlib's ``scatter``, ``plot`` and ``fill_between``.

        Returns
        -------
        Axes
            The first panel; its ``figure`` holds the others.

        Examples
        --------
        >>> from modalreg import ModalInterval, datasets
        >>> data = datasets.simulate_interval(1, n=300)
        >>> res = ModalInterval.from_formula("y ~ s(x, b=5)", data).fit()
        >>> res.plot(bins=True).get_ylabel()
        'y'
        """
        bins = checks.flag("bins", bins)
        first = super().plot(
            ax,
            term=term,
            limits=limits,
            scatter_kws=scatter_kws,
            line_kws=line_kws,
            fill_kws=fill_kws,
        )
        if bins:
            for panel in first.figure.axes if ax is None else np.ravel(ax):
                plots.draw_bins(panel, self._band)
        return first

    def plot_diagnostics(self) -> Figure:
        """Draw the levels, the coverage and the width in each bin, and the choice of λ.

        Trust the fit if the coverage stays within its shaded range of chance, and the
        levels as fitted run through the middle of those of each bin alone.

        Examples
        --------
        >>> from modalreg import ModalInterval, datasets
        >>> data = datasets.simulate_interval(1, n=100)
        >>> res = ModalInterval.from_formula("y ~ s(x, b=3)", data).fit(lam=1)
        >>> res.plot_diagnostics().axes[0].get_title()
        'Levels'
        """
        return plots.diagnostics(self._band, self.tuning.query("parameter == 'lam'"))

    @property
    def _labels(self) -> Sequence[str]:
        return LABELS

    @property
    def _legend(self) -> str:
        return f"{100 * self.model.coverage:.4g}% modal interval"

    @cached_property
    def _estimator(self) -> LevelEstimator:
        # The design matrix is built if it is needed, and not kept.
        return LevelEstimator.of(
            self._frame,
            self.model.coverage,
            self._curves.basis,
            lambda: self._problem().matrix,
            self._curves.link,
        )

    @cached_property
    def _ends(self) -> Array:
        return self._values(self._rows(None))

    @cached_property
    def _band(self) -> FittedBand:
        return FittedBand(self._frame, self._record, self._estimator, self._ends)

    @cached_property
    def _point_masses(self) -> PointMasses:
        frame = self._frame
        return find_point_masses(
            frame.y, frame.weights, weight_type=frame.weight_type or "auto"
        )

    def _fitted_curves(self) -> Array:
        return self._ends

    def _changed(self, **fields: Any) -> Self:
        return type(self)(self.model, replace(self._record, **fields), self._call)

    def _with_offset_folded_in(self) -> Self:
        fit, calibration = self._curves, self._record.calibration
        if calibration is None:
            return self
        moves = np.outer([-calibration.offset, calibration.offset], fit.basis.constant)
        moved = replace(fit, coefficients=fit.coefficients + moves)
        return self._changed(curves=moved, calibration=None)

    def _adjust(self, values: Array, rows: Rows) -> Array:
        return self._point_masses.snap(values)

    def _settled(self, values: Array, rows: Rows, *, ordered: bool) -> Array:
        # The offset was measured from the band within its limits, so it starts from there.
        band = super()._settled(values, rows, ordered=ordered)
        if self._record.calibration is None:
            return band
        link, offset = self._curves.link, self._record.calibration.offset
        moved = widen(link(band), offset, self.model.min_width * link.is_identity)
        return self._enforced(link.inverse(moved), rows, ordered=ordered)

    def _loss(self, weights: Array) -> tuple[Array, Array]:
        own = self._frame.weights
        estimator = self._estimator
        if weights is not own:
            estimator = replace(estimator, factors=weights / own, original=estimator)
        return estimator.levels(self.method)[0], weights * self._density

    def _levels_near(self, weights: Array) -> Array:
        if self.method != "adaptive":
            return self._loss(weights)[0]
        fitted = self._estimator.adaptive
        residuals = fitted.pilot.residuals
        counts = residuals.counts * weights / self._frame.weights
        pilot = replace(fitted.pilot, residuals=replace(residuals, counts=counts))
        return replace(fitted, pilot=pilot, original=fitted).levels[0]

    @property
    def _is_tuned(self) -> bool:
        return self.method == "adaptive" or self._record.tuning is not None

    def _summary_content(self) -> SummaryContent:
        return interval_summary(
            self._band,
            self._bounds,
            self.crossing,
            self._shown_params(),
            self._point_masses,
        )
