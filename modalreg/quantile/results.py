"""Fitted quantile curves, and where new rows fall among them."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from ..base.penalties import show_lam
from ..core.arrays import Array, Index
from ..curves import CurveResults
from ..curves.link_choice import link_search
from ..formula import Rows
from ..reporting.content import SummaryContent
from ..stats.search import tuning_table
from ..stats.ties import PointMasses, find_point_masses
from .percentiles import least_tail_units, level_table, locate, solver_slack, tail_scores
from .plots import draw_diagnostics
from .record import QuantileFit
from .summary import summarise

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_POSITIONS = ("below", "within", "above")


class SplineQuantileResults(CurveResults):
    """Quantile curves fitted by `SplineQuantile`.

    Examples
    --------
    >>> from modalreg import SplineQuantile, datasets
    >>> weather = datasets.load_weather().sample(300, random_state=0)
    >>> res = SplineQuantile.from_formula("vapor ~ s(temp)", weather).fit()
    >>> res.predict({"temp": [10, 20]}).shape
    (2, 5)
    """

    _record_class = QuantileFit
    _lam_per_curve = False

    @property
    def quantiles(self) -> tuple[float, ...]:
        """The levels, from the lowest up."""
        return self.model.quantiles

    @property
    def kappa(self) -> Any:
        """The weight of the similarity penalty, in the data's units, as ``fit`` takes it.

        One number, or one for each level if they differ. If it was chosen or given by
        smooth, and the formula has other numeric terms than one smooth, a dict of those.
        """
        fit, design = self._curves, self._frame.design
        if fit.kappa.ndim == 0:
            return float(fit.kappa)
        shown = show_lam(
            np.broadcast_to(fit.kappa, fit.lam.shape), design, per_curve=False
        )
        lines = any(term.variable is not None for term in design.linear_terms)
        return (
            {design.smooths[0].name: shown}
            if lines and len(design.smooths) == 1
            else shown
        )

    @property
    def tuning(self) -> pd.DataFrame:
        """A row for each pair of penalties tried; none if both were given.

        The columns are ``parameter``, ``value`` (the pair), ``score``, ``chosen``,
        ``term``, ``lam`` and ``kappa``. A κ by level is shown as its geometric mean. The
        score is the root mean square distance, in the units of the response, from the fit
        to a pooled estimate of the curves. Of the κ that score within 5% of the least,
        the largest is chosen, with its best λ.
        """
        searches = zip(self._frame.design.smooths, self._record.searches, strict=False)
        return tuning_table(
            [
                *(search.flattened(term.name) for term, search in searches),
                *link_search(self._curves.link),
            ],
            ["term", "lam", "kappa"],
        )

    @property
    def levels(self) -> pd.DataFrame:
        """A row for each level, on how its curve divides the training rows.

        ``below`` and ``on`` are the shares of rows below the curve and on it, and
        ``check_loss`` is the mean check loss. All three use the rows' weights.
        """
        return self._levels.copy()

    def percentile(
        self, new: Any = None, *, extrapolate: str = "constant"
    ) -> pd.DataFrame:
        """Return the level at which each row's response falls, given its predictors.

        Between two curves the normal score of the level is interpolated. A value on
        several curves at once, as a tied one may be, takes the middle of their levels.

        Parameters
        ----------
        new : DataFrame or dict, optional
            With the response as well as the predictors. By default, the training rows.
        extrapolate : {"constant", "linear", "nan", "raise"}
            As in `predict`.

        Returns
        -------
        DataFrame
            ``level``, between 0 and 1, and ``position``: ``"within"``, or else
            ``"below"`` the lowest curve or ``"above"`` the highest. The fit cannot say
            how far out those two are, so their level is NaN; `zscore` extrapolates.

        Examples
        --------
        >>> from modalreg import SplineQuantile, datasets
        >>> weather = datasets.load_weather().sample(300, random_state=0)
        >>> res = SplineQuantile.from_formula("vapor ~ s(temp)", weather).fit()
        >>> list(res.percentile({"temp": [20, 20], "vapor": [15, 40]})["position"])
        ['within', 'above']
        """
        rows = self._rows(new, response=True)
        curves = self._values(rows, extrapolate)
        level, side = self._locate(rows.y, curves)
        codes = np.full(len(rows.index), -1)
        codes[rows.present] = np.where(np.isnan(curves[:, 0]), -1, side + 1)
        table = rows.frame(level[:, None], ["level"])
        table["position"] = pd.Categorical.from_codes(codes, _POSITIONS, ordered=True)
        return table

    def zscore(self, new: Any = None, *, extrapolate: str = "constant") -> pd.Series:
        """Return the standard deviation score of each row's response, given its predictors.

        Between the curves it is the normal score of `percentile`. Beyond the outermost
        curve it goes on in a straight line, at the rate between that curve and the nearest
        one at least half a score inwards. With a link, both are on the link's scale.

        Parameters
        ----------
        new : DataFrame or dict, optional
            With the response as well as the predictors. By default, the training rows.
        extrapolate : {"constant", "linear", "nan", "raise"}
            As in `predict`.

        Returns
        -------
        Series
            Finite for every complete row, with the labels and order of `new`.

        Notes
        -----
        Beyond the curves a score ranks rows, but its tail probability is right only if
        the tail is normal. Where the two curves nearly meet, a score spans at least a
        tenth of its mean length over the training rows. With a single level, or curves
        that coincide throughout, it spans the standard deviation of the residuals.

        Examples
        --------
        >>> from modalreg import SplineQuantile, datasets
        >>> weather = datasets.load_weather().sample(300, random_state=0)
        >>> res = SplineQuantile.from_formula("vapor ~ s(temp)", weather).fit()
        >>> low, high = res.zscore({"temp": [20, 20], "vapor": [1, 40]})
        >>> bool(low < -1.28 and high > 1.28)
        True
        """
        rows = self._rows(new, response=True)
        scores = self._scores(rows.y, self._values(rows, extrapolate))
        return rows.series(scores, "zscore")

    def score(self, new: Any = None, *, extrapolate: str = "constant") -> pd.Series:
        """Return the mean check loss of each curve. Less is better.

        Parameters
        ----------
        new : DataFrame or dict, optional
            With the response as well as the predictors. By default, the training rows,
            with their weights. Rows with a missing value are left out.
        extrapolate : {"constant", "linear", "nan", "raise"}
            As in `predict`. Under ``"nan"``, rows beyond the range are left out.

        Returns
        -------
        Series
            Indexed by level, in the units of the response.

        Examples
        --------
        >>> from modalreg import SplineQuantile, datasets
        >>> weather = datasets.load_weather().sample(300, random_state=0)
        >>> res = SplineQuantile.from_formula("vapor ~ s(temp)", weather).fit()
        >>> float(res.score().idxmax())
        0.5
        """
        rows = self._rows(new, response=True)
        shares = self._frame.weights if new is None else np.ones(len(rows.y))
        y, curves = map(rows.with_offset, (rows.y, self._values(rows, extrapolate)))
        return level_table(y, shares, curves, self.quantiles, self._slack)["check_loss"]

    def plot_diagnostics(self, *, term: str | None = None) -> Figure:
        """Draw how well the curves divide the rows, and how the penalties were chosen.

        The worm plot is a detrended normal plot of `zscore`, in four intervals of the first
        predictor; each worm should be flat. The share of rows below each curve should be
        near its level in each interval of each predictor. Straying from the grey limits,
        which are those of chance for independent rows, means too much smoothing, or a
        shape or bound that the data contradict.

        Parameters
        ----------
        term : str, optional
            The one predictor to draw both along. By default, the first five.

        Examples
        --------
        >>> from modalreg import SplineQuantile, datasets
        >>> weather = datasets.load_weather().sample(300, random_state=0)
        >>> res = SplineQuantile.from_formula("vapor ~ s(temp)", weather).fit()
        >>> figure = res.plot_diagnostics()
        """
        curves = self._fitted_curves()
        return draw_diagnostics(
            self._frame,
            np.array(self.quantiles),
            curves,
            self._scores(self._frame.y, curves),
            self._slack,
            self._record.searches,
            term,
        )

    @property
    def _labels(self) -> Sequence[float]:
        return self.quantiles

    @property
    def _is_tuned(self) -> bool:
        return bool(self._record.searches)

    def _loss(self, weights: Array) -> tuple[Array, Array]:
        levels = self.quantiles if self._record.levels is None else self._record.levels
        return np.array(levels)[:, None], weights * self._density

    @cached_property
    def _point_masses(self) -> PointMasses:
        frame = self._frame
        return find_point_masses(
            frame.y, frame.weights, weight_type=frame.weight_type or "auto"
        )

    def _adjust(self, values: Array, rows: Rows) -> Array:
        return self._point_masses.snap(values)

    @cached_property
    def _slack(self) -> float:
        loss = self._curves.losses.min() / self._loss_weights.sum()
        return solver_slack(self._frame.y, loss, self._record.solver)

    @cached_property
    def _levels(self) -> pd.DataFrame:
        frame, curves = self._frame, self._values(self._rows(None))
        return level_table(frame.y, frame.weights, curves, self.quantiles, self._slack)

    def _fitted_curves(self) -> Array:
        return self._values(self._rows(None))

    def _locate(self, y: Array, curves: Array) -> tuple[Array, Index]:
        return locate(y, curves, np.array(self.quantiles), self._slack, self._curves.link)

    def _scores(self, y: Array, curves: Array) -> Array:
        link, levels = self._curves.link, np.array(self.quantiles)
        level, side = self._locate(y, curves)
        beyond = tail_scores(link(y), link(curves), levels, self._least_tail_units)
        return np.where((side == 0) & ~np.isnan(beyond), ndtri(level), beyond)

    @cached_property
    def _least_tail_units(self) -> Array:
        frame, link = self._frame, self._curves.link
        curves, levels = link(self._fitted_curves()), np.array(self.quantiles)
        return least_tail_units(link(frame.y), frame.weights, curves, levels)

    def _summary_content(self) -> SummaryContent:
        return summarise(
            self._frame,
            self._record,
            self._bounds,
            self.crossing,
            self._levels,
            self._shown_params(),
        )
