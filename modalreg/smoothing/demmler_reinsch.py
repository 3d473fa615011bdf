"""The Demmler-Reinsch basis of each smooth, in which its penalty is diagonal."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..core.arrays import Array
from .roughness import Roughness


@dataclass(frozen=True)
class DemmlerReinsch:
    """A smooth's Demmler-Reinsch basis: orthonormal over the data, and in roughness.

    Attributes
    ----------
    columns : slice
        The smooth's own coefficients.
    directions : ndarray, shape (all columns, functions)
        The constant and the linear terms are projected out of each.
    eigenvalues : ndarray, shape (functions,)
        The integral of each one's squared second derivative. They fall, to exactly zero
        for a line.
    slopes : ndarray, shape (functions,)
        The integral of each one's squared first derivative.
    """

    columns: slice
    directions: Array
    eigenvalues: Array
    slopes: Array

    def amplitudes(self, gram: Array, coefficients: Array) -> Array:
        """Return how much of each function the smooth holds, shape (functions, curves)."""
        return self.directions.T @ (gram[:, self.columns] @ coefficients[self.columns])


def unpenalised(gram: Array, constant: Array, roughness: Sequence[Roughness]) -> Array:
    """Return an orthonormal basis of the constant and the linear terms."""
    linear = np.ones(len(gram), dtype=bool)
    for term in roughness:
        linear[term.columns] = False
    span = np.column_stack([constant, np.eye(len(gram))[:, linear]])
    return span @ _whitening(span.T @ gram @ span, np.diag(span.T @ gram @ span))


def _whitening(matrix: Array, diagonal: Array) -> Array:
    """Return W with W' matrix W = I, less what is null on the scale of `diagonal`."""
    size = np.sqrt(np.where(diagonal > 0, diagonal, 1.0))
    values, vectors = np.linalg.eigh(matrix / np.outer(size, size))
    kept = values > 1e-11
    return vectors[:, kept] / np.sqrt(values[kept]) / size[:, None]


def demmler_reinsch(
    gram: Array, constant: Array, roughness: Sequence[Roughness], slopes: Sequence[Array]
) -> list[DemmlerReinsch]:
    """Return the basis of each smooth, leaving out functions that the data cannot see."""
    free, found = unpenalised(gram, constant, roughness), []
    for term, slope in zip(roughness, slopes, strict=True):
        own = np.eye(len(gram))[:, term.columns]
        own = own - free @ (free.T @ gram[:, term.columns])
        seen, known = own.T @ gram @ own, np.diag(gram)[term.columns]
        diagonal = np.diag(term.matrix)
        balance = known.mean() / np.median(diagonal) if diagonal.any() else 0.0
        white = _whitening(seen + balance * term.matrix, known + balance * diagonal)
        rough = np.sqrt(balance) * term.root @ white
        _, roots, turn = np.linalg.svd(rough)
        roots = np.pad(roots, (0, len(turn) - len(roots)))
        shares = np.where(roots > 1e-8, roots, 0.0) ** 2
        visible = shares < 1 - 1e-8
        shares = shares[visible]
        vectors = white @ turn[visible].T / np.sqrt(1 - shares)
        lines = shares == 0
        vectors[:, lines] = (
            vectors[:, lines]
            @ np.linalg.eigh(vectors[:, lines].T @ slope @ vectors[:, lines])[1]
        )
        steepness = (vectors * (slope @ vectors)).sum(axis=0)
        sloping = steepness > 1e-12 * steepness[lines].max(initial=0.0)
        eigenvalues = shares / (1 - shares) / (balance or 1.0)
        found.append(
            DemmlerReinsch(
                term.columns,
                own @ vectors[:, sloping],
                eigenvalues[sloping],
                steepness[sloping],
            )
        )
    return found


def backfit(
    gram: Array, moment: Array, free: Array, bases: list[DemmlerReinsch]
) -> Array:
    """Return the coefficients of a smooth function, from its moment.

    `free` is the basis of the `unpenalised` terms.
    """
    coefficients = free @ (free.T @ moment)
    for basis in bases * min(len(bases), 3):
        coefficients += basis.directions @ (
            basis.directions.T @ (moment - gram @ coefficients)
        )
    return coefficients
