"""The results of ModalLinear."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..core import checks
from ..core.arrays import Array
from ..core.parallel import RandomState
from ..reporting.content import SummaryContent
from ..reporting.plots import Keywords
from ..reporting.summary import Summary
from ..solvers.modal_kernels import KERNELS
from ..stats.coverage import few_rows_note
from . import baselines, options, plots, prediction
from .choices import Choices
from .diagnostics import OCTAVES, Breakdown, breakdown_point, follow_bandwidth
from .summary import LinearEstimates, summarise

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class ModalLinearResults(Choices):
    """The fit that `ModalLinear.fit` found. `ModalLinear` has the mathematics.

    Examples
    --------
    >>> from modalreg import ModalLinear, datasets
    >>> fires = datasets.load_forest_fires().query("area > 0")
    >>> res = ModalLinear.from_formula("np.log(area) ~ temp", fires).fit()
    >>> list(res.params.index)
    ['Intercept', 'temp']
    """

    @property
    def fittedvalues(self) -> pd.Series:
        """The fitted mode of each row used."""
        fitted = self._rows(None).with_offset(self._fitted)
        return pd.Series(fitted, self._frame.index, copy=True)

    @property
    def resid(self) -> pd.Series:
        """The response less the fitted mode."""
        return pd.Series(self._frame.y - self._fitted, self._frame.index)

    @property
    def weights(self) -> pd.Series:
        """Each row's final weight: 1 on the fit, falling to 0 for rows that it ignores.

        This is the kernel's height at the residual. It leaves out the model's own
        `weights`. A censored row has none.
        """
        scaled = (self._frame.y - self._fitted) / self.bandwidth_at().to_numpy()
        heights = KERNELS[self._record.kernel].height(scaled)
        if self._frame.event is not None:
            heights = heights * self._frame.event
        return pd.Series(heights, self._frame.index, name="weight")

    @cached_property
    def breakdown(self) -> Breakdown:
        """The total final weight ``M``, and the breakdown point as ``lower`` and ``upper``."""
        solved = self._solved
        heights = solved.objective.heights(solved.problem, solved.coef[None])[0]
        return breakdown_point(
            float(heights @ solved.problem.weights),
            float(solved.problem.counts.sum()),
            fragile=solved.slopes in ("ols", "median") and solved.problem.width > 1,
        )

    def summary(
        self,
        alpha: float = 0.05,
        *,
        yname: str | None = None,
        xname: Sequence[str] | None = None,
        title: str | None = None,
    ) -> Summary:
        """Return the summary, with confidence intervals at the level ``1 - alpha``.

        `yname`, `xname` and `title` rename the response, the parameters and the whole.

        Examples
        --------
        >>> from modalreg import ModalLinear, datasets
        >>> fires = datasets.load_forest_fires().query("area > 0")
        >>> res = ModalLinear.from_formula("np.log(area) ~ temp", fires).fit()
        >>> "[0.05" in str(res.summary(alpha=0.1))
        True
        """
        return self._summary(self._summary_content(alpha), yname, xname, title)

    def predict(self, new: Any = None, *, extrapolate: str = "constant") -> pd.Series:
        """Return the most likely response at new rows, or at the training rows.

        Parameters
        ----------
        new : DataFrame, dict or array, optional
        extrapolate : {"constant", "linear", "nan", "raise"}
            What a smooth does beyond its fitted range. Linear terms go straight on under
            the first two.

        Examples
        --------
        >>> from modalreg import ModalLinear, datasets
        >>> fires = datasets.load_forest_fires().query("area > 0")
        >>> res = ModalLinear.from_formula("np.log(area) ~ temp", fires).fit()
        >>> round(res.predict({"temp": [20]}).item())
        2
        """
        rows = self._rows(new)
        modes = self._evaluate(rows.predictors, extrapolate)
        return rows.series(rows.with_offset(modes), "mode")

    def predict_interval(
        self,
        new: Any = None,
        coverage: float = 0.9,
        *,
        method: str = "asymmetric",
        extrapolate: str = "constant",
    ) -> pd.DataFrame:
        """Return ``lower`` and ``upper`` limits that hold a share of new responses.

        Both add a residual to the prediction, times the row's relative spread. Unless
        the fit has a `scale`, the width is the same at every row, and right only on average.
        The limits allow for a small sample, and a warning says if it is too small.

        Parameters
        ----------
        new : DataFrame, dict or array, optional
        coverage : float
        method : {"asymmetric", "equal-tailed", "shortest"}
            ``"asymmetric"`` has ends of equal density. ``"shortest"`` is fitted closely
            to the sample, and covers a little less.
        extrapolate : str
            As for `predict`.

        Examples
        --------
        >>> from modalreg import ModalLinear, datasets
        >>> fires = datasets.load_forest_fires().query("area > 0")
        >>> res = ModalLinear.from_formula("np.log(area) ~ temp", fires).fit()
        >>> list(res.predict_interval({"temp": [20]}, coverage=0.5))
        ['lower', 'upper']
        """
        coverage = checks.probability("coverage", coverage)
        method = checks.choice("method", method, prediction.INTERVAL_METHODS)
        size = prediction.independent_rows(self._solved.problem, self._solved.coef)
        edf = self.df_model + self._record.basis.constant.any()
        # A model of the spread is taken to cost as much again, less its level.
        edf += 0 if self._record.spread is None else edf - 1
        share = prediction.share_to_hold(coverage, size, edf)
        limits = prediction.residual_limits(self._ranked, np.array([share]), method)
        what = f"a prediction interval for {self._frame.design.response.name}"
        if note := few_rows_note(
            what, coverage, size, prediction.rows_outside(size, edf)
        ):
            note.warn()
        rows, unit = self._rows(new), self._solved.problem.scaling.unit
        centre = self._evaluate(rows.predictors, extrapolate)
        reach = unit * limits * self._spread(rows, new)[:, None]
        ends = rows.with_offset(centre[:, None] + reach)
        return rows.frame(ends, ["lower", "upper"])

    def compare(
        self,
        coverage: Any = (0.1, 0.3, 0.5, 0.9),
        *,
        folds: int | None = None,
        random_state: RandomState = 0,
        n_jobs: int | None = None,
        progress: bool | None = None,
    ) -> pd.DataFrame:
        """Set least squares, median regression, MM and this fit side by side.

        The modal fit has the asymmetric prediction interval, and the others the
        equal-tailed one. Every fold keeps this fit's bandwidth.

        Parameters
        ----------
        coverage : float or sequence of float
            The nominal coverages of the prediction intervals.
        folds : int, optional
            The default is leave-one-out up to 1,000 distinct rows, and else ten folds.
        random_state, n_jobs, progress
            The seed of the folds, the joblib workers, and whether to show a bar.

        Returns
        -------
        DataFrame
            A row per method. The columns are grouped: ``table["coef"]`` has one per
            parameter; ``table["width"]`` and ``table["coverage"]`` have one per nominal
            coverage, measured on held-out rows.

        Examples
        --------
        >>> from modalreg import ModalLinear, datasets
        >>> fires = datasets.load_forest_fires().query("area > 0")
        >>> res = ModalLinear.from_formula("np.log(area) ~ temp", fires).fit()
        >>> list(res.compare(0.5, folds=5).index)
        ['least squares', 'median', 'MM', 'MODLR']
        """
        found = baselines.cross_validate_baselines(
            self._solved,
            options.read_coverages(coverage),
            options.read_folds(folds, self._solved.problem),
            random_state=random_state,
            n_jobs=n_jobs,
            progress=progress,
        )
        return found.table(
            self._solved.problem.scaling, self._prepared.effects, self._names
        )

    def plot(
        self,
        ax: Axes | None = None,
        *,
        term: str | None = None,
        coverage: float | None = None,
        limits: bool | Mapping[str, Any] = False,
        scatter_kws: Mapping[str, Any] | None = None,
        line_kws: Mapping[str, Any] | None = None,
        fill_kws: Mapping[str, Any] | None = None,
    ) -> Axes:
        """Draw the data and the fit.

        One predictor gives a line, or one per group. Several give a panel each, with the
        others held at typical values and the residuals added to that line; or, on the
        one `ax` given, the response against the fitted values.

        Parameters
        ----------
        ax : Axes or array of Axes, optional
        term : str, optional
            The one column, or term, to draw.
        coverage : float, optional
            Shade the prediction interval of this coverage.
        limits : bool or dict
            Shade the confidence limits. A dict holds options of `conf_band`.
        scatter_kws, line_kws, fill_kws : dict, optional
            Matplotlib keywords for the points, the line and the shading.

        Returns
        -------
        Axes
            The first panel, if there are several; its ``figure`` holds them all.

        Examples
        --------
        >>> from modalreg import ModalLinear, datasets
        >>> fires = datasets.load_forest_fires().query("area > 0")
        >>> res = ModalLinear.from_formula("np.log(area) ~ temp", fires).fit()
        >>> res.plot(coverage=0.5).get_xlabel()
        'temp'
        """
        keywords = Keywords(scatter_kws, line_kws, fill_kws)
        return plots.plot_fit(
            self._frame, self._record, self, ax, term, coverage, limits, keywords
        )

    def plot_diagnostics(self) -> Figure:
        """Draw the residual density, the weights, the search, and the fit by bandwidth.

        Examples
        --------
        >>> from modalreg import ModalLinear, datasets
        >>> fires = datasets.load_forest_fires().query("area > 0")
        >>> res = ModalLinear.from_formula("np.log(area) ~ temp", fires).fit()
        >>> len(res.plot_diagnostics().axes)
        4
        """
        solved, scaling = self._solved, self._solved.problem.scaling
        moves = follow_bandwidth(solved) - solved.coef
        moves = moves @ (self._prepared.effects @ scaling.back).T / self.bse.to_numpy()
        shifts = pd.DataFrame(moves, self.bandwidth * 2**OCTAVES, self._names)
        residuals, weights = scaling.unit * self._ranked, self.weights.to_numpy()
        return plots.plot_diagnostics(
            self._frame, self._record, residuals, weights, shifts
        )

    def _summary_content(self, alpha: float = 0.05) -> SummaryContent:
        alpha = checks.probability("alpha", alpha)
        table = self._limits(alpha, debias=False).set_axis(["lower", "upper"], axis=1)
        table.loc[self._untested] = np.nan
        table = table.assign(
            coef=self.params, error=self.bse, z=self.tvalues, p=self.pvalues
        )
        estimates = LinearEstimates(
            table,
            self._biased_limits(alpha),
            self._term_table(self._smooth_statistics),
            self.weights.to_numpy(),
            self.bandwidth_at().to_numpy(),
            self.breakdown,
            int(np.count_nonzero(self._solved.problem.weights)),
        )
        return summarise(self._frame, self._record, estimates, alpha)

    def _columns_used(self) -> pd.DataFrame:
        table, spread = super()._columns_used(), self._record.spread
        if spread is None or spread.table is None:
            return table
        return table.assign(**{name: own.array for name, own in spread.table.items()})

    def _fitted_curves(self) -> Array:
        return self._fitted

    @cached_property
    def _fitted(self) -> Array:
        return self._record.basis.evaluate(
            self._frame.predictors, self._record.coefficients
        )

    @cached_property
    def _ranked(self) -> Array:
        """The sorted residuals, in standard units."""
        problem = self._solved.problem
        return prediction.ranked_residuals(
            problem.residuals(self._solved.coef), problem.weights
        )
