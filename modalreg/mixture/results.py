"""The results of a mixture of regressions."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import stats

from ..base import Results
from ..base.extrapolation import evaluate
from ..core import checks
from ..core.arrays import Array, Index
from ..formula import Predictors, Rows
from ..reporting.components import plot_components
from ..reporting.content import SummaryContent
from ..stats.kernels import TURN
from ..stats.sample import as_counts
from ..stats.search import tuning_table
from .design import frame_data
from .distribution import LocalMixture, Mixture
from .estimate import covariance_of_means
from .plots import plot_diagnostics
from .record import MixtureRecord
from .summary import summary_content

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class MixtureRegressionResults(Results):
    """A fitted `MixtureRegression`.

    Components are numbered from 0, lowest first; for an angle, largest first.

    Examples
    --------
    >>> from modalreg import MixtureRegression
    >>> x = [0, 1, 2] * 20
    >>> y = [v + 7 * (i % 2) + (i % 5 - 2) / 10 for i, v in enumerate(x)]
    >>> res = MixtureRegression(y, x).fit(n_components=2)
    >>> res.components["share"].round(2).tolist()
    [0.5, 0.5]
    """

    _record_class = MixtureRecord

    @property
    def n_components(self) -> int:
        """The number of components, not counting that of the outliers."""
        return self._mixture.components

    @property
    def components(self) -> pd.DataFrame:
        """A row per component: its ``share``, ``sd``, and the ``df`` of its mean.

        For an angle, ``sd`` is the concentration to the power -1/2, in the angle's units.
        If they vary, the share and ``sd`` are averages, and ``df_sd`` and ``df_share`` are
        the effective degrees of freedom of their curves.
        """
        table = {
            "share": self._mixture.shares,
            "sd": self._mixture.scales * self._unit,
            "df": self._record.fit.edf,
        }
        if (edf := self._record.fit.variation_edf) is not None:
            table |= {"df_sd": edf[0], "df_share": edf[1]}
        return pd.DataFrame(table).rename_axis("component")

    @property
    def varying(self) -> bool:
        """Whether the shares and standard deviations vary with the predictors."""
        return self._mixture.variation is not None

    @property
    def outlier_share(self) -> float:
        """The share of rows that belong to no component; usually zero."""
        return self._mixture.outlier_share

    @property
    def params(self) -> pd.DataFrame:
        """The coefficients of the linear terms, with a column for each component.

        Each ``s()`` term is centred, and its average is in the intercept. For an angle
        there are two columns each, for the cosine and the sine of the mean direction.
        """
        columns = pd.Index(range(self.n_components), name="component")
        if self._mixture.circular:
            columns = pd.MultiIndex.from_product([columns, ["cos", "sin"]])
        names = list(self._frame.design.linear_names)
        return pd.DataFrame(self._effects @ self._mixture.mean_columns, names, columns)

    @property
    def bse(self) -> pd.DataFrame:
        """The standard errors of `params`, in the same layout."""
        params = self.params
        variances = np.diag(self._covariance).reshape(params.shape[::-1]).T
        errors = np.sqrt(np.where(variances >= 0, variances, np.nan))
        return pd.DataFrame(errors, params.index, params.columns)

    @property
    def tvalues(self) -> pd.DataFrame:
        """Each of `params` over its standard error."""
        return self.params / self.bse

    @property
    def pvalues(self) -> pd.DataFrame:
        """The two-sided p-value of each of `params`, for the hypothesis that it is zero."""
        return self.tvalues.abs().apply(lambda t: 2 * stats.t.sf(t, self._df_inference))

    def cov_params(self) -> pd.DataFrame:
        """Return the covariance of `params`, labelled by component and term.

        It is the inverse of the observed information, and so allows for not knowing each
        row's component. With ``groups=``, sampling weights or an angle it is a sandwich
        estimate. The number of components and the smoothing are taken as known.
        """
        params = self.params
        labels = [
            (*(column if isinstance(column, tuple) else [column]), term)
            for column in params.columns
            for term in params.index
        ]
        index = pd.MultiIndex.from_tuples(labels, names=[*params.columns.names, "term"])
        return pd.DataFrame(self._covariance, index, index, copy=True)

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return Wald limits, ``lower`` and ``upper``, by component and term.

        Examples
        --------
        >>> from modalreg import MixtureRegression, datasets
        >>> model = MixtureRegression.from_formula("y ~ x", datasets.simulate_interval(1))
        >>> model.fit(n_components=2).conf_int().index.tolist()
        [(0, 'Intercept'), (0, 'x'), (1, 'Intercept'), (1, 'x')]
        """
        quantile = stats.t.isf(checks.probability("alpha", alpha) / 2, self._df_inference)
        centre, error = (each.to_numpy().T.ravel() for each in (self.params, self.bse))
        limits = {"lower": centre - quantile * error, "upper": centre + quantile * error}
        return pd.DataFrame(limits, self.cov_params().index)

    @property
    def llf(self) -> float:
        """The log-likelihood; for an angle, per radian."""
        return self._record.fit.log_likelihood

    @property
    def bic(self) -> float:
        """The Bayesian information criterion, a smooth counted by its ``df``."""
        return self._record.fit.bic

    @property
    def tuning(self) -> pd.DataFrame:
        """A row for each number of components tried; the ``score`` is BIC.

        After ``parameter``, ``value``, ``score`` and ``chosen`` come ``n_components``,
        ``llf``, ``parameters`` and ``bic``.
        """
        return tuning_table([self._record.fit.search()])

    @property
    def memberships(self) -> pd.DataFrame:
        """Each training row's posterior probability of each component."""
        return self.predict_memberships()

    @property
    def labels(self) -> pd.Series:
        """Each training row's likeliest component; -1 for an outlier."""
        return pd.Series(self._assignment[0], self._frame.index, name="component")

    def predict(self, new: Any = None, *, extrapolate: str = "constant") -> pd.DataFrame:
        """Predict the mean, standard deviation and share of each component.

        Parameters
        ----------
        new : DataFrame, dict or array, optional
            By default, the training rows.
        extrapolate : {"constant", "linear", "nan", "raise"}
            Beyond the fitted range, whether splines stay level (with a warning) or go
            straight on, or such rows give NaN or an error.

        Returns
        -------
        DataFrame
            A row per component under the label of its row of `new`: ``mean``, ``sd``,
            ``share`` and ``component``.

        Examples
        --------
        >>> from modalreg import MixtureRegression
        >>> x = [0, 1, 2] * 20
        >>> y = [v + 7 * (i % 2) + (i % 5 - 2) / 10 for i, v in enumerate(x)]
        >>> res = MixtureRegression(y, x).fit(n_components=2)
        >>> res.predict([1])["mean"].round(1).tolist()
        [1.0, 8.0]
        """
        rows = self._rows(new)
        local = self._local(rows.predictors, extrapolate)
        owner, component = cells = np.nonzero(~np.isnan(local.means))
        columns = {
            "mean": rows.with_offset(local.means * self._unit)[cells],
            "sd": local.scales[cells] * self._unit,
            "share": local.shares[cells],
            "component": component,
        }
        return rows.stacked(owner, columns)

    def predict_memberships(self, new: Any = None) -> pd.DataFrame:
        """Give the posterior probability of each component, for rows with a response.

        Parameters
        ----------
        new : DataFrame, dict or array, optional
            The predictors and the response. By default, the training rows.

        Returns
        -------
        DataFrame
            A column per component, and one labelled -1 if the fit has outliers. Each
            row sums to one.
        """
        rows = self._rows(new, response=True)
        labels = [*range(self.n_components), *[-1] * (self.outlier_share > 0)]
        chances = self._memberships(rows)[:, : len(labels)]
        return rows.frame(chances, pd.Index(labels, name="component"))

    def plot(
        self,
        ax: Axes | None = None,
        *,
        term: str | None = None,
        along: str | None = None,
        scatter_kws: Mapping[str, Any] | None = None,
        line_kws: Mapping[str, Any] | None = None,
    ) -> Axes:
        """Draw the components' means, and the data coloured by likeliest component.

        Parameters
        ----------
        ax : Axes, optional
        term : str, optional
            The predictor on the horizontal axis; by default the first that holds numbers.
            Others are held at typical values.
        along : str, optional
            Another name for `term`.
        scatter_kws, line_kws : dict, optional
            Keywords for the points and the curves.

        Examples
        --------
        >>> from modalreg import MixtureRegression
        >>> x = [0, 1, 2] * 20
        >>> y = [v + 7 * (i % 2) + (i % 5 - 2) / 10 for i, v in enumerate(x)]
        >>> res = MixtureRegression(y, x).fit(n_components=2)
        >>> ax = res.plot()
        """

        def curves(new: pd.DataFrame) -> Array:
            local = self._local(self._rows(new).predictors, "linear")
            return local.means * self._unit

        return plot_components(
            self._frame,
            curves,
            self._assignment[0],
            ax,
            noun="component",
            term=term,
            along=along,
            scatter_kws=scatter_kws,
            line_kws=line_kws,
        )

    def plot_diagnostics(self) -> Figure:
        """Draw BIC, how sure the assignments are, and each row's standardised residual.

        Examples
        --------
        >>> from modalreg import MixtureRegression
        >>> x = [0, 1, 2] * 20
        >>> y = [v + 7 * (i % 2) + (i % 5 - 2) / 10 for i, v in enumerate(x)]
        >>> res = MixtureRegression(y, x).fit(n_components=2)
        >>> figure = res.plot_diagnostics()
        """
        local = self._local(self._frame.predictors, "linear")
        memberships = self._memberships(self._rows(None, response=True))
        return plot_diagnostics(self._frame, self._record.fit, local, memberships)

    @property
    def _mixture(self) -> Mixture:
        return self._record.fit.mixture

    @property
    def _unit(self) -> float:
        """The response's units in one of the mixture's."""
        return (self._frame.design.response.period or TURN) / TURN

    @cached_property
    def _effects(self) -> Array:
        """The map from the basis's coefficients to those of the linear terms."""
        frame = self._frame
        return self._record.basis.linear_effects(frame.predictors, frame.weights)

    @cached_property
    def _covariance(self) -> Array:
        frame, record = self._frame, self._record
        sandwich = frame.clusters is not None or frame.weight_type == "sampling"
        whole = covariance_of_means(record.fit, frame_data(frame, record.basis), sandwich)
        effects = np.kron(np.eye(self._mixture.mean_columns.shape[1]), self._effects)
        return effects @ whole @ effects.T

    @property
    def _df_inference(self) -> float:
        """The degrees of freedom of the t distribution for tests and limits."""
        frame, fit = self._frame, self._record.fit
        if frame.clusters is not None:
            return float(frame.clusters.max())
        rows = as_counts(frame.weights, frame.weight_type or "auto").sum()
        return max(float(rows - fit.parameters), 1.0)

    def _local(self, predictors: Predictors, extrapolate: str) -> LocalMixture:
        basis, design, mixture = self._record.basis, self._frame.design, self._mixture
        values = evaluate(basis, predictors, mixture.columns, extrapolate, design)
        return mixture.given(values)

    def _memberships(self, rows: Rows) -> Array:
        """Return a column for each component, and a last one for the outliers."""
        chances = self._local(rows.predictors, "constant").memberships(
            rows.y / self._unit
        )
        rest = np.maximum(1 - chances.sum(axis=1), 0) * (self.outlier_share > 0)
        return np.column_stack([chances, rest])

    @cached_property
    def _assignment(self) -> tuple[Index, Array]:
        """Each training row's likeliest component, and its probability."""
        chances = self._memberships(self._rows(None, response=True))
        best = chances.argmax(axis=1)
        return np.where(best == self.n_components, -1, best), chances.max(axis=1)

    def _fitted_curves(self) -> Array | None:
        if self._mixture.circular:
            return None
        means = self._local(self._frame.predictors, "linear").means
        return means[np.arange(len(means)), self._assignment[0]]

    def _coefficient_table(self) -> pd.DataFrame | None:
        """Return the tests of the linear terms, if the summary has any to show."""
        terms = self._frame.design.linear_terms
        if self._mixture.circular or not any(term.sources for term in terms):
            return None
        parts = {"coef": self.params, "std err": self.bse, "P>|t|": self.pvalues}
        limits = self.conf_int().set_axis(["[0.025", "0.975]"], axis=1)
        columns = {name: part.to_numpy().T.ravel() for name, part in parts.items()}
        table = pd.DataFrame(columns, limits.index).join(limits)
        names = [f"{component}: {term}" for component, term in table.index]
        return table.set_axis(pd.Index(names, name="component: term"))

    def _summary_content(self) -> SummaryContent:
        return summary_content(
            self._frame,
            self._record,
            self.components,
            self._coefficient_table(),
            self.tuning,
            certainty=self._assignment[1],
        )
