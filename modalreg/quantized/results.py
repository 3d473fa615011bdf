"""The results of regression quantization."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..base import Results, prepared_of
from ..base.extrapolation import clamp
from ..core import checks
from ..core.arrays import Array, Index
from ..reporting.components import plot_components
from ..reporting.content import SummaryContent
from ..stats.search import tuning_table
from .kmeans import Clusters
from .plots import plot_diagnostics
from .record import QuantizedRecord
from .summary import summary_content

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

#: The summary describes the centres at this many rows.
_SUMMARY_ROWS = 100


class QuantizedRegressionResults(Results):
    """A fitted `QuantizedRegression`. Components are numbered from 0, lowest first.

    Examples
    --------
    >>> from modalreg import QuantizedRegression
    >>> x, y = [0, 1, 2, 3] * 20, [0, 1, 2, 3, 7, 8, 9, 10] * 10
    >>> res = QuantizedRegression(y, x).fit(n_centers=2, n_neighbors=20)
    >>> res.components["share"].round(2).tolist()
    [0.5, 0.5]
    """

    _record_class = QuantizedRecord

    @property
    def n_centers(self) -> int:
        """The number of centres at each point."""
        return self._record.centres

    @property
    def n_neighbors(self) -> int:
        """The number of rows, counted by weight, that are clustered at each point."""
        return self._record.neighbours

    @property
    def tuning(self) -> pd.DataFrame:
        """A row for each number of centres and of neighbours tried.

        The ``score`` is minus the gap statistic for ``n_centers``, and the held-out
        distortion for ``n_neighbors``. After ``parameter``, ``value``, ``score`` and
        ``chosen`` come ``n_centers``, ``n_neighbors``, ``criterion`` (``"gap"`` or
        ``"cv"``), and the ``se`` and the ``gap`` itself.
        """
        details = ("n_centers", "n_neighbors", "criterion", "se", "gap")
        return tuning_table(self._record.searches(), details)

    @property
    def components(self) -> pd.DataFrame:
        """A row per component: its ``share``, ``sd``, and ``lowest`` and ``highest`` centre.

        They are taken over about 100 rows spread through the data.
        """
        found = self._typical_clusters
        shares = found.shares.mean(axis=0)
        variances = (found.shares * found.variances).mean(axis=0)
        table = {
            "share": shares,
            "sd": np.sqrt(variances / np.where(shares > 0, shares, 1)),
            "lowest": found.means.min(axis=0),
            "highest": found.means.max(axis=0),
        }
        return pd.DataFrame(table).rename_axis("component")

    @property
    def labels(self) -> pd.Series:
        """The component whose centre is nearest to each training row."""
        return pd.Series(self._nearest[0], self._frame.index, name="component")

    def predict(self, new: Any = None, *, extrapolate: str = "constant") -> pd.DataFrame:
        """Predict the centres.

        Parameters
        ----------
        new : DataFrame, dict or array, optional
            By default, the training rows.
        extrapolate : {"constant", "nan", "raise"}
            Beyond the range of a predictor, whether the centres stay level (with a
            warning), or such rows give NaN or an error.

        Returns
        -------
        DataFrame
            A row per component under the label of its row of `new`: the ``center``, the
            ``sd`` and ``share`` of the neighbours nearest to it, and ``component``.

        Examples
        --------
        >>> from modalreg import QuantizedRegression
        >>> x, y = [0, 1, 2, 3] * 20, [0, 1, 2, 3, 7, 8, 9, 10] * 10
        >>> res = QuantizedRegression(y, x).fit(n_centers=2, n_neighbors=20)
        >>> res.predict([1])["center"].round(1).tolist()
        [1.0, 8.0]
        """
        rule = checks.choice("extrapolate", extrapolate, ("constant", "nan", "raise"))
        rows = self._rows(new)
        x, outside = clamp(self._frame.design, rows.predictors, rule)
        found, index = self._clusters(x)
        kept = found.shares[index] > 0
        if rule == "nan":
            kept[outside] = False
        owner, component = np.nonzero(kept)
        cell = index[owner], component
        columns = {
            "center": found.means[cell],
            "sd": np.sqrt(found.variances[cell]),
            "share": found.shares[cell],
            "component": component,
        }
        return rows.stacked(owner, columns)

    def plot(
        self,
        ax: Axes | None = None,
        *,
        term: str | None = None,
        along: str | None = None,
        scatter_kws: Mapping[str, Any] | None = None,
        line_kws: Mapping[str, Any] | None = None,
    ) -> Axes:
        """Draw the data and the centres.

        Parameters
        ----------
        ax : Axes, optional
        term : str, optional
            The predictor on the horizontal axis; by default the first. Others are held
            at their medians.
        along : str, optional
            Another name for `term`.
        scatter_kws, line_kws : dict, optional
            Keywords for the points and the curves.

        Examples
        --------
        >>> from modalreg import QuantizedRegression
        >>> x, y = [0, 1, 2, 3] * 20, [0, 1, 2, 3, 7, 8, 9, 10] * 10
        >>> res = QuantizedRegression(y, x).fit(n_centers=2, n_neighbors=20)
        >>> ax = res.plot()
        """

        def curves(new: pd.DataFrame) -> Array:
            found, index = self._clusters(self._rows(new).predictors.values)
            return np.where(found.shares > 0, found.means, np.nan)[index]

        return plot_components(
            self._frame,
            curves,
            None,
            ax,
            noun="centre",
            term=term,
            along=along,
            scatter_kws=scatter_kws,
            line_kws=line_kws,
        )

    def plot_diagnostics(self) -> Figure:
        """Draw the residuals, the shares, and the scores of each choice that was made.

        Examples
        --------
        >>> from modalreg import QuantizedRegression
        >>> x, y = [0, 1, 2, 3] * 20, [0, 1, 2, 3, 7, 8, 9, 10] * 10
        >>> res = QuantizedRegression(y, x).fit(n_centers=2, n_neighbors=20)
        >>> figure = res.plot_diagnostics()
        """
        frame = self._frame
        profile = frame.profile(frame.design.variables[0].sources[0])
        values = self._rows(profile).predictors.values
        found, index = self._clusters(values)
        return plot_diagnostics(
            frame, self._record, self._nearest[1], values[:, 0], found.shares[index]
        )

    def _clusters(self, x: Array) -> tuple[Clusters, Index]:
        if not len(x):
            return Clusters(*np.empty((3, 0, self.n_centers))), np.empty(0, dtype=np.intp)
        return prepared_of(self.model).at(x, self.n_neighbors, self.n_centers)

    @cached_property
    def _nearest(self) -> tuple[Index, Array]:
        """Each training row's nearest centre, and its residual from that."""
        found, index = self._clusters(self._frame.predictors.values)
        residuals = self._frame.y[:, None] - found.means[index]
        nearest = np.abs(residuals).argmin(axis=1)
        return nearest, residuals[np.arange(len(nearest)), nearest]

    @cached_property
    def _typical_clusters(self) -> Clusters:
        quantizer = prepared_of(self.model)
        return quantizer.spread(_SUMMARY_ROWS, self.n_neighbors, self.n_centers)

    def _fitted_curves(self) -> Array:
        return self._frame.y - self._nearest[1]

    def _summary_content(self) -> SummaryContent:
        distortion = float(self._typical_clusters.distortion.mean())
        return summary_content(self._frame, self._record, self.components, distortion)
