"""Exact weighted k-means on a line, for many samples at once.

The best clusters of sorted values are runs, so dynamic programming finds them (Wang and
Song, 2011). The best start of the last run never moves left as its end moves right, so
divide and conquer takes O(k log k) steps for each centre (Wu, 1991).
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..core.arrays import Array, Index


@dataclass(frozen=True)
class Clusters:
    """The L clusters of each of m samples, in increasing order; all shapes are (m, L).

    A sample with fewer than L distinct values has empty clusters, which come last and
    have a share of zero and the mean of the last true one.

    Attributes
    ----------
    means, variances, shares : ndarray
        Each cluster's centre, its variance and its share of the sample's weight.
    """

    means: Array
    variances: Array
    shares: Array

    @property
    def distortion(self) -> Array:
        """The mean squared distance of each sample from its centres, shape (m,)."""
        return (self.shares * self.variances).sum(axis=1)


def kmeans(values: Array, weights: Array, centres: int) -> Clusters:
    """Minimise each row's weighted sum of squares about `centres` centres.

    Parameters
    ----------
    values, weights : ndarray, shape (m, k)
        Each row holds increasing values with positive weights, and then any finite
        padding with weights of zero.
    centres : int
    """
    *_, last = kmeans_path(values, weights, centres, every=False)
    return last


def kmeans_path(
    values: Array, weights: Array, most: int, *, every: bool = True
) -> Iterator[Clusters]:
    """Yield the solutions with 1 to `most` centres, or only the last."""
    count, length = values.shape
    weights = weights / weights.sum(axis=1, keepdims=True)
    mass = _running(weights)
    middle = np.take_along_axis(values, (mass[:, 1:] > 0.499).argmax(1)[:, None], axis=1)
    centred = (values - middle) * (weights > 0)
    moment = _running(weights * centred)
    # gain[:, j] is the most sum of squares that clusters of the first j values explain.
    gain = moment**2 / np.maximum(mass, 1e-300)
    # The margin keeps rounding error from choosing between equally good cuts.
    margin = 1e-13 * (weights * centred**2).sum(axis=1)
    starts: list[Index] = []
    for centres in range(1, most + 1):
        if centres > 1:
            gain, start = _add_centre(gain, mass, moment, margin, final=centres == most)
            starts.append(start)
        if every or centres == most:
            cuts = [np.full(count, length)]
            for start in reversed(starts):
                cuts.append(start[np.arange(count), cuts[-1]])
            yield _describe(centred, weights, middle, cuts)


def _running(values: Array) -> Array:
    return np.cumsum(np.pad(values, ((0, 0), (1, 0))), axis=1)


def _add_centre(
    gain: Array, mass: Array, moment: Array, margin: Array, *, final: bool
) -> tuple[Array, Index]:
    """Return the gains with one cluster more, and where that cluster starts."""
    count, width = gain.shape
    better, start = np.zeros_like(gain), np.zeros(gain.shape, dtype=np.intp)
    base = (np.arange(count) * width)[:, None]
    old, mass, moment = gain.ravel(), mass.ravel(), moment.ravel()

    def solve(ends: Index, low: Index, high: Index) -> None:
        sizes = (np.maximum(high - low, 0) + 1).ravel()
        firsts = np.cumsum(sizes) - sizes
        cuts = np.arange(sizes.sum()) + np.repeat((base + low).ravel() - firsts, sizes)
        stops = (base + ends).ravel()
        weight = np.repeat(mass[stops], sizes) - mass[cuts]
        total = np.repeat(moment[stops], sizes) - moment[cuts]
        trial = old[cuts] + total * total / np.where(weight > 0, weight, np.inf)
        best = np.maximum.reduceat(trial, firsts).reshape(count, -1)
        good = trial >= np.repeat((best - margin[:, None]).ravel(), sizes)
        chosen = np.minimum.reduceat(np.where(good, cuts, old.size), firsts)
        better[:, ends], start[:, ends] = best, chosen.reshape(count, -1) - base

    last = width - 1
    solve(np.array([last]), np.zeros_like(base), np.full_like(base, last))
    step = 0 if final else 1 << (last.bit_length() - 1)
    while step:
        ends = np.arange(step, last, 2 * step)
        if ends.size:
            above = start[:, np.minimum(ends + step, last)]
            solve(ends, start[:, ends - step], np.minimum(above, ends))
        step //= 2
    return better, start


def _describe(
    centred: Array, weights: Array, middle: Array, cuts: list[Index]
) -> Clusters:
    """Measure the runs that end at `cuts`, straight from the values."""
    count, length = centred.shape
    label = sum(np.arange(length) >= cut[:, None] for cut in cuts)
    flat = (label + len(cuts) * np.arange(count)[:, None]).ravel()

    def sums(values: Array) -> Array:
        totals = np.bincount(flat, values.ravel(), count * len(cuts))
        return np.asarray(totals, float).reshape(count, -1)

    shares = sums(weights)
    divisor = np.where(shares > 0, shares, 1)
    means = sums(weights * centred) / divisor
    variances = sums(weights * (centred - means.ravel()[flat].reshape(count, -1)) ** 2)
    order = np.argsort(shares == 0, axis=1, kind="stable")
    means, variances, shares = (
        np.take_along_axis(part, order, axis=1)
        for part in (means, variances / divisor, shares)
    )
    means = np.maximum.accumulate(np.where(shares > 0, means, -np.inf), axis=1)
    return Clusters(middle + means, variances, shares)
