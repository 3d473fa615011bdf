"""Highest-density regions (Hyndman, 1996), calibrated on held-out rows.

The rank of a response is the fitted probability of the values that are likelier than it.
A region holds the values up to some rank. That rank is the conformal quantile of the ranks
of held-out rows, so the coverage does not depend on the density being right.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..core.arrays import Array
from ..stats.kernels import TURN, bell
from ..stats.modesets import ModeSets
from ..stats.sample import Sample
from .coordinates import resolution
from .estimate import KernelModes, ModalDensity, cross_fits, log_scores
from .experts import MixtureModes
from .supported import MassShares, SupportedModes

#: The most observations that calibrate a region.
_CALIBRATION_ROWS = 5000
#: A kernel that suits the modes is too wide for the density. These shares of it are tried.
_SHARPENINGS = (1.0, 0.7, 0.5, 0.35, 0.25, 0.18)


@dataclass(frozen=True)
class Regions:
    """A density, and the ranks of held-out rows under it.

    Attributes
    ----------
    smooth : KernelModes or MixtureModes
        The density off any point masses.
    masses : MassShares or None
    circular : bool
        Whether the response is an angle.
    ranks, weights : ndarray
        Of the held-out rows.
    """

    smooth: KernelModes | MixtureModes
    masses: MassShares | None
    circular: bool
    ranks: Array
    weights: Array

    @classmethod
    def of(cls, fit: ModalDensity, circular: bool) -> Regions:
        """Rank each row by a fit to the other folds."""
        smooth, masses, held = fit, None, fit.sample.draw(_CALIBRATION_ROWS)
        rest = np.arange(len(held))
        if isinstance(fit, SupportedModes):
            smooth, masses = fit.smooth, fit.masses
            rest = np.flatnonzero(fit.off_masses(held.y))
        assert isinstance(smooth, KernelModes | MixtureModes)
        rows = held.take(rest)
        if isinstance(smooth, KernelModes):
            smooth = _sharpened(smooth, rows)
        ranks = np.zeros(len(held))
        ranks[rest] = np.nan
        for fold, other in cross_fits(smooth, rows):
            own, _ = other.at_pairs(rows.x[fold], rows.y[fold])
            for block, grid, heights in other.profiles(rows.x[fold]):
                cells = _probabilities(grid, heights, circular)
                likelier = (cells * (heights > own[block, None])).sum(axis=1)
                ranks[rest[fold[block]]] = np.where(cells.any(axis=1), likelier, np.nan)
        if masses is not None:
            ranks[rest] = 1 - masses.shares(rows.x)[:, 0] * (1 - ranks[rest])
        known = ~np.isnan(ranks)
        return cls(smooth, masses, circular, ranks[known], held.weights[known])

    def pieces(self, points: Array, rank: float) -> tuple[ModeSets, Array]:
        """Return where the pieces of each point's region start, and their lengths."""
        wanted = np.full(len(points), rank)
        if self.masses is not None:
            shares = self.masses.shares(points)
            wanted = 1 - (1 - rank) / np.maximum(shares[:, 0], 1e-300)
        parts = [(np.empty(0, dtype=np.intp), np.empty(0), np.empty(0))]
        for block, grid, heights in self.smooth.profiles(points):
            cells = _probabilities(grid, heights, self.circular)
            order = np.argsort(-heights, axis=1)
            running = np.take_along_axis(cells, order, axis=1).cumsum(axis=1)
            ranked = np.take_along_axis(heights, order, axis=1)
            cuts = [
                np.interp(p, total, height) if p > 0 else np.inf
                for p, total, height in zip(wanted[block], running, ranked, strict=True)
            ]
            levels = np.maximum(cuts, 1e-9 * ranked[:, 0])
            row, start, length = _above(grid, heights - levels[:, None], self.circular)
            parts.append((block[row], start, length))
        point, start, length = map(np.concatenate, zip(*parts, strict=True))
        if self.masses is not None:
            present = self.masses.present(points, shares)[:, 1:]
            for value, needed in zip(self.masses.values, present.T, strict=True):
                offsets = (value - start) % TURN if self.circular else value - start
                needed[point[(offsets >= 0) & (offsets <= length)]] = False
                point = np.append(point, np.flatnonzero(needed))
                start = np.append(start, np.full(needed.sum(), value))
                length = np.append(length, np.zeros(needed.sum()))
        order = np.lexsort((start, point))
        return ModeSets.of(len(points), point, start, self.circular), length[order]


def _sharpened(fit: KernelModes, held: Sample) -> KernelModes:
    """Return the fit whose response kernel gives held-out rows the highest likelihood."""
    width, circular = fit.response.reach(1), fit.response.circular
    finest = min(resolution(held.y), width)
    widths = np.unique(np.maximum(np.multiply(_SHARPENINGS, width), finest))
    fits = [replace(fit, response=bell(each, circular)) for each in widths]
    scored = held.draw(1000)
    scores = [
        log_scores(each.densities_without(scored), held.y, circular) for each in fits
    ]
    return fits[int(np.argmax(np.array(scores) @ scored.weights))]


def _probabilities(grid: Array, heights: Array, circular: bool) -> Array:
    """Return the probability that each node stands for, by the trapezoid rule."""
    gaps = np.diff(grid, append=grid[:, :1] + TURN if circular else grid[:, -1:])
    cells = np.maximum(heights, 0) * (gaps + np.roll(gaps, 1, axis=1))
    return cells / np.maximum(cells.sum(axis=1, keepdims=True), 1e-300)


def _above(grid: Array, excess: Array, circular: bool) -> tuple[np.ndarray, Array, Array]:
    """Return the row, start and length of each interval on which `excess` is positive."""
    excess = np.maximum(excess, -1e300)
    if not circular:
        excess[:, [0, -1]] = np.minimum(excess[:, [0, -1]], 0)
    inside, following = excess > 0, np.roll(excess, -1, axis=1)
    row, node = np.nonzero(inside != (following > 0))
    step = (np.roll(grid, -1, axis=1) - grid)[row, node]
    share = excess[row, node] / (excess - following)[row, node]
    crossing = grid[row, node] + share * (step % TURN if circular else step)
    starts = np.flatnonzero(~inside[row, node])
    last = np.append(row[1:] != row[:-1], True)[starts]
    ends = np.where(last, np.searchsorted(row, row[starts]), starts + 1)
    lengths = crossing[ends] - crossing[starts]
    whole = np.flatnonzero(inside.all(axis=1))
    return (
        np.append(row[starts], whole),
        np.append(crossing[starts], np.zeros(len(whole))),
        np.append(lengths % TURN if circular else lengths, np.full(len(whole), TURN)),
    )
