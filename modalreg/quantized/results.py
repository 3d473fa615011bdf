"""The results of regression quantization."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..base import Results
from ..base.ranges import clamp
from ..core import checks
from ..core.arrays import Array, Index
from ..reporting import plots
from ..reporting.components import plot_choice, plot_components
from ..reporting.content import SummaryContent, number
from .estimate import QuantizedFit
from .kmeans import Clusters

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

#: The summary describes the centres at this many rows.
_SURVEY_ROWS = 100


class QuantizedRegressionResults(Results):
    """A fitted `QuantizedRegression`. Components are numbered from 0, lowest first."""

    _record_class = QuantizedFit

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
        """Each candidate tried: ``n_centers``, ``n_neighbors``, ``criterion``, ``score``.

        A higher ``"gap"`` is better, to within its standard error ``se``. A lower
        ``"cv"``, the held-out distortion, is better. Each criterion has one row ``chosen``.
        """
        record, rows = self._record, []
        if (gap := record.gap) is not None:
            for count, scores in enumerate(zip(gap.gaps, gap.errors, strict=True), 1):
                rows.append((count, round(gap.neighbours), "gap", *scores))
        if (tried := record.validation) is not None:
            for size, score in zip(tried.neighbours, tried.scores, strict=True):
                rows.append((record.centres, size, "cv", score, np.nan))
        names = ["n_centers", "n_neighbors", "criterion", "score", "se"]
        table = pd.DataFrame(rows, columns=names)
        sized = (table.criterion == "gap") | (table.n_neighbors == record.neighbours)
        return table.assign(chosen=sized & (table.n_centers == record.centres))

    @property
    def components(self) -> pd.DataFrame:
        """A row per component: its ``share``, ``sd``, and ``lowest`` and ``highest`` centre.

        They are taken over about 100 rows spread through the data.
        """
        found = self._survey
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
        """
        rule = checks.choice("extrapolate", extrapolate, ("constant", "nan", "raise"))
        rows = self._rows(new)
        x, outside = clamp(self._frame.design, rows.predictors, rule)
        found, place = self._clusters(x)
        kept = found.shares[place] > 0
        if rule == "nan":
            kept[outside] = False
        owner, component = np.nonzero(kept)
        cell = place[owner], component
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
        along: str | None = None,
        scatter_kws: Mapping[str, Any] | None = None,
        line_kws: Mapping[str, Any] | None = None,
    ) -> Axes:
        """Draw the data and the centres.

        Parameters
        ----------
        ax : Axes, optional
        along : str, optional
            The column on the horizontal axis; by default the first. Others are held at
            their medians.
        scatter_kws, line_kws : dict, optional
            Keywords for the points and the curves.
        """

        def curves(new: pd.DataFrame) -> Array:
            found, place = self._clusters(self._rows(new).predictors.values)
            return np.where(found.shares > 0, found.means, np.nan)[place]

        return plot_components(
            self._frame,
            curves,
            None,
            ax,
            noun="centre",
            along=along,
            scatter_kws=scatter_kws,
            line_kws=line_kws,
        )

    def plot_diagnostics(self) -> Figure:
        """Draw the residuals, the shares, and the scores of each choice that was made."""
        record, frame = self._record, self._frame
        gap, tried = record.gap, record.validation
        figure, panels = plots.panels(2 + (gap is not None) + (tried is not None))
        variable, palette = frame.design.variables[0], plots.colors(record.centres)
        x = frame.predictors.values[:, 0]

        ax = panels.pop(0)
        plots.scatter(ax, variable.shown(x), self._nearest[1])
        ax.axhline(0, color=palette[0])
        title = "From the nearest centre: no pattern?"
        plots.name_axes(ax, variable.name, "residual", title, dates=variable.datetime)

        ax = panels.pop(0)
        values = self._rows(frame.profile(variable.sources[0])).predictors.values
        found, place = self._clusters(values)
        names = [f"centre {k}" for k in range(record.centres)]
        shares = found.shares[place].T
        ax.stackplot(variable.shown(values[:, 0]), shares, colors=palette, labels=names)
        ax.margins(0)
        title = "Shares: no centre left with stray rows?"
        plots.name_axes(ax, variable.name, "share", title, dates=variable.datetime)
        plots.legend(ax)

        if gap is not None:
            ax, counts = panels.pop(0), np.arange(1, len(gap.gaps) + 1)
            plot_choice(ax, counts, gap.gaps, record.centres, errors=gap.errors)
            plots.name_axes(ax, "centres", "gap", "Gap statistic: a clear peak?")
        if tried is not None:
            ax = panels.pop(0)
            plot_choice(ax, tried.neighbours, tried.scores, record.neighbours, log=True)
            title = "Cross-validation: a clear dip?"
            plots.name_axes(ax, "neighbours", "held-out distortion", title)
        return figure

    def _clusters(self, x: Array) -> tuple[Clusters, Index]:
        if not len(x):
            return Clusters(*np.empty((3, 0, self.n_centers))), np.empty(0, dtype=np.intp)
        return self.model._quantizer.at(x, self.n_neighbors, self.n_centers)

    @cached_property
    def _nearest(self) -> tuple[Index, Array]:
        """Each training row's nearest centre, and its residual from that."""
        found, place = self._clusters(self._frame.predictors.values)
        residuals = self._frame.y[:, None] - found.means[place]
        nearest = np.abs(residuals).argmin(axis=1)
        return nearest, residuals[np.arange(len(nearest)), nearest]

    @cached_property
    def _survey(self) -> Clusters:
        quantizer = self.model._quantizer
        data = quantizer.data
        found = data.clusters(data.spread(_SURVEY_ROWS), self.n_neighbors, self.n_centers)
        return Clusters(quantizer.origin + found.means, found.variances, found.shares)

    def _summary_content(self) -> SummaryContent:
        record, name = self._record, self._frame.design.response.name
        distortion = float(self._survey.distortion.mean())
        facts = (
            ("Centres", record.centres),
            ("Centres by", "gap statistic" if record.gap else "given"),
            ("Neighbours", record.neighbours),
            ("Neighbours by", "cross-validation" if record.validation else "given"),
            ("Distortion", distortion),
        )
        tables = [("Components", self.components)]
        if record.gap is not None:
            index = pd.RangeIndex(1, len(record.gap.gaps) + 1, name="centres")
            gaps = pd.DataFrame({"gap": record.gap.gaps, "se": record.gap.errors}, index)
            tables.append(("Gap statistic", gaps))
        sentences = (
            f"At each point, {name} in the {record.neighbours:,} nearest rows is summed up "
            f"by {checks.counted(record.centres, 'centre')}.",
            f"A row typically lies {number(distortion**0.5, 3)} from the nearest centre.",
        )
        return SummaryContent("Quantized regression", facts, tuple(tables), sentences)
