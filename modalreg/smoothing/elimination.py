"""The normal equations of one smooth at a time, with all other coefficients eliminated.

Solving the whole system for each of k smooths takes k factorisations. Eliminating one
half of the smooths to visit the other, and halving again, costs about as much as two.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from itertools import accumulate, pairwise, starmap

import numpy as np
from scipy import linalg
from scipy.linalg import lapack

from ..core.arrays import Array
from .roughness import Roughness


def symmetric_solver(matrix: Array) -> Callable[[Array], Array]:
    """Factorise a matrix that is positive definite but for rounding, and return its solver."""
    factor, failed = lapack.dpotrf(matrix.T, lower=1, clean=0)
    if not failed:
        return lambda moments: lapack.dpotrs(factor, moments, lower=1)[0]
    size = np.sqrt(np.abs(matrix.diagonal()))
    factors = linalg.lu_factor(matrix / size / size[:, None], check_finite=False)

    def solve(moments: Array) -> Array:
        scaled = linalg.lu_solve(factors, (moments.T / size).T, check_finite=False)
        return (scaled.T / size).T

    return solve


def penalised(
    gram: Array, spans: Sequence[slice], terms: Sequence[Roughness], lam: Array
) -> Array:
    """Return a Gram matrix plus some smooths' penalties, in the columns `spans`."""
    matrix = gram.copy()
    for span, term, weight in zip(spans, terms, lam, strict=True):
        matrix[span, span] += weight * term.matrix
    # Rounding in a huge penalty must not outweigh the ridge.
    np.fill_diagonal(matrix, (1 + 1e-15) * matrix.diagonal())
    return matrix


def each_alone(
    gram: Array, moment: Array, terms: Sequence[Roughness], lam: Array
) -> Iterator[tuple[Array, Array]]:
    """Yield the Schur complement and the moment of each smooth, without its own penalty.

    The others are penalised by `lam` as it stands when a smooth's turn comes, so the
    caller may change it between turns.
    """
    every = np.arange(len(gram))
    own = np.concatenate([every[term.columns] for term in terms])
    if not np.array_equal(own, every):
        order = np.append(own, np.delete(every, own))
        gram, moment = gram[np.ix_(order, order)], moment[order]
    if len(own) < len(every):
        kept, linear = slice(len(own)), slice(len(own), None)
        gram, moment = _eliminated(gram, moment, kept, linear, gram[linear, linear])
    yield from _halving(gram, moment, terms, lam)


def _halving(
    gram: Array, moment: Array, terms: Sequence[Roughness], lam: Array
) -> Iterator[tuple[Array, Array]]:
    """Do as `each_alone` does, for smooths that have all the columns, in order."""
    if len(terms) == 1:
        yield gram, moment
        return
    sizes, middle = [len(term.matrix) for term in terms], len(terms) // 2
    halves = slice(middle), slice(middle, None)
    columns = slice(sum(sizes[:middle])), slice(sum(sizes[:middle]), None)
    for turn in (0, 1):
        own, others = halves[turn], halves[1 - turn]
        kept, rest = columns[turn], columns[1 - turn]
        spans = list(starmap(slice, pairwise(accumulate(sizes[others], initial=0))))
        block = penalised(gram[rest, rest], spans, terms[others], lam[others])
        reduced = _eliminated(gram, moment, kept, rest, block)
        yield from _halving(*reduced, terms[own], lam[own])


def _eliminated(
    gram: Array, moment: Array, kept: slice, rest: slice, block: Array
) -> tuple[Array, Array]:
    """Return the equations of the `kept` columns, if the `rest` have the matrix `block`."""
    shares = symmetric_solver(block)(gram[kept, rest].T).T
    return gram[kept, kept] - shares @ gram[rest, kept], moment[kept] - shares @ moment[
        rest
    ]
