"""The results of a mixture of regressions."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import astuple
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..base import Results
from ..base.extrapolation import evaluate
from ..core.arrays import Array, Index
from ..formula import Predictors, Rows
from ..reporting.components import plot_components
from ..reporting.content import SummaryContent
from ..stats.search import GridSearch, tuning_table
from .distribution import TURN, Mixture
from .plots import plot_diagnostics
from .record import MixtureRecord
from .summary import summary_content

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class MixtureRegressionResults(Results):
    """A fitted `MixtureRegression`.

    Components are numbered from 0, lowest first; for an angle, largest first.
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
        """
        table = {
            "share": self._mixture.shares,
            "sd": self._mixture.scales * self._unit,
            "df": self._record.fit.edf,
        }
        return pd.DataFrame(table).rename_axis("component")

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
        frame, count = self._frame, self.n_components
        effects = self._record.basis.linear_effects(frame.predictors, frame.weights)
        columns = pd.Index(range(count), name="component")
        if self._mixture.circular:
            columns = pd.MultiIndex.from_product([columns, ["cos", "sin"]])
        names = list(frame.design.linear_names)
        return pd.DataFrame(effects @ self._coefficients, names, columns)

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
        counts, llf, parameters, bic = map(
            np.array, zip(*map(astuple, self._record.fit.candidates), strict=True)
        )
        details = {
            "n_components": counts,
            "llf": llf,
            "parameters": parameters,
            "bic": bic,
        }
        chosen = counts.tolist().index(self.n_components)
        return tuning_table([GridSearch("n_components", counts, bic, chosen, details)])

    @property
    def memberships(self) -> pd.DataFrame:
        """Each training row's posterior probability of each component."""
        return self.predict_memberships()

    @property
    def labels(self) -> pd.Series:
        """Each training row's likeliest component; -1 for an outlier."""
        return pd.Series(self._assignment[0], self._frame.index, name="component")

    def predict(self, new: Any = None, *, extrapolate: str = "constant") -> pd.DataFrame:
        """Predict the mean of each component.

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
        """
        rows = self._rows(new)
        means = self._means(rows.predictors, extrapolate) * self._unit
        owner, component = np.nonzero(~np.isnan(means))
        columns = {
            "mean": means[owner, component],
            "sd": self._mixture.scales[component] * self._unit,
            "share": self._mixture.shares[component],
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
        """
        return plot_components(
            self._frame,
            lambda new: self._means(self._rows(new).predictors, "linear") * self._unit,
            self._assignment[0],
            ax,
            noun="component",
            term=term,
            along=along,
            scatter_kws=scatter_kws,
            line_kws=line_kws,
        )

    def plot_diagnostics(self) -> Figure:
        """Draw BIC, how sure the assignments are, and each row's standardised residual."""
        means = self._means(self._frame.predictors, "linear")
        memberships = self._memberships(self._rows(None, response=True))
        return plot_diagnostics(self._frame, self._record.fit, means, memberships)

    @property
    def _mixture(self) -> Mixture:
        return self._record.fit.mixture

    @property
    def _unit(self) -> float:
        """The response's units in one of the mixture's."""
        return (self._frame.design.response.period or TURN) / TURN

    @property
    def _coefficients(self) -> Array:
        """The coefficients with a column for each mean, or its cosine and sine."""
        return np.moveaxis(self._mixture.coefficients, 1, 0).reshape(
            self._record.basis.size, -1
        )

    def _means(self, predictors: Predictors, extrapolate: str) -> Array:
        values = evaluate(
            self._record.basis,
            predictors,
            self._coefficients,
            extrapolate,
            self._frame.design,
        )
        if not self._mixture.circular:
            return values
        return np.arctan2(values[:, 1::2], values[:, ::2]) % TURN % TURN

    def _memberships(self, rows: Rows) -> Array:
        """Return a column for each component, and a last one for the outliers."""
        means = self._means(rows.predictors, "constant")
        chances = self._mixture.memberships(means, rows.y / self._unit)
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
        means = self._means(self._frame.predictors, "linear")
        return means[np.arange(len(means)), self._assignment[0]]

    def _summary_content(self) -> SummaryContent:
        return summary_content(
            self._frame,
            self._record,
            self.components,
            self.params,
            self.tuning,
            certainty=self._assignment[1],
        )
