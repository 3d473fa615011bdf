"""Polynomials on [0, 1] in Bernstein form. They lie within their coefficients' range."""

from __future__ import annotations

from functools import cache

import numpy as np
from scipy.special import comb

from ..core.arrays import Array

_HALVINGS = 44
_MOST_PARTS = 4096


def polynomials(degree: int, at: Array) -> Array:
    """Return the Bernstein polynomials at points of [0, 1], (len(at), degree + 1)."""
    k = np.arange(degree + 1)
    return comb(degree, k) * at[:, None] ** k * (1 - at[:, None]) ** (degree - k)


@cache
def integral_root(degree: int) -> Array:
    """Return R such that the integral of a polynomial's square is ``|R c|²``."""
    nodes, weights = np.polynomial.legendre.leggauss(degree + 1)
    return np.sqrt(weights / 2)[:, None] * polynomials(degree, (nodes + 1) / 2)


@cache
def _halves(degree: int) -> tuple[Array, Array]:
    """Return the maps to the coefficients on [0, 1/2] and on [1/2, 1]."""
    k = np.arange(degree + 1)
    left = comb(k[:, None], k) / 2.0 ** k[:, None]
    return left, left[::-1, ::-1]


def minimum(coefficients: Array) -> tuple[float, int, float]:
    """Find the least value of several polynomials, to rounding error.

    A part whose coefficients all exceed the least value seen cannot hold the minimum.
    The other parts are halved until none is left, which no multiple root can upset.

    Parameters
    ----------
    coefficients : ndarray, (polynomials, degree + 1)

    Returns
    -------
    value : float
    polynomial : int
        Which polynomial takes it.
    at : float
        Where, in [0, 1].
    """
    left, right = _halves(coefficients.shape[1] - 1)
    rounding = 8 * np.finfo(float).eps * np.abs(coefficients).max()
    parts, owner = coefficients, np.arange(len(coefficients))
    start = np.zeros(len(parts))
    best = (np.inf, 0, 0.0)
    for halving in range(_HALVINGS):
        width = 0.5**halving
        ends = parts[:, [0, -1]]
        part, end = np.unravel_index(ends.argmin(), ends.shape)
        if ends[part, end] < best[0]:
            at = float(start[part] + end * width)
            best = (float(ends[part, end]), int(owner[part]), at)
        floors = parts.min(axis=1)
        undecided = np.flatnonzero(floors < best[0] - rounding)
        if not undecided.size:
            break
        undecided = undecided[np.argsort(floors[undecided])[:_MOST_PARTS]]
        parts = np.vstack([parts[undecided] @ left.T, parts[undecided] @ right.T])
        owner = np.tile(owner[undecided], 2)
        start = np.concatenate([start[undecided], start[undecided] + width / 2])
    return best
