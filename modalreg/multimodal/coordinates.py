"""Move between the user's variables and the sample that the kernels see.

Every variable is measured from an origin that the data fix, angles are put in radians,
and rows are sorted. Lattices and subsamples then follow any shift, rotation, change of
unit or change of row order, and so do the fits.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..core.arrays import Array, Mask
from ..formula import Design, Frame, Predictors
from ..stats.censoring import kaplan_meier_weights
from ..stats.kernels import TURN, Bell, Gaussian, Kernel, VonMises
from ..stats.sample import Sample, merge_rows
from ..stats.ties import heap_spacing, rounding_step
from .kde.deconvolution import SPREAD, Deconvolution
from .strata import Strata

#: Radians are rounded to multiples of this, so that 0 and 360 degrees stay tied.
_GRAIN = 2.0**-40


@dataclass(frozen=True)
class ModeAxis:
    """One variable. Its numbers are in the user's units.

    Attributes
    ----------
    name : str
        For messages.
    period : float or None
        None on a line.
    error : tuple of str and float, or None
        The law and standard deviation of its measurement error.
    origin : float
        The value that becomes zero.
    """

    name: str
    period: float | None = None
    error: tuple[str, float] | None = None
    origin: float = 0.0

    @property
    def circular(self) -> bool:
        """Whether the variable is an angle."""
        return self.period is not None

    @property
    def unit(self) -> float:
        """The user's units in one internal unit."""
        return 1.0 if self.period is None else self.period / TURN

    def inward(self, values: Array) -> Array:
        """Convert from the user's units."""
        if self.period is None:
            return values - self.origin
        angles = (values % self.period - self.origin) / self.unit % TURN
        return np.round(angles / _GRAIN) * _GRAIN

    def outward(self, values: Array) -> Array:
        """Convert to the user's units; angles to [0, period)."""
        shifted = values * self.unit + self.origin
        # Twice, because a tiny negative angle rounds to the period itself.
        return shifted if self.period is None else shifted % self.period % self.period

    def interval(self, lower: Array, upper: Array, whole: Mask) -> tuple[Array, Array]:
        """Convert the ends of intervals; arcs marked `whole` run from zero to the period."""
        lower, upper = self.outward(lower), self.outward(upper)
        if self.period is None:
            return lower, upper
        return np.where(whole, 0.0, lower), np.where(whole, self.period, upper)

    @property
    def narrowest(self) -> float:
        """The least width that a selector may use without amplifying the error wildly."""
        law, sd = self.error or (None, 0.0)
        return SPREAD * sd / (4.5 if law == "normal" else 12)

    def bell(self, bandwidth: float) -> Bell:
        """Return the kernel with this standard deviation or concentration."""
        return VonMises(bandwidth) if self.circular else Gaussian(bandwidth)

    def kernel(self, bandwidth: float) -> Kernel:
        """Return the same, or the kernel that undoes the measurement error."""
        if self.error is None:
            return self.bell(bandwidth)
        return Deconvolution(bandwidth, *self.error)

    def bandwidth(self, width: float) -> float:
        """Return the bandwidth of the kernel with this internal standard deviation."""
        if self.circular:
            return width**-2
        return width if self.error is None else width / SPREAD

    def width(self, bandwidth: float) -> float:
        """Return the inverse of `bandwidth`."""
        if self.circular:
            return bandwidth**-0.5
        return bandwidth if self.error is None else bandwidth * SPREAD


@dataclass(frozen=True)
class Coordinates:
    """The axes of the numeric predictors and of the response, and any strata."""

    predictors: tuple[ModeAxis, ...]
    response: ModeAxis
    design: Design
    strata: Strata | None = None

    @property
    def axes(self) -> tuple[ModeAxis, ...]:
        """All axes, in the order of the bandwidths."""
        return (*self.predictors, self.response)

    def bandwidths(self, widths: Array) -> tuple[float, ...]:
        """Convert an internal standard deviation for each axis."""
        pairs = zip(self.axes, widths, strict=True)
        return tuple(float(axis.bandwidth(width)) for axis, width in pairs)

    def points(self, x: Array, strata: Array | None = None) -> Array:
        """Convert an (m, d) matrix of predictors from the user's units, and add strata."""
        columns = [axis.inward(x[:, j]) for j, axis in enumerate(self.predictors)]
        return np.column_stack(columns if strata is None else [*columns, strata])

    def locate(self, rows: Predictors) -> Array:
        """Return the point of each of some rows."""
        strata = None if self.strata is None else self.strata.encode(rows)
        return self.points(rows.values, strata)

    def terms(self, points: Array) -> Predictors:
        """Return the formula's terms at some points; the inverse of `locate`."""
        design, known = self.design, self.design.training.predictors
        pairs = zip(self.predictors, points.T, strict=False)
        values = np.column_stack([axis.outward(x) for axis, x in pairs])
        width = known.linear.shape[1]
        joined = np.zeros((len(points), width + known.groups.shape[1]))
        if self.strata is not None:
            chosen = self.strata.decode(points[:, -1]).T
            for block, levels, level in zip(
                self.strata.blocks, self.strata.levels, chosen, strict=True
            ):
                joined[:, block] = levels[level]
        for term in design.linear_terms:
            if not term.sources:
                joined[:, term.columns] = 1.0
            elif term.variable is not None:
                axis = self.predictors[term.variable]
                x = values[:, term.variable, None] / axis.unit
                joined[:, term.columns] = (
                    np.hstack([np.cos(x), np.sin(x)]) if axis.circular else x
                )
        return Predictors(joined[:, :width], values, joined[:, width:].astype(np.intp))


def prepare(
    frame: Frame, x_error: tuple[str, float] | None
) -> tuple[Coordinates, Sample]:
    """Build the sample that a fit uses, from the rows that have weight and are observed.

    Identical rows are merged, so integer weights and repeated rows are the same thing.
    A merged row counts as one observation, since leaving out one twin would leave the
    other in. The exception is data so coarsely recorded that ties arise by chance.
    """
    design, x, y = frame.design, frame.predictors.values, frame.y
    axes = [ModeAxis(each.name, each.period, x_error) for each in design.variables]
    axes.append(ModeAxis(design.response.name, design.response.period))
    weights, inflation = frame.weights, censoring_factors(frame)
    used = (weights > 0) & (inflation > 0)
    x, y, weights, inflation = x[used], y[used], weights[used], inflation[used]

    *predictors, response = _choose_origins(x, y, axes, weights / weights.max())
    coordinates = Coordinates(tuple(predictors), response, design, Strata.of(frame))
    points = coordinates.locate(frame.predictors)[used]
    table = np.column_stack([points, response.inward(y)])
    keys = [*table.T] if frame.clusters is None else [*table.T, frame.clusters[used]]
    merged = merge_rows(keys, weights, frame.weight_type or "auto")
    clusters = None if frame.clusters is None else frame.clusters[used][merged.index]
    rows, total = table[merged.index], merged.total(weights * inflation)
    copies = merged.copies if _ties_are_by_chance(rows) else np.ones(len(rows))
    unit = total / copies
    sample = Sample(rows[:, :-1], rows[:, -1], unit / unit.max(), copies, clusters)
    return coordinates, sample


def resolution(y: Array) -> float:
    """Return the step to which all or some responses are rounded; zero if none are."""
    # Two values are two clusters, not a scale.
    return max(rounding_step(y), heap_spacing(y)) if len(np.unique(y)) > 2 else 0.0


def censoring_factors(frame: Frame) -> Array:
    """Return the factor on each row's weight that makes up for censoring."""
    if frame.event is None:
        return np.ones(len(frame))
    return kaplan_meier_weights(frame.y, frame.event, frame.weights) / frame.weights


def _choose_origins(
    x: Array, y: Array, axes: Sequence[ModeAxis], weights: Array
) -> list[ModeAxis]:
    response = _centred(axes[-1], y, weights)
    if any(axis.circular for axis in axes[:-1]):
        # Evenly spread hours have no mean direction until the response tips them.
        inner = response.inward(y)
        if not response.circular:
            inner = np.arctan2(np.median(np.abs(np.unique(inner))), inner)
        weights = weights * (2 + np.cos(inner))
    predictors = (_centred(axis, x[:, j], weights) for j, axis in enumerate(axes[:-1]))
    return [*predictors, response]


def _centred(axis: ModeAxis, values: Array, weights: Array) -> ModeAxis:
    if axis.period is None:
        return replace(axis, origin=float(np.median(np.unique(values))))
    angles = values % axis.period / axis.unit
    mean = np.arctan2(weights @ np.sin(angles), weights @ np.cos(angles))
    # The seam goes opposite the bulk of the data, a little off any axis of symmetry.
    return replace(axis, origin=float((mean + 3.0) % TURN * axis.unit))


def _ties_are_by_chance(rows: Array) -> bool:
    """Return whether both the response and the predictors repeat across distinct rows."""
    changes = (rows[1:, :-1] != rows[:-1, :-1]).any(axis=1)
    few = 0.75 * len(rows)
    return bool(1 + changes.sum() <= few and len(np.unique(rows[:, -1])) <= few)


def embed(x: Array, lengths: Array, circular: Sequence[bool]) -> Array:
    """Place points where Euclidean distance counts each predictor in its `lengths`."""
    return np.column_stack(
        [
            part / length
            for column, length, angle in zip(x.T, lengths, circular, strict=False)
            for part in ((np.cos(column), np.sin(column)) if angle else (column,))
        ]
    )
