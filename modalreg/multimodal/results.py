"""The results of a Multimodal fit."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..core import checks, limits
from ..core.parallel import RandomState, spawn_seeds
from ..metrics import HausdorffError
from ..reporting.content import SummaryContent
from ..reporting.panels import pick_variable
from ..reporting.plots import Keywords
from . import plots
from .accuracy import hausdorff_error
from .diagnostics import diagnostics
from .fitted import FittedModes
from .inference import confidence_band, mode_counts
from .prediction import (
    Query,
    calibrated_limit,
    densities,
    global_modes,
    local_modes,
    merge,
    prediction_sets,
)
from .summary import summary_content

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class MultimodalResults(FittedModes):
    """The conditional modes that `Multimodal.fit` found.

    Angles come back in the unit of their ``circ()``, from zero up to its period.

    Examples
    --------
    >>> from modalreg import Multimodal
    >>> x, y = [0, 1, 2, 3] * 20, [0, 0, 0, 0, 5, 5, 5, 5] * 10
    >>> res = Multimodal(y, x).fit((2, 1))
    >>> res.branches["share"].tolist()
    [0.5, 0.5]
    """

    def predict(self, new: Any = None, *, which: str = "all") -> pd.DataFrame | pd.Series:
        """Find the modes at new rows, or at the training rows.

        Parameters
        ----------
        new : DataFrame, dict or array, optional
            The predictors.
        which : {"all", "global"}
            Every local mode, or the highest alone (Chen, 2018, equation 5).

        Returns
        -------
        DataFrame or Series
            For "all", a row per mode under the input row's label, with the ``mode``, the
            conditional ``density`` there, the ``mass`` of its basin and its ``branch``.
            For "global", a Series. A row that is incomplete gets NaN, and so, with a
            warning, does one far from any data.

        Examples
        --------
        >>> from modalreg import Multimodal, datasets
        >>> res = Multimodal.from_formula("y ~ x", datasets.simulate_interval(1)).fit((1, 1))
        >>> res.predict({"x": [2, 8]}, which="global").shape
        (2,)
        """
        which = checks.choice("which", which, ("all", "global"))
        query = self._query(new)
        return (
            global_modes(query)
            if which == "global"
            else local_modes(query, self._branches)
        )

    def density(self, new: Any, y: Any) -> pd.DataFrame | pd.Series:
        """Evaluate the conditional density, per unit of the response.

        Where signed weights make the estimate negative, it is given as zero.

        Parameters
        ----------
        new : DataFrame, dict, array or None
            The predictors; None for the training rows.
        y : float, array_like or Series
            Values of the response, at which every row's density is evaluated. A Series
            with the same labels as `new` gives each row its own value.

        Returns
        -------
        DataFrame or Series
            A row for each row of `new` and a column for each `y`; or a Series.

        Examples
        --------
        >>> from modalreg import Multimodal
        >>> x, y = [0, 1, 2, 3] * 20, [0, 0, 0, 0, 5, 5, 5, 5] * 10
        >>> res = Multimodal(y, x).fit((2, 1))
        >>> res.density([1], [0, 2.5, 5]).round(2).to_numpy().tolist()
        [[0.2, 0.02, 0.2]]
        """
        return densities(self._query(new), y)

    def predict_set(
        self, new: Any = None, coverage: float = 0.9, *, method: str = "radius"
    ) -> pd.DataFrame:
        """Return a union of intervals or arcs that holds a new response.

        The sets are calibrated on held-out rows, so the coverage holds on average over
        the predictors.

        Parameters
        ----------
        new : DataFrame, dict or array, optional
            The predictors.
        coverage : float
            The share of responses that the sets should hold.
        method : {"radius", "density"}
            Intervals of one radius round the modes (Chen, 2018, Section 4.3), or the
            highest-density region at each row, which follows the spread of each branch.

        Returns
        -------
        DataFrame
            A row per piece, under the input row's label, with ``lower`` and ``upper``.
            An arc runs upward from ``lower``, through the seam if ``upper`` is the
            smaller. The whole circle runs from zero to the period.

        Examples
        --------
        >>> from modalreg import Multimodal, datasets
        >>> res = Multimodal.from_formula("y ~ x", datasets.simulate_interval(1)).fit((1, 1))
        >>> list(res.predict_set({"x": [5]}, 0.8, method="density"))
        ['lower', 'upper']
        """
        coverage = checks.probability("coverage", coverage)
        query, name = self._query(new), self._coordinates.response.name
        if checks.choice("method", method, ("radius", "density")) == "radius":
            radius = calibrated_limit(*self._misses, coverage, name)
            return prediction_sets(query, *merge(query.modes(), radius))
        regions = self._regions
        rank = calibrated_limit(regions.ranks, regions.weights, coverage, name)
        pieces, lengths = regions.pieces(query.points, rank)
        query.warn_if_far(pieces.counts[query.point] == 0)
        return prediction_sets(query, pieces, lengths)

    def conf_band(
        self,
        new: Any = None,
        alpha: float = 0.05,
        uniform: bool = True,
        *,
        n_boot: int = 200,
        random_state: RandomState = 0,
        n_jobs: int | None = None,
        progress: bool | None = None,
    ) -> pd.DataFrame:
        """Give a bootstrap confidence band round the modes (Chen, 2018, Section 3.2).

        The half-width is a quantile of the Hausdorff distance between refits and the
        fit. The band is for the modes of the density as the fit smooths it: it
        does not allow for the smoothing bias. With ``groups=``, groups are resampled.

        Parameters
        ----------
        new : DataFrame, dict or array, optional
            The predictors. By default, the training rows.
        alpha : float
            One minus the confidence level.
        uniform : bool
            Whether the band holds at all rows of `new` at once, with one half-width, or
            at each row on its own.
        n_boot : int
            The number of bootstrap replicates.
        random_state : int, Generator or None
        n_jobs : int, optional
            Processes to use, as in joblib. The result does not depend on it.
        progress : bool, optional
            Whether to show a bar; by default, only if it is slow and someone is watching.

        Returns
        -------
        DataFrame
            A row per mode under the input row's label: ``mode``, ``lower``, ``upper``
            and ``branch``. For an angle, the arc runs up from ``lower`` to ``upper``,
            through zero if need be; the whole circle is from zero to the period.

        Examples
        --------
        >>> from modalreg import Multimodal
        >>> x, y = [0, 1, 2, 3] * 20, [0, 0, 0, 0, 5, 5, 5, 5] * 10
        >>> res = Multimodal(y, x).fit((2, 1))
        >>> list(res.conf_band([1], n_boot=20))
        ['mode', 'lower', 'upper', 'branch']
        """
        alpha = checks.probability("alpha", alpha)
        uniform = checks.flag("uniform", uniform)
        least = int(1 / alpha + 1e-9)
        n_boot = checks.whole(
            f"n_boot for alpha={alpha:g}", n_boot, least, limits.REPLICATES
        )
        return confidence_band(
            self._query(new),
            self._branches,
            alpha,
            uniform,
            spawn_seeds(random_state, n_boot),
            n_jobs=n_jobs,
            progress=progress,
        )

    def count_modes(self, new: Any = None, alpha: float = 0.05) -> pd.Series:
        """Count the modes that are statistically significant at each row.

        Two modes are told apart if the rows nearby show a valley between them, by more
        than chance allows. The count is an approximate lower confidence bound, and never
        more than `predict` finds.

        Parameters
        ----------
        new : DataFrame, dict or array, optional
            The predictors. By default, the training rows.
        alpha : float
            The chance, at each row, of counting more modes than there are.

        Returns
        -------
        Series
            At least one for a real response; zero for an angle that may be uniform. It
            holds integers, unless a row is incomplete or far from any data and so NaN.

        Examples
        --------
        >>> from modalreg import Multimodal
        >>> x, y = [0, 1, 2, 3] * 20, [0, 0, 0, 0, 5, 5, 5, 5] * 10
        >>> res = Multimodal(y, x).fit((2, 1))
        >>> res.count_modes([1]).tolist()
        [2]
        """
        alpha = checks.probability("alpha", alpha)
        return mode_counts(self._query(new), alpha)

    def hausdorff_error(self, truth: Any, at: Any = None) -> HausdorffError:
        """Measure how far the modes are from true ones, or from another fit's.

        Parameters
        ----------
        truth : callable or results
            A function that takes one number for each predictor and returns the modes
            there; or another fit.
        at : DataFrame, dict or array, optional
            Where to compare them; by default, at the training rows. The integral is by
            the trapezoid rule over these points. With several predictors it is the mean
            times the volume of the box that they span.

        Returns
        -------
        HausdorffError
            The ``pointwise``, ``integrated``, ``mean`` and ``uniform`` errors.
        """
        return hausdorff_error(self._query(at), truth)

    def plot(
        self,
        ax: Axes | None = None,
        *,
        density: bool = False,
        polar: bool = False,
        term: str | None = None,
        along: str | None = None,
        scatter_kws: Mapping[str, Any] | None = None,
        line_kws: Mapping[str, Any] | None = None,
        fill_kws: Mapping[str, Any] | None = None,
    ) -> Axes:
        """Draw the branches over the data, each the heavier the more rows it holds.

        Black dots mark the highest mode where no branch reaches. With a categorical term,
        each group has a colour.

        Parameters
        ----------
        ax : Axes, optional
            Where to draw. Polar Axes give the polar view.
        density : bool
            Whether to shade the conditional density; with groups, its mean over them.
        polar : bool
            Whether to draw an angle round a circle: the response if it is one, or else
            the predictor.
        term : str, optional
            The predictor on the axis; by default the first. Others are held at their
            medians, or at their mean direction.
        along : str, optional
            Another name for `term`.
        scatter_kws, line_kws, fill_kws : dict, optional
            Keywords for the points, the branches and the shading.

        Returns
        -------
        Axes

        Examples
        --------
        >>> from modalreg import Multimodal
        >>> x, y = [0, 1, 2, 3] * 20, [0, 0, 0, 0, 5, 5, 5, 5] * 10
        >>> res = Multimodal(y, x).fit((2, 1))
        >>> len(res.plot(density=True).lines)
        2
        """
        return plots.branches(
            self._section(term, along),
            ax,
            Keywords(scatter_kws, line_kws, fill_kws),
            density=checks.flag("density", density),
            polar=checks.flag("polar", polar),
        )

    def plot_diagnostics(
        self, *, term: str | None = None, along: str | None = None
    ) -> Figure:
        """Draw the scores of the tuning, the number of modes, and some densities.

        Trust a fit whose bandwidths lie in a broad valley, and whose number of modes
        changes rarely. `term` and `along` are as in `plot`.

        Examples
        --------
        >>> from modalreg import Multimodal
        >>> x, y = [0, 1, 2, 3] * 20, [0, 0, 0, 0, 5, 5, 5, 5] * 10
        >>> res = Multimodal(y, x).fit((2, 1))
        >>> figure = res.plot_diagnostics()
        """
        return diagnostics(self._section(term, along), self._record)

    def _query(self, new: Any) -> Query:
        return Query.of(self._estimator, self._coordinates, self._rows(new))

    def _section(self, term: str | None, along: str | None) -> plots.Section:
        column = pick_variable(self._frame, term, along)
        shares = self.branches["share"].to_numpy()
        return plots.Section(
            self._frame, self._coordinates, self._branches, column, shares
        )

    def _summary_content(self) -> SummaryContent:
        undescribed = np.average(self._held_and_nearest[0] < 0, weights=self._weights)
        return summary_content(
            self._record, self._coordinates, self._branches, self.branches, undescribed
        )
