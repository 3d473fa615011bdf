"""Data for a mixture fit in a standard form, free of row order and units."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import linalg, sparse

from ..core.arrays import Array, Index
from ..stats.kernels import TURN
from ..stats.robust import typical_size, weighted_median
from ..stats.sample import MergedRows, merge_rows, systematic_sample
from ..stats.ties import find_ties
from .spectra import joint_spectra

Basis: TypeAlias = Array | sparse.csr_array

_BLOCK_ROWS = 8192
_MOST_PRODUCTS = 2_000_000
#: Sums are taken over the caller's basis if at most this share of it is not zero, and
#: whitening them afterwards magnifies their rounding error by at most the square of this.
_SPARSE, _WELL_CONDITIONED = 0.3, 300.0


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
    penalty_spectra : ndarray, shape (J, r)
        Their `joint_spectra`.
    penalty_units : ndarray, shape (J,)
        The factors taken out of them.
    rotation : ndarray, shape (p, q)
        Takes whitened coefficients to the caller's.
    projection : ndarray, shape (q, p)
        Takes them back.
    constant : ndarray, shape (q,), or None
        The whitened coefficients of the function 1, if the basis holds it.
    centre : float
        The caller's response where `response` is zero.
    unit : float
        The caller's response per unit of `response`.
    rounding : float
        Step to which `response` was rounded (in radians for angles), or zero.
    span : float
        Length of the range of `response`.
    positions : ndarray, shape (n, d)
        The predictors along which the means are free curves.
    factors : ndarray of int, shape (n, f)
        The level of each categorical term.
    merged_into : ndarray of int
        The row here of each of the caller's rows that has weight.
    varying : bool
        Whether shares and scales depend on the basis.
    products : csr_array, shape (n, p * p), or None
        Those of each pair of the caller's columns, if they are sparse.
    """

    basis: Array
    response: NDArray[Any]
    weights: Array
    penalties: Array
    penalty_spectra: Array
    penalty_units: Array
    rotation: Array
    projection: Array
    constant: Array | None
    centre: float
    unit: float
    rounding: float
    span: float
    positions: Array
    factors: Index
    merged_into: Index
    varying: bool = False
    products: sparse.csr_array | None = None

    @property
    def circular(self) -> bool:
        """Whether the response is an angle."""
        return self.response.dtype.kind == "c"

    @cached_property
    def total(self) -> float:
        """The number of rows, counted with their weights."""
        return float(self.weights.sum())

    @cached_property
    def variation_penalties(self) -> tuple[Array, Array]:
        """The `penalties` and a ridge on all else but the constant; and their spectra."""
        assert self.constant is not None
        free = len(self.constant) - self.penalty_spectra.shape[1]
        linear = np.linalg.eigh(self.penalties.sum(axis=0))[1][:, :free]
        ridge = linear @ linear.T - np.outer(self.constant, self.constant)
        spectra = linalg.block_diag(self.penalty_spectra, np.ones((1, free - 1)))
        return np.concatenate([self.penalties, ridge[None] * (free > 1)]), spectra

    def gram(self, weights: Array) -> Array:
        """Return the (K, q, q) cross-products of the basis under (K, n) weights."""
        size, columns = self.rotation.shape
        if self.products is not None:
            sums = (self._products_by_pair @ weights.T).T.reshape(-1, size, size)
            return self.rotation.T @ np.ascontiguousarray(sums) @ self.rotation
        if self._pairs is not None:
            products, place = self._pairs
            return (weights @ products)[:, place]
        gram = np.zeros((len(weights), columns, columns))
        for start in range(0, len(self.basis), _BLOCK_ROWS):
            rows = slice(start, start + _BLOCK_ROWS)
            gram += (weights[:, None, rows] * self.basis[rows].T) @ self.basis[rows]
        return gram

    def quadratic_forms(self, matrices: Array) -> Array:
        """Return ``b' M b`` for each of K symmetric matrices and each row, (K, n)."""
        if self.products is not None:
            turned = self.rotation @ matrices @ self.rotation.T
            return (self.products @ turned.reshape(len(matrices), -1).T).T
        return np.array(
            [
                np.einsum("qn,qn->n", each @ self.basis.T, self.basis.T)
                for each in matrices
            ]
        )

    @cached_property
    def _products_by_pair(self) -> sparse.csr_array:
        assert self.products is not None
        return self.products.T.tocsr()

    @cached_property
    def _pairs(self) -> tuple[Array, Index] | None:
        """The products of pairs of columns, if they are few, and each pair's place."""
        rows, columns = self.basis.shape
        if rows * columns**2 > _MOST_PRODUCTS:
            return None
        first, second = np.triu_indices(columns)
        place = np.empty((columns, columns), dtype=np.intp)
        place[first, second] = place[second, first] = np.arange(len(first))
        return self.basis[:, first] * self.basis[:, second], place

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
            factors=self.factors[kept],
            products=None if self.products is None else self.products[kept],
            weights=counts * min(1.0, self.total / rows),
        )


@dataclass(frozen=True)
class MixtureData:
    """The n rows to which a mixture is fitted.

    Attributes
    ----------
    basis : ndarray or csr_array, shape (n, p)
        Finite columns that span the means. They need not be independent.
    y : ndarray, shape (n,)
        The finite response; in radians if `circular`.
    weights : ndarray, shape (n,)
        Frequencies, not all zero. Their sum is the sample size in BIC.
    circular : bool
        Whether the components are von Mises rather than normal.
    penalties : sequence of ndarray, each of shape (p, p)
        Roughness penalties on separate blocks of coefficients. Each curve chooses its own
        multiple of each.
    positions : ndarray, shape (n, d), optional
        The predictors along which the means are free curves.
    factors : ndarray of int, shape (n, f), optional
        The level of each categorical term. Given these and `positions`, components that
        have traded their rows are untangled.
    clusters : ndarray of int, shape (n,), optional
        Each row's group of dependent rows.
    rounding : float, optional
        The step to which `y` is rounded. By default it is found from the ties.
    """

    basis: Basis
    y: Array
    weights: Array
    circular: bool = False
    penalties: Sequence[Array] = ()
    positions: Array | None = None
    factors: Index | None = None
    clusters: Index | None = None
    rounding: float | None = None


def standardise(data: MixtureData, varying: bool = False) -> MixtureProblem:
    """Put the rows in standard form."""
    basis, circular = data.basis, data.circular
    rows, merged = _merged_rows(
        basis, data.y % TURN if circular else data.y, data.weights
    )
    y, weights = data.y[rows] % TURN if circular else data.y[rows], merged.weights
    rotation, projection, penalty_units, roots = _whitening(
        basis, rows, weights, data.penalties
    )
    whitened = np.empty((len(rows), rotation.shape[1]), order="F")
    for run, block in _blocks(basis, rows):
        whitened[run] = block @ rotation
    rotated = [root @ rotation for root in roots]
    columns = rotation.shape[1]

    # The stacked basis and penalty roots are orthonormal, so this projects.
    constant = weights @ whitened / weights.sum()
    has_constant = np.allclose(whitened @ constant, 1.0, rtol=0, atol=1e-4)
    constant += (weights * (1 - whitened @ constant)) @ whitened / weights.sum()
    centre, unit = 0.0, 1.0
    if not circular:
        centre = weighted_median(y, weights) if has_constant else 0.0
        unit = typical_size(y - centre, weights) or abs(centre) or 1.0
    rounding = _rounding(y, weights) if data.rounding is None else data.rounding
    nothing = np.empty((len(rows), 0), dtype=np.intp)
    response = np.exp(1j * y) if circular else (y - centre) / unit
    return MixtureProblem(
        basis=whitened,
        response=response,
        weights=weights,
        penalties=np.reshape([r.T @ r for r in rotated], (-1, columns, columns)),
        penalty_spectra=joint_spectra(data.penalties, roots),
        penalty_units=penalty_units,
        rotation=rotation,
        projection=projection,
        constant=constant if has_constant else None,
        centre=centre,
        unit=unit,
        rounding=rounding / unit,
        span=TURN if circular else float(np.ptp(response)),
        positions=nothing.astype(float)
        if data.positions is None
        else data.positions[rows],
        factors=nothing if data.factors is None else data.factors[rows],
        merged_into=merged.inverse,
        varying=varying,
        products=_sparse_products(basis, rows, rotation),
    )


def _sparse_products(
    basis: Basis, rows: Index, rotation: Array
) -> sparse.csr_array | None:
    """Return each row's outer product with itself, if that saves time at no risk."""
    size = basis.shape[1]
    filled = max(np.count_nonzero(b, axis=1).max() for _, b in _blocks(basis, rows))
    if filled > _SPARSE * size or len(rows) * filled**2 > _MOST_PRODUCTS:
        return None
    if np.linalg.cond(rotation) > _WELL_CONDITIONED:
        return None
    parts = []
    for _, block in _blocks(basis, rows):
        columns = np.argsort(block == 0, axis=1, kind="stable")[:, :filled]
        values = np.take_along_axis(block, columns, axis=1)
        entries = (values[:, :, None] * values[:, None]).ravel()
        places = (size * columns[:, :, None] + columns[:, None]).ravel()
        starts = filled**2 * np.arange(len(block) + 1)
        parts.append(sparse.csr_array((entries, places, starts), (len(block), size**2)))
    return sparse.vstack(parts, format="csr")


def _blocks(basis: Basis, rows: Index) -> Iterator[tuple[slice, Array]]:
    """Yield some rows of the basis as dense blocks, so that it is never copied whole."""
    for start in range(0, len(rows), _BLOCK_ROWS):
        run = slice(start, start + _BLOCK_ROWS)
        block = basis[rows[run]]
        yield run, block if isinstance(block, np.ndarray) else block.toarray()


def _merged_rows(basis: Basis, y: Array, weights: Array) -> tuple[Index, MergedRows]:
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
    return kept[merged.index], merged


def _whitening(
    basis: Basis, rows: Index, weights: Array, penalties: Sequence[Array]
) -> tuple[Array, Array, Array, list[Array]]:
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
        reached = mean_squares[np.diag(penalty) > 0].sum()
        units.append(values.sum() / (reached or 1.0) or 1.0)
        roots.append((vectors[:, positive] * np.sqrt(values[positive] / units[-1])).T)

    stacked = np.vstack([triangle, *roots])
    norms = np.linalg.norm(stacked, axis=0)
    norms[norms == 0] = 1.0
    _, singular, right = np.linalg.svd(stacked / norms, full_matrices=False)
    kept = singular > 1e-12 * singular[0]
    rotation = right[kept].T / singular[kept] / norms[:, None]
    projection = singular[kept, None] * right[kept] * norms
    return rotation, projection, np.array(units), roots


def _rounding(y: Array, weights: Array) -> float:
    """Return the step to which `y` is rounded; zero if it is not, or is a mere code."""
    ties = find_ties(y, weights)
    return ties.step if ties.rounded and len(np.unique(y)) > 3 else 0.0
