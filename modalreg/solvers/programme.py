"""The programme that a solver sees: hinges, a quadratic and linear inequalities.

The check loss of a residual ``r`` at level ``p`` is ``max(r, 0) - (1 - p) * r``. So a row
needs one hinge, and none at all if the sign of its residual is known.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from ..core.arrays import Array, Index, Mask
from ..core.notes import Convergence
from .problem import check_loss
from .scaling import ScaledProblem, ScaledRows, fingerprints, salt

_OUTLYING = 100.0  # residuals past this many spreads do not loosen the tolerance


@dataclass(frozen=True)
class Programme:
    """Find the step ``x`` from a starting point that minimises, with ``h`` hinges, ::

        weights @ max(targets[:h] - matrix[:h] @ x, 0) + linear @ x + x @ quadratic @ x / 2

    subject to ``matrix[h:] @ x >= targets[h:]``.

    Attributes
    ----------
    value : float
        The objective of the whole problem at the start, with outlying residuals cut short.
        Tolerances are relative to it.
    mass : float
        The weight of all the rows of all the curves, with a hinge or without.
    sizes, shape
        As in `ScaledProblem`.
    alike : bool
        Whether every curve has hinges on the same rows of the design.
    """  # noqa: D400

    matrix: sparse.csr_array
    targets: Array
    weights: Array
    linear: Array
    quadratic: sparse.csr_array
    value: float
    mass: float
    sizes: Array
    shape: tuple[int, int]
    alike: bool

    def scale(self, step: Array) -> float:
        """Return the size of the objective after a step, which is never quite zero."""
        hinges = len(self.weights)
        before = self.targets[:hinges]
        moved = (self.matrix @ step)[:hinges]
        rise = np.where(
            before > 0, -np.minimum(moved, before), np.maximum(before - moved, 0)
        )
        change = self.weights @ rise + step @ (self.linear + self.quadratic @ step / 2)
        return max(self.value + float(change), 1e-5 * self.mass)


@dataclass(frozen=True)
class ProgrammeStep:
    """The solution of a `Programme`, with the multiplier and slack of each inequality."""

    change: Array
    multipliers: Array
    slacks: Array
    convergence: Convergence

    def after(self, iterations: int, excess: float = 0.0) -> ProgrammeStep:
        """Count the iterations that came before, and the gap that folding left out."""
        own = self.convergence
        residuals = own.residuals | {"gap": own.residuals["gap"] + excess}
        total = replace(own, iterations=own.iterations + iterations, residuals=residuals)
        return replace(self, convergence=total)


@dataclass(frozen=True)
class Hinges:
    """Rows that share hinges: a hinge is the weighted mean of a bundle of rows.

    Attributes
    ----------
    design, y, weights
        One row per hinge.
    members : ndarray of int
        The rows of the data, bundle after bundle.
    starts : ndarray of int
        Where each bundle begins in `members`.
    """

    design: sparse.csr_array
    y: Array
    weights: Array
    members: Index
    starts: Index


def bundle(
    rows: ScaledRows,
    sizes: Array,
    index: Index | None = None,
    *,
    run: int = 1,
    alike: Mask | None = None,
    apart: Mask | None = None,
) -> Hinges:
    """Merge identical rows, and on request runs of neighbours with the same response.

    The hinges come out in an order that does not depend on that of the rows.

    Parameters
    ----------
    rows : ScaledRows
    sizes : ndarray
        The size of each column of the design.
    index : ndarray of int, optional
        The rows to use; all by default.
    run : int
        The most distinct rows in a bundle.
    alike, apart : ndarray of bool, optional
        Among the rows used, those that may share a bundle whatever their response, and
        those that may share one only with their copies.
    """
    design, y, weights = rows.design, rows.y, rows.weights
    if index is not None:
        design, y, weights = design[index], y[index], weights[index]
    columns = design.shape[1]
    position = fingerprints(design, sizes)
    if run == 1:
        order = np.lexsort((y, position))
        first = _changes(order, y, position)
    else:
        kind = y if alike is None else np.where(alike, np.inf, y)
        marks = (salt(columns)[design.indices], design.indices, design.indptr)
        pattern = sparse.csr_array(marks, shape=design.shape) @ np.ones(columns)
        order = np.lexsort((position, pattern, kind))
        distinct = _changes(order, y, position)
        ends = np.cumsum(distinct) % run == 0
        if apart is not None:
            ends |= apart[order] | np.roll(apart[order], 1)
        first = _changes(order, kind, pattern) | (distinct & ends)
    starts = np.flatnonzero(first)
    members = order if index is None else index[order]
    totals = np.add.reduceat(weights[order], starts)
    if run == 1:
        return Hinges(design[order[starts]], y[order[starts]], totals, members, starts)
    shares = weights[order] / totals[np.cumsum(first) - 1]
    means = sparse.csr_array(
        (shares, order, np.append(starts, len(y))), shape=(len(starts), len(y))
    )
    return Hinges(means @ design, means @ y, totals, members, starts)


def _changes(order: Index, *keys: Array) -> Mask:
    first = np.zeros(len(order), dtype=bool)
    first[:1] = True
    for key in keys:
        ordered = key[order]
        first[1:] |= ordered[1:] != ordered[:-1]
    return first


def clipped_loss(rows: ScaledRows, curve: int, residuals: Array) -> float:
    """Return a curve's loss with outlying residuals cut short."""
    clipped = residuals.clip(-_OUTLYING, _OUTLYING)
    return float(rows.weights @ check_loss(clipped, rows.levels[curve]))


def whole_programme(scaled: ScaledProblem, rows: ScaledRows, start: Array) -> Programme:
    """Return the programme with a hinge for every distinct row of every curve."""
    loss = sum(
        clipped_loss(rows, curve, rows.y - rows.design @ coefficients)
        for curve, coefficients in enumerate(scaled.curves(start))
    )
    across = rows.design.T
    slopes = np.array([across @ (rows.weights * (1 - level)) for level in rows.levels])
    hinges = [bundle(rows, scaled.sizes)] * len(slopes)
    return assemble(scaled, start, hinges, slopes, loss, rows.weights.sum())


def assemble(
    scaled: ScaledProblem,
    start: Array,
    hinges: Sequence[Hinges],
    slopes: Array,
    loss: float,
    weight: float,
    radius: float | None = None,
) -> Programme:
    """Stack the curves' hinges and the inequalities into one programme.

    Parameters
    ----------
    scaled : ScaledProblem
    start : ndarray, shape (variables,)
    hinges : sequence of Hinges, one per curve
    slopes : ndarray, shape (curves, columns)
        The gradient of the part of the loss that is linear.
    loss, weight : float
        The loss at the start, and the total weight of the rows.
    radius : float, optional
        Adds, after the others, inequalities that let no coordinate move a curve further.
    """
    curves, columns = scaled.shape
    basis, constraints = scaled.basis, scaled.constraints
    blocks = [part.design if basis is None else part.design @ basis for part in hinges]
    targets = [
        part.y - block @ coordinates
        for part, block, coordinates in zip(
            hinges, blocks, scaled.coordinates(start), strict=True
        )
    ]
    data = [block.data for block in blocks] + [constraints.data]
    indices = [block.indices + curve * columns for curve, block in enumerate(blocks)]
    indices.append(constraints.indices)
    lengths = [np.diff(block.indptr) for block in [*blocks, constraints]]
    targets.append(scaled.rhs - constraints @ start)
    if radius is not None:
        sizes = scaled.sizes[: curves * columns]
        data += [sizes, -sizes]
        indices += [np.arange(len(sizes), dtype=np.int32)] * 2
        lengths.append(np.ones(2 * len(sizes), dtype=np.int32))
        targets.append(np.full(2 * len(sizes), -radius))
    pointers = np.concatenate([[0], np.cumsum(np.concatenate(lengths))])
    kind = np.int32 if pointers[-1] < 2**31 else np.int64
    matrix = sparse.csr_array(
        (
            np.concatenate(data),
            np.concatenate(indices, dtype=kind),
            pointers.astype(kind),
        ),
        shape=(len(pointers) - 1, len(start)),
    )
    linear = scaled.quadratic @ start
    linear[: slopes.size] += (slopes if basis is None else slopes @ basis).ravel()
    return Programme(
        matrix=matrix,
        targets=np.concatenate(targets),
        weights=np.concatenate([part.weights for part in hinges]),
        linear=linear,
        quadratic=scaled.quadratic,
        value=loss + scaled.penalty(start),
        mass=curves * float(weight),
        sizes=scaled.sizes,
        shape=scaled.shape,
        alike=all(part is hinges[0] for part in hinges),
    )
