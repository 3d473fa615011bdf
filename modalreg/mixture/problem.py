"""Data for a mixture fit in a standard form, free of row order and units."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from ..core.arrays import Array, Index
from ..stats.robust import typical_size, weighted_median
from ..stats.sample import merge_rows, systematic_sample
from ..stats.ties import find_ties
from .distribution import TURN

Basis: TypeAlias = Array | sparse.csr_array

_BLOCK_ROWS = 8192


@dataclass(frozen=True)
class MixtureProblem:
    """Distinct rows in a fixed order, with a whitened basis and a unit-free response.

    Attributes
    ----------
    basis : ndarray, shape (n, q)
        The caller's basis times `rotation`, with columns of mean square about one.
    response : ndarray, shape (n,)
        ``(y - centre) / unit``; or ``exp(iy)``, complex, for angles.
    weights : ndarray, shape (n,)
        Positive frequencies.
    penalties : ndarray, shape (J, q, q)
        Roughness penalties in the whitened coefficients, divided by `penalty_units`.
    penalty_ranks, penalty_units : ndarray, shape (J,)
        Their ranks, and the factors taken out of them.
    rotation : ndarray, shape (p, q)
        Takes whitened coefficients to the caller's.
    offset : ndarray, shape (p,)
        The caller's coefficients of the constant ``centre``.
    unit : float
        The caller's response per unit of `response`.
    rounding : float
        Step to which `response` was rounded (in radians for angles), or zero.
    span : float
        Length of the range of `response`.
    positions : ndarray, shape (n, d)
        The predictors along which the means are free curves.
    """

    basis: Array
    response: NDArray[Any]
    weights: Array
    penalties: Array
    penalty_ranks: Array
    penalty_units: Array
    rotation: Array
    offset: Array
    unit: float
    rounding: float
    span: float
    positions: Array

    @property
    def circular(self) -> bool:
        """Whether the response is an angle."""
        return np.iscomplexobj(self.response)

    @property
    def total(self) -> float:
        """The number of rows, counted with their weights."""
        return float(self.weights.sum())

    def gram(self, weights: Array) -> Array:
        """Return the (K, q, q) cross-products of the basis under (K, n) weights."""
        columns = self.basis.shape[1]
        gram = np.zeros((len(weights), columns, columns))
        for start in range(0, len(self.basis), _BLOCK_ROWS):
            rows = slice(start, start + _BLOCK_ROWS)
            gram += (weights[:, None, rows] * self.basis[rows].T) @ self.basis[rows]
        return gram

    def subsample(self, rows: int) -> MixtureProblem:
        """Return a systematic sample of at most `rows` rows, drawn by weight."""
        if len(self.weights) <= rows:
            return self
        kept, counts = systematic_sample(self.weights, rows, jitter=True)
        return replace(
            self,
            basis=np.asfortranarray(self.basis[kept]),
            response=self.response[kept],
            positions=self.positions[kept],
            weights=counts * min(1.0, self.total / rows),
        )


def standardise(
    basis: Basis,
    y: Array,
    weights: Array,
    penalties: Sequence[Array],
    circular: bool,
    positions: Array | None = None,
) -> MixtureProblem:
    """Put the arguments of `fit_mixture` in standard form."""
    rows, y, weights = _merged_rows(basis, y % TURN if circular else y, weights)
    rotation, penalty_units, roots = _whitening(basis, rows, weights, penalties)
    whitened = np.empty((len(rows), rotation.shape[1]), order="F")
    for run, block in _blocks(basis, rows):
        whitened[run] = block @ rotation
    rotated = [root @ rotation for root in roots]
    columns = rotation.shape[1]

    offset, centre, unit = np.zeros(basis.shape[1]), 0.0, 1.0
    if not circular:
        # The stacked basis and penalty roots are orthonormal, so this projects.
        constant = weights @ whitened / weights.sum()
        if np.allclose(whitened @ constant, 1.0, rtol=0, atol=1e-4):
            constant += (weights * (1 - whitened @ constant)) @ whitened / weights.sum()
            centre = weighted_median(y, weights)
            offset = centre * (rotation @ constant)
        unit = typical_size(y - centre, weights) or abs(centre) or 1.0
    response = np.exp(1j * y) if circular else (y - centre) / unit
    return MixtureProblem(
        basis=whitened,
        response=response,
        weights=weights,
        penalties=np.reshape([r.T @ r for r in rotated], (-1, columns, columns)),
        penalty_ranks=np.array([float(len(root)) for root in roots]),
        penalty_units=penalty_units,
        rotation=rotation,
        offset=offset,
        unit=unit,
        rounding=_rounding(y, weights) / unit,
        span=TURN if circular else float(np.ptp(response)),
        positions=np.empty((len(rows), 0)) if positions is None else positions[rows],
    )


def _blocks(basis: Basis, rows: Index) -> Iterator[tuple[slice, Array]]:
    """Yield some rows of the basis as dense blocks, so that it is never copied whole."""
    for start in range(0, len(rows), _BLOCK_ROWS):
        run = slice(start, start + _BLOCK_ROWS)
        block = basis[rows[run]]
        yield run, block if isinstance(block, np.ndarray) else block.toarray()


def _merged_rows(basis: Basis, y: Array, weights: Array) -> tuple[Index, Array, Array]:
    """Sort the rows that have weight and merge repeats; return where they stand."""
    kept = np.flatnonzero(weights > 0)
    ends = np.vstack([(b.min(axis=0), b.max(axis=0)) for _, b in _blocks(basis, kept)])
    low, spread = ends.min(axis=0), np.ptp(ends, axis=0)
    # Only equal rows share a key: the factors have no rational relation.
    factors = np.sqrt(np.arange(len(low)) + np.pi) / np.where(spread > 0, spread, 1)
    key = np.concatenate(
        [((b - low) * factors).sum(axis=1) for _, b in _blocks(basis, kept)]
    )
    merged = merge_rows([key, y[kept]], weights[kept])
    rows = kept[merged.index]
    return rows, y[rows], merged.weights


def _whitening(
    basis: Basis, rows: Index, weights: Array, penalties: Sequence[Array]
) -> tuple[Array, Array, list[Array]]:
    """Find coordinates in which mean squares plus scaled penalties are the identity.

    Directions that neither the data nor a penalty determine are left out.
    """
    root_weights = np.sqrt(weights / weights.sum())[:, None]
    triangle = np.empty((0, basis.shape[1]))
    for run, block in _blocks(basis, rows):
        stacked = np.vstack([triangle, root_weights[run] * block])
        triangle = np.asarray(np.linalg.qr(stacked, mode="r"))
    mean_squares = (triangle**2).sum(axis=0)

    units, roots = [], []
    for penalty in penalties:
        values, vectors = np.linalg.eigh(penalty)
        positive = values > 1e-13 * values.max()
        units.append(values.sum() / (mean_squares[np.diag(penalty) > 0].sum() or 1.0))
        roots.append((vectors[:, positive] * np.sqrt(values[positive] / units[-1])).T)

    stacked = np.vstack([triangle, *roots])
    norms = np.linalg.norm(stacked, axis=0)
    norms[norms == 0] = 1.0
    _, singular, right = np.linalg.svd(stacked / norms, full_matrices=False)
    kept = singular > 1e-12 * singular[0]
    rotation = right[kept].T / singular[kept] / norms[:, None]
    return rotation, np.array(units), roots


def _rounding(y: Array, weights: Array) -> float:
    """Return the step to which `y` is rounded; zero if it is not, or is a mere code."""
    ties = find_ties(y, weights)
    return ties.step if ties.rounded and len(np.unique(y)) > 3 else 0.0
