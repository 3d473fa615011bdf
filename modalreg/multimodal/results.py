"""The results of a Multimodal fit."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..base import Results
from ..core import checks
from ..core.arrays import Array, Index
from ..core.notes import Note
from ..metrics import HausdorffError
from ..reporting.content import SummaryContent
from ..stats.kernels import TURN
from . import accuracy, diagnostics, plots, sets, tables
from .branches import Branches, trace
from .coordinates import Coordinates
from .criteria import covering_radius
from .fitting import build_estimator
from .inference import ModeInference
from .kde.estimator import ModeEstimator
from .kde.modesets import Basins, ModeSets
from .query import Query
from .record import MultimodalFit

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class MultimodalResults(ModeInference, Results):
    """The conditional modes that `Multimodal.fit` found.

    Angles come back in the unit of their ``circ()``, from zero up to its period.
    """

    _record_class = MultimodalFit
    _record: MultimodalFit

    @property
    def bandwidth(self) -> tuple[float, ...]:
        """The bandwidth of each predictor and then the response, as ``fit`` takes them."""
        return self._record.selection.bandwidth

    @property
    def selector(self) -> str | None:
        """The selector that chose the bandwidths; None if they were given."""
        return self._record.selection.selector

    @property
    def degree(self) -> int:
        """0 for local constant weights and 1 for local linear."""
        return self._record.degree

    @property
    def min_density(self) -> float:
        """The share of the highest mode's density that a mode must reach."""
        return self._record.min_density

    @property
    def tuning(self) -> pd.DataFrame:
        """A row for each candidate that the selector tried.

        Its columns are ``bandwidth_`` with the name of each variable, the ``score``, the
        mean number of ``modes``, and whether the candidate was ``eligible`` and
        ``chosen``. SIMEX adds the ``stage``, and extrapolates from the choice of each.
        """
        return tables.tuning(self._record.selection, self._coordinates)

    @property
    def labels(self) -> pd.Series:
        """The branch that each training row climbs to; -1 for a censored row.

        A row whose own mode is below `min_density` goes to the nearest branch.
        """
        return pd.Series(self._labels, self._frame.index, name="branch", copy=True)

    @property
    def branches(self) -> pd.DataFrame:
        """A row for each branch: its range, that of its modes, and its share of the data.

        On a circle a range runs upward from ``start``, through the seam if ``end`` is
        the smaller.
        """
        inflation = self.model._inflation()
        weights = self._frame.weights * (1 if inflation is None else inflation)
        variables = self._frame.design.variables
        return tables.branches(
            self._branches, self._labels, weights, self._coordinates, variables
        )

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
        """
        which = checks.choice("which", which, ("all", "global"))
        query, response = self._query(new), self._coordinates.response
        if which == "global":
            highest = self._modes(query).highest()
            values = np.full(highest.points, np.nan)
            values[highest.point] = response.outward(highest.location)
            return query.by_row(values, response.name)
        basins = self._basins(query)
        return query.by_mode(
            basins,
            mode=response.outward(basins.location),
            density=basins.density / response.unit,
            mass=basins.mass,
            branch=self._branch_numbers(query, basins),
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
        """
        query, response = self._query(new), self._coordinates.response
        rows, density = query.rows, self._estimator.density
        paired = isinstance(y, pd.Series) and y.index.equals(rows.index)
        values = _responses(y)
        known = ~np.isnan(values)
        inner = response.inward(np.where(known, values, 0.0))
        if paired:
            points, inner = query.points[query.point], inner[rows.present]
            heights, supported = density.at_pairs(points, inner)
            known = known[rows.present] & supported
        else:
            heights, supported = density.on_grid(query.points, inner)
            heights, supported = heights[query.point], supported[query.point]
            known = known & supported[:, None]
        self._warn_if_far(int((~supported).sum()))
        heights = np.where(known, np.maximum(heights, 0) / response.unit, np.nan)
        if paired:
            return rows.series(heights, "density")
        return rows.frame(heights, pd.Index(values, name=response.name))

    def predict_set(self, new: Any = None, coverage: float = 0.9) -> pd.DataFrame:
        """Return the union of intervals or arcs round the modes that holds a new response.

        Their common radius is a quantile of the leave-one-out distances from a response
        to its nearest mode (Chen, 2018, Section 4.3), so the coverage holds on average
        over the predictors.

        Parameters
        ----------
        new : DataFrame, dict or array, optional
            The predictors.
        coverage : float
            The share of responses that the sets should hold.

        Returns
        -------
        DataFrame
            A row per piece, under the input row's label, with ``lower`` and ``upper``.
            An arc runs upward from ``lower``, through the seam if ``upper`` is the
            smaller. The whole circle runs from zero to the period.
        """
        radius = self._radius(checks.probability("coverage", coverage))
        query, response = self._query(new), self._coordinates.response
        pieces, lengths = sets.merge(self._modes(query), radius)
        lower = response.outward(pieces.location)
        upper = response.outward(pieces.location + lengths)
        if response.circular:
            lower[lengths >= TURN], upper[lengths >= TURN] = 0.0, response.period
        return query.by_mode(pieces, lower=lower, upper=upper)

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
        query = self._query(at)
        return accuracy.hausdorff_error(
            self._modes(query), truth, query, self._coordinates
        )

    def plot(
        self,
        ax: Axes | None = None,
        *,
        density: bool = False,
        polar: bool = False,
        along: str | None = None,
        scatter_kws: Mapping[str, Any] | None = None,
        line_kws: Mapping[str, Any] | None = None,
        fill_kws: Mapping[str, Any] | None = None,
    ) -> Axes:
        """Draw the branches over the data.

        Parameters
        ----------
        ax : Axes, optional
            Where to draw. Polar Axes give the polar view.
        density : bool
            Whether to shade the conditional density.
        polar : bool
            Whether to draw an angle round a circle: the response if it is one, or else
            the predictor.
        along : str, optional
            The predictor on the axis; by default the first. Others are held at their
            medians, or at their mean direction.
        scatter_kws, line_kws, fill_kws : dict, optional
            Keywords for the points, the branches and the shading.

        Returns
        -------
        Axes
        """
        return plots.branches(
            plots.Section.of(self, along),
            ax,
            density=checks.flag("density", density),
            polar=checks.flag("polar", polar),
            scatter_kws=scatter_kws,
            line_kws=line_kws,
            fill_kws=fill_kws,
        )

    def plot_diagnostics(self, *, along: str | None = None) -> Figure:
        """Draw the selector's surface, the number of modes, and some densities.

        Trust a fit whose bandwidths lie in a broad valley, and whose number of modes
        changes rarely. `along` is as in `plot`.
        """
        return diagnostics.figure(plots.Section.of(self, along), self._record.selection)

    @property
    def _coordinates(self) -> Coordinates:
        return self.model._prepared[0]

    @cached_property
    def _estimator(self) -> ModeEstimator:
        coordinates, sample = self.model._prepared
        return build_estimator(
            sample, coordinates, self.bandwidth, self.degree, self.min_density
        )

    @cached_property
    def _branches(self) -> Branches:
        origin = self._coordinates.response.inward(np.zeros(1))[0]
        return trace(self._estimator, origin)

    @cached_property
    def _labels(self) -> Index:
        frame, coordinates = self._frame, self._coordinates
        x, y = coordinates.points(frame.predictors.values), frame.y
        labels = self._branches.label(x, coordinates.response.inward(y))
        return labels if frame.event is None else np.where(frame.event, labels, -1)

    @cached_property
    def _misses(self) -> tuple[Array, Array]:
        return sets.leave_one_out_misses(self._estimator)

    def _radius(self, coverage: float) -> float:
        misses, weights = self._misses
        name = self._coordinates.response.name
        if not len(misses):
            raise ValueError(
                f"No row has another near it, so sets for {name} cannot be calibrated. "
                "Smooth more along the predictors."
            )
        if coverage * (len(misses) + 1) > len(misses):
            Note(
                f"{checks.counted(len(misses), 'row')} cannot calibrate sets for {name} at "
                f"coverage {coverage:g}; these hold about "
                f"{len(misses) / (len(misses) + 1):.3g}. Ask for less, or add rows.",
                "data",
            ).warn()
        return covering_radius(misses, weights, coverage)

    def _query(self, new: Any) -> Query:
        return Query.of(self._rows(new), self._coordinates)

    def _modes(self, query: Query) -> ModeSets:
        modes = self._estimator.modes(query.points)
        self._warn_if_far(int((modes.counts[query.point] == 0).sum()))
        return modes

    def _basins(self, query: Query) -> Basins:
        basins = self._estimator.basins(query.points)
        self._warn_if_far(int((basins.counts[query.point] == 0).sum()))
        return basins

    def _branch_numbers(self, query: Query, basins: Basins) -> Index:
        return self._branches.identify(query.points, basins)

    def _warn_if_far(self, count: int) -> None:
        if count:
            names = checks.listed(axis.name for axis in self._coordinates.predictors)
            Note(
                f"In {checks.counted(count, 'row')}, too few data lie near the value of "
                f"{names}, so the result is NaN. Predict nearer to the data, or smooth "
                "more along the predictors.",
                "extrapolation",
            ).warn()

    def _summary_content(self) -> SummaryContent:
        return tables.digest(
            self._record, self._coordinates, self._branches, self.branches
        )


def _responses(y: Any) -> Array:
    """Return values of the response as a vector, with NaN for the missing."""
    if np.ndim(y) > 1:
        raise ValueError(f"y must be a number or a vector; its shape is {np.shape(y)}.")
    try:
        values = pd.Series(y).to_numpy(dtype=float, na_value=np.nan)
    except (TypeError, ValueError):
        raise TypeError("y must hold numbers: values of the response.") from None
    if np.isinf(values).any():
        raise ValueError("y holds an infinite value. Remove it.")
    return values
