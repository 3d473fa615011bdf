"""The bins of each term of a formula, in which levels are estimated and reported."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..core.arrays import Array, Index, Mask
from ..formula import Design, Frame, LinearTerm
from ..splines import AdditiveBasis, SplineBasis
from ..stats.robust import weighted_quantile
from ..stats.sample import as_counts

_MOST_BINS = 20
_MOST_WINDOWS = 24


@dataclass(frozen=True, eq=False)
class Binning:
    """One term's partition of the rows: group by group, and along x within a group.

    Attributes
    ----------
    term : str
    codes : ndarray of int, shape (n,)
        Each row's bin: ``group * pieces + piece``.
    groups : tuple of str
        The labels of a factor's categories or of ``by=`` groups; empty if there are none.
    breaks : ndarray or None
        The edges of the bins along x, if the term has an x.
    variable : int or None
        The index of that x in `Design.variables`.
    periodic : bool
    """

    term: str
    codes: Index
    groups: tuple[str, ...] = ()
    breaks: Array | None = None
    variable: int | None = None
    periodic: bool = False

    @property
    def shape(self) -> tuple[int, int]:
        """The number of groups, and of bins in each."""
        pieces = 1 if self.breaks is None else len(self.breaks) - 1
        return max(len(self.groups), 1), pieces

    @property
    def size(self) -> int:
        """The number of bins."""
        return self.shape[0] * self.shape[1]

    def totals(self, values: Array) -> Array:
        """Return the sum in each bin."""
        return np.bincount(self.codes, values, self.size).astype(float)

    def means(self, values: Array | Mask, weights: Array) -> Array:
        """Return the weighted mean in each bin; NaN in an empty one."""
        totals = self.totals(weights)
        return self.totals(values * weights) / np.where(totals > 0, totals, np.nan)

    def fill(self, known: Array, values: Array, wanted: Array, default: float) -> Array:
        """Interpolate within one group, along a scale that runs from 0 to 1."""
        if not len(known):
            return np.full(len(wanted), default)
        return np.interp(wanted, known, values, period=1.0 if self.periodic else None)


def term_bins(frame: Frame, basis: AdditiveBasis) -> tuple[Binning, ...]:
    """Return the bins of every term, over the training rows.

    A smooth's bins are its pieces, in each ``by=`` group; a surface has those of each
    margin that no other smooth has binned. A numeric predictor outside
    ``s()`` gets bins of about equal count, and a factor a bin per category. A formula
    with no predictor has one bin.
    """
    design, predictors = frame.design, frame.predictors
    counts = as_counts(frame.weights, frame.weight_type or "auto")
    binnings = []
    smoothed = set()
    for index, smooth in sorted(
        enumerate(basis.smooths), key=lambda e: not e[1].is_curve
    ):
        for margin in smooth.margins:
            if not smooth.is_curve and margin.column in smoothed:
                continue
            smoothed.add(margin.column)
            spline = margin.spline
            codes = spline.piece(predictors.values[:, margin.column])
            if smooth.groups:
                codes += predictors.groups[:, index] * spline.pieces
            binnings.append(
                Binning(
                    smooth.margin_name(margin),
                    codes,
                    smooth.groups,
                    spline.breaks,
                    margin.column,
                    spline.periodic,
                )
            )
    for column, variable in enumerate(design.variables):
        if column not in smoothed:
            x = predictors.values[:, column]
            bins = _even_bins(x, counts, variable.period)
            binnings.append(
                Binning(
                    variable.name, bins.piece(x), (), bins.breaks, column, bins.periodic
                )
            )
    for term in design.linear_terms:
        if term.categorical and term.sources:
            factor = _categories(term, design)
            if not _splits_a_smooth(factor, binnings):
                binnings.append(factor)
    return tuple(binnings) or (Binning("all", np.zeros(len(frame), dtype=np.intp)),)


def centre_bins(centre: Array, counts: Array) -> Binning:
    """Return bins of about equal count along the predicted centre."""
    edges = weighted_quantile(centre, counts, np.arange(1, _MOST_BINS) / _MOST_BINS)
    # Rows with the same predictors must share a bin, whatever their rounding errors.
    codes = (edges + 1e-9 * np.ptp(centre)).searchsorted(centre)
    return Binning("centre", codes, breaks=np.arange(_MOST_BINS + 1.0))


def _even_bins(x: Array, counts: Array, period: float | None) -> SplineBasis:
    """Return about n^(1/3) bins of equal count; on a circle, of equal length."""
    count = int(np.clip(round(counts.sum() ** (1 / 3)), 1, _MOST_BINS))
    if period is not None:
        return SplineBasis(np.linspace(0, period, count + 1), periodic=True)
    distinct = np.unique(x)
    tops = weighted_quantile(x, counts, np.arange(1, count) / count)
    # An edge lies halfway between two values, so that tied values share a bin.
    below = np.unique(np.minimum(distinct.searchsorted(tops), len(distinct) - 2))
    edges = (distinct[below] + distinct[below + 1]) / 2
    return SplineBasis(np.concatenate([distinct[:1], edges, distinct[-1:]]))


def _categories(term: LinearTerm, design: Design) -> Binning:
    """Return a bin for each distinct row of a categorical term's columns."""
    table = design.training.table
    columns = design.training.predictors.linear[:, term.columns]
    # No small whole-number combination of these is zero, so distinct rows stay distinct.
    keys = columns @ np.log(np.pi + np.arange(columns.shape[1]))
    _, first, codes = np.unique(keys.round(9), return_index=True, return_inverse=True)
    examples = table[list(term.sources)].iloc[first]
    cells = table.groupby(list(term.sources), observed=True, dropna=False).ngroups
    if cells == len(first):
        labels = [", ".join(map(str, row)) for row in examples.itertuples(index=False)]
    else:  # Computed categories, as in C(x > 0), go by the columns that they switch on.
        names = np.array(design.linear_names[term.columns])
        labels = [", ".join(names[row != 0]) or "reference" for row in columns[first]]
    return Binning(term.name, codes, tuple(labels))


def _splits_a_smooth(factor: Binning, others: Sequence[Binning]) -> bool:
    """Say whether a factor's categories are the ``by=`` groups of some smooth."""
    for other in others:
        if other.breaks is not None and len(other.groups) == factor.size:
            groups = other.codes // other.shape[1]
            matched = np.zeros(factor.size, dtype=np.intp)
            matched[factor.codes] = groups
            if (matched[factor.codes] == groups).all():
                return True
    return False


@dataclass(frozen=True)
class Windows:
    """Runs of neighbouring bins, each with enough rows to show the shape of y.

    Attributes
    ----------
    codes : ndarray of int, shape (bins,)
        The window of each bin.
    bin_middles : ndarray, shape (groups, pieces)
        The middle of each bin, as a quantile of x within its group.
    group, middle, size : ndarray, shape (windows,)
        The group of each window, its middle and its number of observations.
    """

    codes: Index
    bin_middles: Array
    group: Index
    middle: Array
    size: Array


def join_bins(binning: Binning, counts: Array, size: float) -> Windows:
    """Join neighbouring bins of each group into windows of about `size` observations."""
    totals = binning.totals(counts).reshape(binning.shape)
    in_group = np.maximum(totals.sum(axis=1, keepdims=True), 1e-300)
    bin_middles = (np.cumsum(totals, axis=1) - totals / 2) / in_group
    wanted = np.clip(np.round(in_group / size), 1, _MOST_WINDOWS)
    runs = np.minimum(np.floor(bin_middles * wanted + 1e-9), wanted - 1).astype(np.intp)
    runs += np.arange(len(runs))[:, None] * _MOST_WINDOWS
    kept, codes = np.unique(runs.ravel(), return_inverse=True)
    sizes = np.bincount(codes, totals.ravel()).astype(float)
    middle = np.bincount(codes, (totals * bin_middles).ravel()) / np.maximum(
        sizes, 1e-300
    )
    return Windows(codes, bin_middles, kept // _MOST_WINDOWS, middle, sizes)
