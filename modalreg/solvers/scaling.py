"""A problem restated in units and coordinates in which a solver keeps its digits."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg, sparse

from ..core.arrays import Array, Index
from ..stats.robust import typical_size, weighted_median
from .problem import Penalty, QuantileProblem

# Penalty weights are in standard units: the response has spread 1, and a row weight 1.
_RIDGE = 1e-11  # holds still what nothing else determines
_FAINT = 1e-8  # the least weight of a penalty, which then shapes empty pieces
_OUTLYING = (
    1e4  # a response further out fades those two, lest they hold a curve back from it
)
_ILL_CONDITIONED = 1e7  # times the rows per column: past it, rounding hides the data
_SATURATED = 1e10  # times the rows: past it, a stronger penalty changes nothing
_FAR = 1e10  # no curve comes near a bound this far from the data
_SAMPLE = 5_000  # rows enough to tell the size of a variable
_SORTED = 50_000  # rows past which a fixed order costs more than it is worth


@dataclass(frozen=True)
class ScaledRows:
    """The data of a problem, or a sample of them, in standard units."""

    design: sparse.csr_array
    y: Array
    weights: Array
    levels: Array

    def take(self, index: Index) -> ScaledRows:
        """Return some of the rows."""
        levels = self.levels if self.levels.shape[1] == 1 else self.levels[:, index]
        return ScaledRows(self.design[index], self.y[index], self.weights[index], levels)

    def sorted(self) -> ScaledRows:
        """Return the rows in an order that does not depend on the one they came in."""
        order = np.argsort(self.y)
        if not np.diff(self.y[order]).all():
            keys = fingerprints(self.design, np.ones(self.design.shape[1]))
            order = np.lexsort((self.weights, keys, self.y))
        return self.take(order)


@dataclass(frozen=True)
class ScaledProblem:
    """All of a problem but its rows, in terms of one vector of variables.

    The variables are the coordinates of each curve in turn, then the auxiliary ones.

    Attributes
    ----------
    shape : tuple of int
        Curves by columns.
    origin : ndarray, shape (columns,)
        The coefficients of the flat curve at the median of the response.
    spread, weight : float
        The units of the response and of the weights.
    constant : ndarray, shape (columns,)
        The coordinates of the curve that is 1 everywhere, or zeros.
    basis : sparse array, shape (columns, columns), or None
        Turns coordinates into coefficients. None if they are the same.
    sizes : ndarray, shape (variables,)
        How far a unit of each variable moves a curve.
    penalties : tuple of Penalty
        The penalties of the problem, acting on coordinates.
    quadratic : sparse array, shape (variables, variables)
        The Hessian of the penalties, and of the faint ones that break ties.
    constraints, rhs
        The inequalities, each divided by its entry of `norms`.
    """

    shape: tuple[int, int]
    origin: Array
    spread: float
    weight: float
    constant: Array
    basis: sparse.csr_array | None
    sizes: Array
    penalties: tuple[Penalty, ...]
    quadratic: sparse.csr_array
    constraints: sparse.csr_array
    rhs: Array
    norms: Array

    def coordinates(self, variables: Array) -> Array:
        """Return the variables that belong to curves, a row per curve."""
        return variables[: self.shape[0] * self.shape[1]].reshape(self.shape)

    def curves(self, variables: Array) -> Array:
        """Return the coefficients of the curves, in standard units."""
        coordinates = self.coordinates(variables)
        return coordinates if self.basis is None else coordinates @ self.basis.T

    def variables(self, coefficients: Array) -> Array:
        """Return the variables for coefficients in the data's units."""
        curves = (coefficients - self.origin) / self.spread
        if self.basis is not None:
            curves = np.linalg.solve(self.basis.toarray(), curves.T).T
        variables = np.zeros(len(self.sizes))
        variables[: curves.size] = curves.ravel()
        return variables

    def penalty(self, variables: Array) -> float:
        """Return the sum of the penalties, in standard units."""
        return sum(term.value(self.coordinates(variables)) for term in self.penalties)


def rescale(problem: QuantileProblem) -> tuple[ScaledProblem, ScaledRows]:
    """Centre and scale a problem, and part what very large penalties hold from the rest."""
    rows = ScaledRows(problem.design, problem.y, problem.weights, problem.levels)
    if not rows.weights.all():
        rows = rows.take(np.flatnonzero(rows.weights))
    count, (curves, columns) = len(rows.y), problem.shape
    if count == 0:
        raise ValueError("No row has a positive weight, so there is nothing to fit.")
    if (
        count <= _SORTED
    ):  # Samples of the rows decide which of several minimisers is found.
        rows = rows.sorted()
    sample = rows
    if count > _SAMPLE:
        sample = rows.take(np.random.default_rng(0).integers(count, size=_SAMPLE))

    constant = np.zeros(columns) if problem.constant is None else problem.constant
    centre = weighted_median(sample.y, sample.weights) if constant.any() else 0.0
    constraints, rhs, norms = _centred_constraints(problem, constant, centre)
    spread = typical_size(sample.y - centre, sample.weights)
    spread = spread or float(np.abs(rows.y - centre).max())
    spread = max(spread, rhs.max(initial=0.0)) or abs(centre) or 1.0
    sizes = _column_sizes(sample.design, problem.penalties)
    if count <= _SAMPLE:  # Copies count once, so that weights and copies take one path.
        count = len(np.unique(rows.y + 1j * fingerprints(rows.design, sizes)))
    weight = float(rows.weights.sum()) / count
    rows = replace(rows, y=(rows.y - centre) / spread, weights=rows.weights / weight)
    furthest = max(float(np.abs(rows.y).max()), 1.0)
    far = spread * max(_FAR, 10 * furthest)

    factor = np.sqrt(spread) / np.sqrt(weight)
    penalties = [_normalised(term, factor) for term in problem.penalties]
    penalties = [term for term in penalties if term.root.any()]
    penalties, basis = _reparametrised(penalties, count, columns)
    variables = constraints.shape[1]
    sizes = np.concatenate(
        [np.tile(sizes, curves), np.ones(variables - curves * columns)]
    )
    if basis is not None:
        constant = np.linalg.solve(basis.toarray(), constant)
        constant[np.abs(constant) < 1e-9 * np.abs(constant).max()] = 0
        blocks = [basis] * curves + [sparse.eye(variables - curves * columns)]
        constraints = sparse.csr_array(constraints @ sparse.block_diag(blocks))
        constraints.data[np.abs(constraints.data) < 1e-12] = 0
        constraints.eliminate_zeros()
    scaled = ScaledProblem(
        shape=problem.shape,
        origin=np.zeros(columns)
        if problem.constant is None
        else centre * problem.constant,
        spread=spread,
        weight=weight,
        constant=constant,
        basis=basis,
        sizes=sizes,
        penalties=tuple(penalties),
        quadratic=_hessian(
            penalties, problem.shape, sizes, min(1.0, _OUTLYING / furthest)
        ),
        constraints=constraints,
        rhs=np.maximum(rhs, -far) / spread,
        norms=norms,
    )
    return scaled, rows


def fingerprints(design: sparse.csr_array, sizes: Array) -> Array:
    """Return numbers that are equal for equal rows alone, and rise with x for a spline."""
    columns = np.arange(design.shape[1])
    return design @ ((columns + salt(design.shape[1]) / 2) / sizes[columns])


def salt(count: int) -> Array:
    """Return fixed numbers in [0, 1) with no simple relation between them."""
    return np.sqrt(np.pi + np.arange(count)) * 1e3 % 1


def _centred_constraints(
    problem: QuantileProblem, constant: Array, centre: float
) -> tuple[sparse.csr_array, Array, Array]:
    """Return unit rows, their right-hand sides about the centre, and their old norms."""
    curves, columns = problem.shape
    if problem.constraints is None or problem.rhs is None:
        return sparse.csr_array((0, curves * columns)), np.zeros(0), np.zeros(0)
    matrix = sparse.csr_array(problem.constraints, dtype=float, copy=True)
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    lengths = np.diff(matrix.indptr)
    norms = np.ones(len(lengths))
    starts = matrix.indptr[:-1][lengths > 0]
    norms[lengths > 0] = np.maximum.reduceat(np.abs(matrix.data), starts)
    flat = np.zeros(matrix.shape[1])
    flat[: curves * columns] = np.tile(constant, curves)
    response = matrix @ flat
    response[np.abs(response) < 1e-12 * norms] = 0  # Gaps and shapes ignore a shift.
    matrix.data /= np.repeat(norms, lengths)
    return matrix, (problem.rhs - centre * response) / norms, norms


def _column_sizes(design: sparse.csr_array, penalties: tuple[Penalty, ...]) -> Array:
    """Return the geometric mean size of each linear column, and 1 for splines."""
    linear = np.ones(design.shape[1], dtype=bool)
    for term in penalties:
        linear[term.columns] = False
    used = linear[design.indices] & (design.data != 0)
    columns, logs = design.indices[used], np.log(np.abs(design.data[used]))
    counts = np.bincount(columns, minlength=len(linear))
    return np.exp(np.bincount(columns, logs, len(linear)) / np.maximum(counts, 1))


def _normalised(term: Penalty, factor: float) -> Penalty:
    """Move all of a penalty's weight into its contrasts."""
    size = np.abs(term.root).max(initial=0.0) or 1.0
    contrasts = np.clip(term.contrasts * (factor * size), -1e100, 1e100)
    return Penalty(term.columns, term.root / size, contrasts)


def _reparametrised(
    penalties: list[Penalty], rows: int, columns: int
) -> tuple[list[Penalty], sparse.csr_array | None]:
    """Restate large penalties so that rounding them cannot swamp the data.

    The functions that a large penalty leaves free (lines, for roughness) replace as many
    B-splines in the basis, and the penalty is exactly zero on them. A penalty on
    differences between curves is instead held at a weight that already closes them.
    """
    large = np.sqrt(_ILL_CONDITIONED * max(rows / columns, 1.0))
    restated, basis = list(penalties), None
    for at, term in enumerate(penalties):
        if np.abs(term.contrasts).max(initial=0.0) <= large:
            continue
        term = restated[at]
        if (np.count_nonzero(term.contrasts, axis=1) > 1).any():
            share = min(30 * large / np.abs(term.contrasts).max(), 1.0)
            restated[at] = replace(term, contrasts=share * term.contrasts)
            continue
        free, least = _null_space(term.root)
        most = np.sqrt(_SATURATED * rows) / least
        restated[at] = replace(term, contrasts=term.contrasts.clip(-most, most))
        if free.size == 0:
            continue
        pivots = linalg.qr(free.T, mode="r", pivoting=True)[1][: free.shape[1]]
        change = np.eye(len(free))
        change[:, pivots] = free @ np.linalg.inv(free[pivots])
        basis = np.eye(columns) if basis is None else basis
        basis[:, term.columns] = basis[:, term.columns] @ change
        for other, sibling in enumerate(restated):
            if sibling.columns == term.columns:
                root = sibling.root @ change
                if other == at:
                    root[:, pivots] = 0
                restated[other] = replace(sibling, root=root)
    return restated, None if basis is None else sparse.csr_array(basis)


def _null_space(root: Array) -> tuple[Array, float]:
    """Return what a penalty leaves free, and about its least singular value besides."""
    lengths = np.linalg.norm(root, axis=1)
    lengths, root = lengths[lengths > 0], root[lengths > 0]
    _, values, vectors = np.linalg.svd(root / lengths[:, None], len(root) < root.shape[1])
    rank = np.count_nonzero(values > 1e-11 * values[0])
    return vectors[rank:].T, values[rank - 1] * lengths.min()


def _hessian(
    penalties: list[Penalty], shape: tuple[int, int], sizes: Array, fading: float
) -> sparse.csr_array:
    columns = shape[1]
    diagonal = np.arange(len(sizes))
    rows, cols, values = [diagonal], [diagonal], [2 * fading * _RIDGE * sizes**2]
    seen = []
    for term in penalties:
        across, within = term.contrasts.T @ term.contrasts, term.root.T @ term.root
        if term.columns not in seen:
            seen.append(term.columns)
            np.fill_diagonal(across, np.maximum(across.diagonal(), fading * _FAINT))
        (one, other), (left, right) = np.nonzero(across), np.nonzero(within)
        first = term.columns.indices(columns)[0]
        rows.append(np.add.outer(one * columns, first + left).ravel())
        cols.append(np.add.outer(other * columns, first + right).ravel())
        values.append(2 * np.outer(across[one, other], within[left, right]).ravel())
    cells = np.concatenate(rows), np.concatenate(cols)
    return sparse.csr_array((np.concatenate(values), cells), shape=(len(sizes),) * 2)
