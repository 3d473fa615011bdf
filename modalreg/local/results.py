"""The results of local modal regression."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import product
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..base import Results
from ..base.extrapolation import RULES, clamp
from ..base.resampling import resampler
from ..core import checks, limits
from ..core.arrays import Array
from ..core.parallel import RandomState
from ..reporting.content import SummaryContent
from ..reporting.panels import pick_variable
from ..reporting.plots import Keywords
from ..stats.censoring import kaplan_meier_weights
from ..stats.search import GridSearch, tuning_table
from . import plots
from .estimate import prepare, sensitivity
from .inference import ClusteredRows, margins
from .record import LocalFit
from .summary import summarise

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class ScaledBandwidths(tuple[float, float]):
    """A pair of bandwidths, of which the response's is multiplied by its local spread."""

    __slots__ = ()


class LocalModalResults(Results):
    """The curve that `LocalModal.fit` found. `LocalModal` has the mathematics.

    Examples
    --------
    >>> from modalreg import LocalModal, datasets
    >>> model = LocalModal.from_formula("y ~ x", datasets.simulate_interval(1, 100))
    >>> res = model.fit(bandwidth=(1.0, 2.0))
    >>> res.bandwidth, res.scale
    ((1.0, 2.0), 'constant')
    """

    _record_class = LocalFit

    @property
    def degree(self) -> int:
        """The degree of the local polynomial."""
        return self._record.degree

    @property
    def bandwidth(self) -> tuple[float, float]:
        """The kernels' standard deviations, for the predictor and the response.

        The second is that at a typical spread; see `bandwidth_at`. Passed back to
        ``fit``, the pair brings its `scale` with it.
        """
        widths = self._record.bandwidth
        return ScaledBandwidths(widths) if self.scale == "auto" else widths

    @property
    def scale(self) -> str:
        """``"auto"`` if the response's bandwidth follows its spread, else ``"constant"``."""
        return "constant" if self._record.curve.spread is None else "auto"

    @property
    def selector(self) -> str:
        """How the bandwidths came about: ``"plugin"``, ``"cv"`` or ``"given"``."""
        return self._record.selector

    @property
    def tuning(self) -> pd.DataFrame:
        """Each pair of bandwidths tried: ``parameter``, ``value``, ``score``, ``chosen``.

        ``bandwidth_x`` and ``bandwidth_y`` follow, with the two halves of each value.
        The score is the estimated mean squared error for the plug-in, and minus the
        density of held-out residuals at zero for cross-validation: lower is better.
        """
        risk, columns = self._record.risk, ("bandwidth_x", "bandwidth_y")
        if risk is None:
            return tuning_table([], columns)
        pairs = list(product(risk.predictor, risk.response))
        values, chosen = np.array(pairs), pairs.index(self.bandwidth)
        details = dict(zip(columns, values.T, strict=True))
        search = GridSearch("bandwidth", values, risk.scores.ravel(), chosen, details)
        return tuning_table([search], columns)

    @property
    def fittedvalues(self) -> pd.Series:
        """The curve at the training rows."""
        return self.predict()

    @property
    def resid(self) -> pd.Series:
        """The response less the curve, at the training rows."""
        return (self._frame.y - self.predict()).rename("resid")

    def predict(self, new: Any = None, *, extrapolate: str = "constant") -> pd.Series:
        """Predict the most likely response.

        Parameters
        ----------
        new : DataFrame, dict or array, optional
            By default, the training rows.
        extrapolate : {"constant", "linear", "nan", "raise"}
            Beyond the data, whether the curve stays level (with a warning) or goes on
            along the last local fit's slope, or such rows give NaN or an error.

        Returns
        -------
        Series
            Under the labels of `new`.

        Examples
        --------
        >>> from modalreg import LocalModal, datasets
        >>> model = LocalModal.from_formula("y ~ x", datasets.simulate_interval(1, 100))
        >>> res = model.fit(bandwidth=(1.0, 2.0))
        >>> res.predict({"x": [5, 50]}, extrapolate="nan").isna().tolist()
        [False, True]
        """
        rule = checks.choice("extrapolate", extrapolate, RULES)
        rows = self._rows(new)
        inside, outside = clamp(self._frame.design, rows.predictors, rule)
        values = self._record(inside[:, 0])
        if rule == "linear":
            beyond = (rows.predictors.values - inside)[:, 0]
            first, last = self._record.curve.end_slopes
            values += beyond * np.where(beyond < 0, first, last)
        elif rule == "nan":
            values[outside] = np.nan
        return rows.series(values, "mode")

    def bandwidth_at(self, new: Any = None) -> pd.Series:
        """Return the response's bandwidth at new rows, or at the training rows."""
        rows = self._rows(new)
        widths = self._record.response_width(rows.predictors.values[:, 0])
        return rows.series(widths, "bandwidth")

    def conf_band(
        self,
        new: Any = None,
        alpha: float = 0.05,
        *,
        uniform: bool = False,
        groups: Any = None,
        extrapolate: str = "constant",
        n_boot: int = 400,
        random_state: RandomState = 0,
        n_jobs: int | None = None,
        progress: bool | None = None,
    ) -> pd.DataFrame:
        """Give confidence limits for the curve.

        They hold the bootstrap's sampling error, and are widened on one side by the
        estimated smoothing bias.

        Parameters
        ----------
        new : DataFrame, dict or array, optional
            By default, the training rows.
        alpha : float
            One minus the confidence level.
        uniform : bool
            Whether the limits are to hold at all these rows at once, or at each alone.
        groups : str or array_like, optional
            A column name or a label per row. The bootstrap resamples whole groups, as
            dependent rows need. The default is the model's own `groups`.
        extrapolate : {"constant", "nan", "raise"}
            As for `predict`.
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
            ``mode``, ``lower`` and ``upper``, under the labels of `new`.

        Examples
        --------
        >>> from modalreg import LocalModal, datasets
        >>> model = LocalModal.from_formula("y ~ x", datasets.simulate_interval(1, 100))
        >>> res = model.fit(bandwidth=(1.0, 2.0))
        >>> band = res.conf_band({"x": [2, 5, 8]}, uniform=True, n_boot=100)
        >>> bool(band["mode"].between(band["lower"], band["upper"]).all())
        True
        """
        alpha = checks.probability("alpha", alpha)
        least = int(1 / alpha + 1e-9)
        n_boot = checks.whole(
            f"n_boot for alpha={alpha:g}", n_boot, least, limits.REPLICATES
        )
        rule = checks.choice("extrapolate", extrapolate, ("constant", "nan", "raise"))
        rows = self._rows(new)
        x, outside = clamp(self._frame.design, rows.predictors, rule)
        kept = ~outside | (rule != "nan")
        band = np.full((len(x), 3), np.nan)
        band[kept] = self._band(
            x[kept, 0],
            alpha,
            uniform=checks.flag("uniform", uniform),
            groups=groups,
            n_boot=n_boot,
            random_state=random_state,
            n_jobs=n_jobs,
            progress=progress,
        )
        return rows.frame(band, ["mode", "lower", "upper"])

    def plot(
        self,
        ax: Axes | None = None,
        *,
        term: str | None = None,
        limits: bool = False,
        scatter_kws: Mapping[str, Any] | None = None,
        line_kws: Mapping[str, Any] | None = None,
        fill_kws: Mapping[str, Any] | None = None,
    ) -> Axes:
        """Draw the data and the curve. Censored rows point upwards.

        Parameters
        ----------
        ax : Axes, optional
        term : str, optional
            The predictor to draw along. There is only one.
        limits : bool
            Whether to shade the pointwise 95% confidence limits.
        scatter_kws, line_kws, fill_kws : dict, optional
            Keywords for the points, the curve and the shading.

        Examples
        --------
        >>> from modalreg import LocalModal, datasets
        >>> model = LocalModal.from_formula("y ~ x", datasets.simulate_interval(1, 100))
        >>> res = model.fit(bandwidth=(1.0, 2.0))
        >>> res.plot().get_xlabel()
        'x'
        """
        pick_variable(self._frame, term)
        band = self._band if checks.flag("limits", limits) else None
        return plots.plot_curve(
            self._frame, self._record, band, ax, Keywords(scatter_kws, line_kws, fill_kws)
        )

    def plot_diagnostics(self) -> Figure:
        """Draw the residuals, their density, other bandwidths' curves and their scores.

        Examples
        --------
        >>> from modalreg import LocalModal, datasets
        >>> model = LocalModal.from_formula("y ~ x", datasets.simulate_interval(1, 100))
        >>> res = model.fit(bandwidth=(1.0, 2.0))
        >>> len(res.plot_diagnostics().axes)
        5
        """
        problem = prepare(self._frame, self.degree)
        curves, risk = sensitivity(problem, self._record)
        return plots.plot_diagnostics(
            self._frame, self._record, problem.sample, curves, risk
        )

    def _fitted_curves(self) -> Array:
        return self.fittedvalues.to_numpy()

    def _summary_content(self) -> SummaryContent:
        return summarise(self._frame, self._record)

    def _band(
        self, x: Array, alpha: float = 0.05, groups: Any = None, **resampling: Any
    ) -> Array:
        """Return the curve and its limits at `x`, shape (m, 3)."""
        if not len(x):
            return np.empty((0, 3))
        problem = prepare(self._frame, self.degree)
        below, above = margins(
            problem, self._record, x, alpha, clusters=self._clusters(groups), **resampling
        )
        mode = self._record(x)
        return np.column_stack([mode, mode - below, mode + above])

    def _clusters(self, groups: Any) -> ClusteredRows | None:
        frame = self._frame
        if groups is None and frame.clusters is None:
            return None
        weights = frame.weights
        if frame.event is not None:
            weights = kaplan_meier_weights(frame.y, frame.event, weights)
        points, used = np.column_stack([frame.predictors.values, frame.y]), weights > 0
        return ClusteredRows(
            points[used], weights[used], resampler(frame, groups).unit[used]
        )
