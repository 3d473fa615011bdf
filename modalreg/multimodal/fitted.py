"""What a Multimodal fit holds: its tuning, and the modes that follow from its record."""

from __future__ import annotations

from functools import cached_property
from typing import TypeVar

import numpy as np
import pandas as pd

from ..base import Results, prepared_of
from ..core.arrays import Array, Index
from .branches import Branches, branch_table, trace
from .coordinates import Coordinates, censoring_factors
from .estimate import ModalDensity
from .fitting import reported_modes, smooth_estimate
from .prediction import (
    leave_one_out_misses,
)
from .record import MultimodalFit
from .regions import Regions
from .tuning.table import tuning_table_of

Fitted = TypeVar("Fitted", bound="FittedModes")


class FittedModes(Results):
    """The attributes of `MultimodalResults`. The costly ones are found on first use."""

    _record_class = MultimodalFit
    _record: MultimodalFit

    @property
    def method(self) -> str:
        """``"kernel"`` or ``"mixture"``."""
        return "mixture" if self._record.experts else "kernel"

    @property
    def bandwidth(self) -> tuple[float, ...] | None:
        """The bandwidth of each predictor and then the response; None for a mixture."""
        return self._record.selection.bandwidth or None

    @property
    def n_components(self) -> int | tuple[int, ...] | None:
        """The size of the mixture, or of each group's; None for a kernel estimate."""
        sizes = tuple(part.fit.mixture.components for part in self._record.experts)
        return sizes[0] if len(sizes) == 1 else sizes or None

    @property
    def selector(self) -> str | None:
        """The selector that chose the bandwidths; None if they were given."""
        return self._record.selection.selector

    @property
    def degree(self) -> int:
        """0 for local constant weights and 1 for local linear."""
        return self._record.degree

    @property
    def min_density(self) -> float | str:
        """The share of the highest mode's density that a mode must reach, or ``"auto"``."""
        least = self._record.min_density
        return "auto" if least is None else least

    @property
    def tuning(self) -> pd.DataFrame:
        """A row for each candidate that the selector tried.

        Its columns are the ``parameter``, its ``value`` as ``fit`` takes it, the ``score``
        (lower is better) and whether it was ``chosen``; then ``bandwidth_`` with the name
        of each variable, the mean number of ``modes``, and whether the candidate was
        ``eligible``. SIMEX adds the ``stage``, and extrapolates from the choice of each.
        For a mixture the candidates are numbers of components, and the score is BIC.
        """
        return tuning_table_of(self._record, self._coordinates)

    @property
    def labels(self) -> pd.Series:
        """The branch whose basin holds each training row; -1 for a censored row.

        A row that no branch describes has -1 too or, if `min_density` is a number, the
        nearest branch.
        """
        return pd.Series(self._labels, self._frame.index, name="branch", copy=True)

    @property
    def branches(self) -> pd.DataFrame:
        """A row for each branch: its range, that of its modes, and its share of the data.

        Any categorical predictors come first, and say whose branch it is.
        On a circle a range runs upward from ``start``, through the seam if ``end`` is
        the smaller.
        """
        variables = self._frame.design.variables
        return branch_table(
            self._branches, self._labels, self._weights, self._coordinates, variables
        )

    @property
    def _coordinates(self) -> Coordinates:
        return prepared_of(self.model)[0]

    @cached_property
    def _smooth(self) -> ModalDensity:
        return smooth_estimate(self._record, *prepared_of(self.model))

    @cached_property
    def _estimator(self) -> ModalDensity:
        return reported_modes(self._record, self._smooth, *prepared_of(self.model))

    @cached_property
    def _weights(self) -> Array:
        return self._frame.weights * censoring_factors(self._frame)

    @cached_property
    def _regions(self) -> Regions:
        return Regions.of(self._estimator, self._coordinates.response.circular)

    @cached_property
    def _branches(self) -> Branches:
        origin = self._coordinates.response.inward(np.zeros(1))[0]
        return trace(self._estimator, origin)

    @cached_property
    def _held_and_nearest(self) -> tuple[Index, Index]:
        """The branch whose basin holds each training row, and the nearest."""
        frame, coordinates = self._frame, self._coordinates
        x, y = coordinates.locate(frame.predictors), coordinates.response.inward(frame.y)
        return self._branches.label(x, y)

    @cached_property
    def _labels(self) -> Index:
        labels = self._held_and_nearest[self._record.min_density is not None]
        event = self._frame.event
        return labels if event is None else np.where(event, labels, -1)

    @cached_property
    def _misses(self) -> tuple[Array, Array]:
        return leave_one_out_misses(self._estimator)


def with_estimate(results: Fitted, smooth: ModalDensity) -> Fitted:
    """Give new results the estimate that `fit` built, to spare a pass over the rows."""
    results._smooth = smooth
    return results
