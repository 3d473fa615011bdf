"""The fit as a linear function of its rows' scores: one Newton step in place of a refit.

With ψ the slope of the check loss, the curves of a fit under weights w* and levels p* are
about ``β + (H + S)⁻¹ Xᵀ[(w* − w) ψ + w* (p* − p)]``. S is the Hessian of the penalties,
and ``H = Xᵀ diag(w f) X`` holds the density f of the response at each curve.

Steps:

1. Estimate H with a Gaussian kernel on the residuals.
2. Set each row's bandwidth to a multiple of the standard error of the curve there, as
   in the induced smoothing of Brown and Wang (2005), and repeat. A refit feels the
   density over just that distance, so it is wide where rows are few, noisy or clustered.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ..base.resampling import Resampler
from ..core.arrays import Array, Mask
from ..core.parallel import spawn_seeds
from ..solvers import QuantileProblem, Sensitivity
from ..splines.basis import chunks
from ..stats.resampling import cluster_sums

_BANDWIDTH = 1.5  # in standard errors of the curve
_ROUNDS = 3
_PROBES = 24  # replicates from which those standard errors come
_ON_CURVE = 1e-5  # of the mean absolute residual
_INTERPOLATED = 0.1  # what a row that the curve passes through counts for, in the density


@dataclass(frozen=True)
class RowScores:
    """The rows' parts in the gradient of the loss.

    Attributes
    ----------
    problem : QuantileProblem
    values : ndarray, (curves, rows)
        Each row's loss weight times ψ.
    units : Resampler
    """

    problem: QuantileProblem
    values: Array
    units: Resampler

    def force(self, drawn: Array) -> Array:
        """Return the fall in the gradient, (curves, columns), under other row weights."""
        changes = drawn / self.units.weights - 1
        return np.asarray((self.values * changes) @ self.problem.design)

    def force_of_levels(self, drawn: Array, levels: Array) -> Array:
        """Return what other levels add to `force`."""
        weights = self.problem.weights * drawn / self.units.weights
        return np.asarray(
            (weights * (levels - self.problem.levels)) @ self.problem.design
        )


@dataclass(frozen=True)
class Linearisation:
    """The first-order behaviour of a fit.

    Attributes
    ----------
    scores : RowScores
    hessians : list of sparse array, (columns, columns)
        H, for each curve.
    step : callable
        Multiplies forces, (curves, columns, any), by ``(H + S)⁻¹``.
    tied : bool
        Whether a curve rests on tied responses, where the response has no density.
    """

    scores: RowScores
    hessians: Sequence[sparse.csr_array]
    step: Callable[[Array], Array]
    tied: bool

    def changes(self, forces: Array, of_levels: Array) -> Array:
        """Return each replicate's change of the coefficients, shaped as `forces`.

        Parameters
        ----------
        forces : ndarray, (replicates, curves, columns)
        of_levels : ndarray, (at most as many, curves, columns)
            The forces of the levels, in the first replicates. The others take these in
            turn, moved along their regression on the replicate's own force.
        """
        changes, count = self.step(forces.transpose(1, 2, 0)), len(of_levels)
        if not count:
            return changes.transpose(2, 0, 1)
        added = self.step(of_levels.transpose(1, 2, 0))
        own = forces[:count] - forces[:count].mean(axis=0)
        along = np.einsum("blk,lkb->l", own, added)
        total = np.einsum("blk,lkb->l", own, changes[..., :count])
        slopes = along / np.where(total > 0, total, np.inf)
        turns = np.arange(len(forces)) % count
        apart = changes - changes[..., turns]
        whole = changes + added[..., turns] + slopes[:, None, None] * apart
        return whole.transpose(2, 0, 1)

    def sandwich(self, effects: Array) -> Array:
        """Return the covariance of ``effects @ coefficients``, curve after curve."""
        scores, (curves, columns) = self.scores, self.scores.problem.shape
        wanted = np.kron(np.eye(curves), effects.T).astype(float)
        wanted = wanted.reshape(curves, columns, -1)
        influence, total = self.step(wanted), np.zeros((wanted.shape[2],) * 2)
        for rows, codes, copies in scores.units.blocks(2**21 // len(total)):
            design, parts = scores.problem.design[rows], np.zeros((len(rows), len(total)))
            for own, values in zip(influence, scores.values, strict=True):
                parts += (design @ own) * values[rows, None]
            sums = cluster_sums(parts, codes)
            total += sums.T @ (sums / copies[:, None])
        count = scores.units.copies.sum()
        return total * count / max(count - 1, 1)

    def leverages(self, problem: QuantileProblem) -> Array:
        """Return each column's degrees of freedom under the penalties of `problem`.

        They are the diagonal of the map from a change of y to that of a curve, averaged
        over the curves.
        """
        inverse = Sensitivity(problem).inverse(self.hessians)
        diagonal = np.zeros(problem.shape[1])
        for run in chunks(len(diagonal), max(2**22 // int(np.prod(problem.shape)), 1)):
            forces = np.array([own[:, run].toarray() for own in self.hessians])
            diagonal[run] = inverse(forces).mean(axis=0)[run].diagonal()
        return diagonal


def linearise(problem: QuantileProblem, curves: Array, units: Resampler) -> Linearisation:
    """Linearise a problem about some coefficients, (curves, columns)."""
    design, weights, levels = problem.design, problem.weights, problem.levels
    residuals = problem.y - curves @ design.T
    distances, rounding = np.abs(residuals), 1e-13 * np.abs(curves).max() + 1e-100
    furthest = np.quantile(distances, 0.99, axis=1, method="lower")[:, None]
    typical = (np.minimum(distances, furthest) @ weights / weights.sum())[:, None]
    least = _ON_CURVE * typical + rounding
    on = distances <= least
    # A curve passes through about as many rows as it has degrees of freedom. They are no
    # sign of density, and had they been left out most would lie on its outer side.
    held = np.array([_observations(design, units, rows) for rows in on])
    chosen = np.minimum(design.shape[1] / np.maximum(held, 1), 1)[:, None] * on
    signs = np.where(on, chosen * (levels - (levels < 0.5)), levels - (residuals < 0))
    scores = RowScores(problem, weights * signs, units)
    counted = weights * (1 - (1 - _INTERPOLATED) * chosen)

    sensitivity = Sensitivity(problem)
    probes = np.stack([scores.force(units.draw(s)) for s in spawn_seeds(0, _PROBES)], 2)
    bandwidths = np.broadcast_to(typical + least, residuals.shape)
    for done in range(_ROUNDS + 1):
        hessians = [
            _hessian(design, *own)
            for own in zip(distances, counted, bandwidths, strict=True)
        ]
        step = sensitivity.inverse(hessians)
        if done < _ROUNDS:
            # On a handful of rows, errors and bandwidths would feed each other for ever.
            errors = _standard_errors(design, step(probes))
            bandwidths = np.minimum(_BANDWIDTH * errors, furthest) + least
    mostly = 2 * (on @ weights) > (distances <= bandwidths) @ weights
    tied = bool((mostly & (held > design.shape[1])).any())
    return Linearisation(scores, hessians, step, tied)


def _observations(design: sparse.csr_array, units: Resampler, rows: Mask) -> float:
    """Count the observations in some rows. Copies within a cluster are one."""
    index = np.flatnonzero(rows)
    marks = design[index] @ np.random.default_rng(0).random(design.shape[1])
    distinct = np.unique(units.unit[index] + 1j * marks)
    return float(units.copies[distinct.real.astype(np.intp)].sum())


def _hessian(
    design: sparse.csr_array, distances: Array, weights: Array, bandwidths: Array
) -> sparse.csr_array:
    near = np.flatnonzero(distances < 4 * bandwidths)
    rows, widths = design[near], bandwidths[near]
    kernel = np.exp(-((distances[near] / widths) ** 2) / 2) / (
        np.sqrt(2 * np.pi) * widths
    )
    return sparse.csr_array(rows.T @ (sparse.diags(weights[near] * kernel) @ rows))


def _standard_errors(design: sparse.csr_array, changes: Array) -> Array:
    """Return each curve's root mean square change at each row, (curves, rows)."""
    squares = np.empty((len(changes), design.shape[0]))
    for run in chunks(design.shape[0]):
        rows = design[run]
        for curve, own in enumerate(changes):
            values = rows @ own
            squares[curve, run] = np.einsum("ij,ij->i", values, values)
    return np.sqrt(squares / changes.shape[2])
