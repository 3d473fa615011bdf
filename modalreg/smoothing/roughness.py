"""The roughness penalty of a smooth, and the parts that a profile of λ can weight."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from ..core.arrays import Array, Index
from ..splines import AdditiveBasis


@dataclass(frozen=True)
class PenaltyParts:
    """The parts of a penalty: the pieces of each group's spline, or a surface's margins.

    Attributes
    ----------
    index : ndarray of int, shape (nodes,)
        The part that each quadrature node belongs to.
    profile : ndarray, shape (parts,)
        The factor that each part has been given.
    widths : ndarray, shape (pieces,), or None for margins
    periodic : bool
    """

    index: Index
    profile: Array
    widths: Array | None = None
    periodic: bool = False

    def totals(self, values: Array) -> Array:
        """Sum values, shape (nodes,), within each part."""
        return np.asarray(np.bincount(self.index, values, len(self.profile)), float)


@dataclass(frozen=True)
class Roughness:
    """The penalty ``c[columns] @ matrix @ c[columns]`` of one smooth.

    Attributes
    ----------
    columns : slice
    matrix : ndarray, shape (k, k)
    local : ndarray, shape (nodes, k), optional
        A root of `matrix` whose rows each measure the curvature at one point.
    parts : PenaltyParts, optional
        Without them, the penalty has one weight throughout.
    """

    columns: slice
    matrix: Array
    local: Array | None = None
    parts: PenaltyParts | None = None

    @classmethod
    def from_root(
        cls, columns: slice, local: Array, parts: PenaltyParts | None = None
    ) -> Roughness:
        """Make the penalty from the curvature of the basis at quadrature nodes."""
        return cls(columns, local.T @ local, local, parts)

    @property
    def profile(self) -> Array:
        """The factor on each part, relative to the penalty of the basis."""
        return np.ones(1) if self.parts is None else self.parts.profile

    @property
    def is_surface(self) -> bool:
        """Whether the parts are margins, and not pieces."""
        return self.parts is not None and self.parts.widths is None

    def with_profile(self, profile: Array) -> Roughness:
        """Return the penalty with other factors on its parts. Its own must be positive."""
        old = self.parts
        if old is None or self.local is None or (profile == old.profile).all():
            return self
        local = self.local * np.sqrt(profile / old.profile)[old.index, None]
        parts = PenaltyParts(old.index, profile, old.widths, old.periodic)
        return Roughness.from_root(self.columns, local, parts)

    @cached_property
    def _spectrum(self) -> tuple[Array, Array, Array]:
        size = np.sqrt(np.diag(self.matrix))
        size = np.where(size > 0, size, 1.0)
        values, vectors = np.linalg.eigh(self.matrix / np.outer(size, size))
        kept = values > 1e-13 * values[-1]
        return size, np.sqrt(values[kept]), vectors[:, kept]

    @cached_property
    def root(self) -> Array:
        """A matrix of full row rank whose cross product is `matrix`."""
        size, roots, vectors = self._spectrum
        return (vectors * roots).T * size

    @cached_property
    def nodes(self) -> Array:
        """The orthonormal columns that take `root` to `local`, (nodes, rank)."""
        size, roots, vectors = self._spectrum
        local = self.root if self.local is None else self.local
        return (local / size) @ (vectors / roots)

    def part_means(self, by_column: Array, weights: Array) -> Array:
        """Average values of the coefficients over those that reach each part.

        A part that no coefficient of positive weight reaches takes its neighbours' mean.
        """
        assert self.parts is not None and self.local is not None
        reach = np.abs(self.local) * weights
        totals = self.parts.totals(reach.sum(axis=1))
        seen = np.flatnonzero(totals > 0)
        means = self.parts.totals(reach @ by_column)[seen] / totals[seen]
        return np.interp(np.arange(len(totals)), seen, means)

    def part_counts(self, design: Array | sparse.csr_array, counts: Array) -> Array:
        """Return the number of observations within each piece or at its ends."""
        assert self.parts is not None and self.local is not None
        reach = np.zeros((len(self.profile), self.local.shape[1]))
        np.logical_or.at(reach, self.parts.index, self.local != 0)
        rows = abs(sparse.csr_array(design[:, self.columns]))
        # A row lies in a piece if no other B-splines than the piece's are positive at it.
        within = (rows @ sparse.csr_array(reach.T)).tocoo()
        whole = within.data > (1 - 1e-9) * np.ravel(rows.sum(axis=1))[within.row]
        return np.bincount(within.col, whole * counts[within.row], len(reach)).astype(
            float
        )


def roughness_of(basis: AdditiveBasis) -> list[Roughness]:
    """Return each smooth's penalty, with a surface's margins weighted to count alike."""
    found = []
    for smooth, span, root, index in zip(
        basis.smooths, basis.spans, basis.roots(2), basis.parts, strict=True
    ):
        if not len(index):
            found.append(Roughness.from_root(span, root))
            continue
        if len(smooth.margins) > 1:
            sizes = np.bincount(index, (root**2).sum(axis=1))
            term = Roughness.from_root(
                span, root, PenaltyParts(index, np.ones(len(sizes)))
            )
            found.append(term.with_profile(sizes.min() / sizes))
            continue
        spline = smooth.spline
        ones = np.ones(smooth.curves * spline.pieces)
        parts = PenaltyParts(index, ones, np.diff(spline.breaks), spline.periodic)
        found.append(Roughness.from_root(span, root, parts))
    return found
