"""Measure the evidence for the valleys between modes.

Two modes are distinct if fewer rows lie in the valley between them than at the lower of
the two. Each row is compared with the modes at its own predictors, and the contrasts are
pooled along the pair of branches, the more heavily the deeper the valley. Their z score
must reach ``sqrt(1.5² + 2 log M)``, where M counts the tests of the same kind that the
fit invites: the valleys at a point, times the number of stretches as long as the valley
that the data hold.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..core.arrays import Array, Index, Mask
from ..stats.kernels import TURN, separation
from ..stats.modesets import Basins
from ..stats.sample import Sample

#: The z score that a valley needs if it is the only one, and runs through all the data.
_SINGLE_TEST = 1.5
#: No contrast has less variance than this many rows give, so that a handful prove nothing.
_FEWEST_ROWS = 8
#: A window on a valley reaches this share of the way to the modes on either side.
_WINDOW = 0.8


def critical_value(tests: Array) -> Array:
    """Return the z score that the best of so many tests must reach."""
    return np.sqrt(_SINGLE_TEST**2 + 2 * np.log(np.maximum(tests, 1)))


@dataclass(frozen=True)
class Valleys:
    """The v valleys between neighbouring modes, and the c contrasts of the rows at them.

    Attributes
    ----------
    below, above : ndarray of int, shape (v,)
        The modes on either side.
    pair : ndarray of int, shape (v,)
        The number of that pair of branches.
    strength, design_effect : ndarray
        For each pair, its z score over the critical value; and the factor by which
        clusters raise the variance of its contrasts.
    rows : Sample
    row, row_pair, contrast : ndarray, shape (c,)
        Each contrast's row and pair, and its weighted value.
    """

    below: Index
    above: Index
    pair: Index
    strength: Array
    design_effect: Array
    rows: Sample
    row: Index
    row_pair: Index
    contrast: Array

    @classmethod
    def of(
        cls,
        basins: Basins,
        branch: Index,
        rows: Sample,
        node: Index,
        finest: float,
        offered: Index,
    ) -> Valleys:
        """Measure the valleys of some basins, at whose points `node` the rows lie.

        `offered` is the number of valleys that the fit had at each point to begin with.
        """
        following = basins.following()
        below = np.flatnonzero(following >= 0)
        above = following[below]
        size = branch.max(initial=0) + 1
        distinct, pair = np.unique(
            branch[below] * size + branch[above], return_inverse=True
        )

        row, valley = basins.take(below).members(node)
        row_pair = pair[valley]

        def total(values: Array | Index) -> Array:
            return np.asarray(np.bincount(row_pair, values, len(distinct)), float)

        trials = []
        weights = rows.unit[row] * _relative_depths(basins, below, pair)[valley]
        for centres, reach in _windows(basins, below, above):
            offsets = separation(rows.y[row], centres[:, valley], basins.circular)
            offsets /= np.maximum(reach, 2 * finest)[valley]
            at_peak, in_valley = np.cos(np.pi / 2 * np.minimum(offsets, 1)) ** 2
            trials.append(weights * (at_peak - in_valley))
        least = _FEWEST_ROWS * np.mean(rows.unit**2)
        scores = np.array(
            [total(c) / np.sqrt(np.maximum(total(c**2), least)) for c in trials]
        )
        contrast = np.choose(scores.argmax(axis=0)[row_pair], trials)
        effect = np.ones(len(distinct))
        if rows.clusters is not None:
            variance = _cluster_variance(
                contrast, row_pair, rows.clusters[row], len(effect)
            )
            effect = np.maximum(variance / np.maximum(total(contrast**2), least), 1.0)
        count = np.maximum(total(np.ones(len(row))), 1)
        stretches = len(rows) / _extents(distinct, size, count)
        critical = critical_value(stretches * total(offered[node[row]]) / count)
        strength = scores.max(axis=0) / np.sqrt(effect) / critical
        return cls(below, above, pair, strength, effect, rows, row, row_pair, contrast)

    def weakest(self, basins: Basins, stage: float, gone: Mask) -> Mask:
        """Choose the lower mode of each valley below `stage` with no weaker neighbour.

        Valleys beside a mode that is `gone` wait.
        """
        below, above, strength = self.below, self.above, self.strength[self.pair]
        rank = np.argsort(np.argsort(strength, kind="stable"))
        least = np.full(len(gone), len(rank))
        for side in (below, above):
            np.minimum.at(least, side, rank)
        first = (rank == least[below]) & (rank == least[above])
        closing = (strength < stage) & (first | (strength < stage / 2))
        closing &= ~gone[below] & ~gone[above]
        dropped = np.zeros(len(gone), dtype=bool)
        dropped[_lower(basins, below, above)[closing]] = True
        return dropped


def _windows(basins: Basins, below: Index, above: Index) -> list[tuple[Array, Array]]:
    """Place equal windows on the lower mode and on each valley, in two ways.

    Each way gives the centres, (2, v), and the half-lengths. In the first, the valley's
    window reaches from its floor towards each mode, but towards the higher only as far as
    the log density takes to pass the lower's. In the second it lies midway, since
    smoothing drags the floor of a shallow valley towards the lower mode.
    """
    rise, heights = basins.rise_to_trough[below], basins.density[[below, above]]
    apart = basins.location[above] - basins.location[below]
    apart = apart % TURN if basins.circular else apart
    sides = np.stack([rise, apart - rise])
    trough = np.clip(basins.trough[below], 1e-12 * heights[0], heights.min(axis=0))
    logs = np.log(heights / trough) + 1e-9
    down, up = _WINDOW * np.abs(sides) * logs.min(axis=0) / logs
    valley = basins.location[below] + rise + (up - down) / 2
    peak = basins.location[_lower(basins, below, above)]
    return [
        (np.stack([peak, valley]), np.maximum((down + up) / 2, 1e-300)),
        (
            np.stack([peak, basins.location[below] + apart / 2]),
            _WINDOW * apart / 2 + 1e-300,
        ),
    ]


def _relative_depths(basins: Basins, below: Index, pair: Index) -> Array:
    """Return the depth of each valley, scaled to a mean square of one along its pair.

    A valley fades out towards a fork, where its rows would only dilute the evidence.
    """
    lower = np.minimum(basins.density[below], basins.density[basins.following()[below]])
    depths = np.clip(1 - basins.trough[below] / lower, 1e-9, 1.0)
    return depths / np.sqrt(np.bincount(pair, depths**2) / np.bincount(pair))[pair]


def _extents(codes: Index, size: int, rows: Array) -> Array:
    """Return the `rows` along each pair, with those of others beside the same branch.

    A faint branch often comes in pieces, which are not so many separate tests.
    """
    return np.max(
        [np.bincount(side, rows)[side] for side in np.divmod(codes, size)], axis=0
    )


def _lower(basins: Basins, one: Index, other: Index) -> Index:
    return np.where(basins.density[one] < basins.density[other], one, other)


def _cluster_variance(contrast: Array, pair: Index, cluster: Index, pairs: int) -> Array:
    """Return the variance of each pair's sum of contrasts, from its sums by cluster."""
    rows = np.maximum(np.bincount(pair, minlength=pairs), 1)
    centred = contrast - (np.bincount(pair, contrast, pairs) / rows)[pair]
    cells, cell = np.unique(cluster * pairs + pair, return_inverse=True)
    squares = np.bincount(cells % pairs, np.bincount(cell, centred) ** 2, pairs)
    count = np.bincount(cells % pairs, minlength=pairs)
    # A pair seen in one cluster alone counts as a single row.
    alone = np.bincount(pair, contrast, pairs) ** 2
    return np.where(count > 1, squares * count / np.maximum(count - 1, 1), alone)
