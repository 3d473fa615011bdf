"""The modal EM algorithm, run on many problems at once."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.linalg import solve_triangular
from scipy.optimize import nnls

from ..core.arrays import Array, Index, Mask
from .modal_kernels import GAUSSIAN, ModalKernel

MAXITER = 500
TOLERANCE = 1e-8
#: The most numbers that one working array of a batch should hold.
BATCH_CELLS = 1_000_000


class SharedRows:
    """One design, shape (n, p), dense or CSR, and one response for every problem."""

    def __init__(self, x: Array | sparse.csr_array, y: Array) -> None:
        self.x, self.y = x, y

    @cached_property
    def _products(self) -> tuple[Array, Index]:
        """The product of each pair of columns, and where each stands in a Gram matrix."""
        first, second = np.triu_indices(self.x.shape[1])
        places = np.empty((self.x.shape[1],) * 2, dtype=np.intp)
        places[first, second] = places[second, first] = np.arange(len(first))
        columns = np.ascontiguousarray(self.x.T)
        return (columns[first] * columns[second]).T, places

    def select(self, problems: Index) -> SharedRows:
        """Return the rows of the given problems."""
        return self

    def residuals(self, coef: Array) -> Array:
        """Return shape (problems, n), from coefficients of shape (problems, p)."""
        return self.y - coef @ self.x.T

    def moment(self, weights: Array) -> Array:
        """Return X'w for each problem, shape (problems, p)."""
        return weights @ self.x

    def gram(self, weights: Array) -> Array:
        """Return X'WX for each problem, shape (problems, p, p)."""
        n, p = self.x.shape
        if not isinstance(self.x, np.ndarray):
            grams = (self.x.T @ self.x.multiply(row[:, None]).tocsr() for row in weights)
            return np.array([gram.toarray() for gram in grams])
        if len(weights) > p / 2 and p <= 16 and n * p * p <= 16 * BATCH_CELLS:
            products, places = self._products
            return (weights @ products)[:, places]
        total = np.zeros((len(weights), p, p))
        for start in range(0, n, 4096):  # blocks that stay in the cache
            block = self.x[start : start + 4096]
            for gram, row in zip(total, weights[:, start : start + 4096], strict=True):
                gram += (block.T * row) @ block
        return total


class SeparateRows:
    """A design, shape (problems, p, n), and a response for each problem."""

    def __init__(self, x: Array, y: Array) -> None:
        self.x, self.y = x, y

    def select(self, problems: Index) -> SeparateRows:
        """Return the rows of the given problems."""
        return SeparateRows(self.x[problems], self.y[problems])

    def residuals(self, coef: Array) -> Array:
        """Return shape (problems, n), from coefficients of shape (problems, p)."""
        return self.y - (coef[:, None, :] @ self.x)[:, 0]

    def moment(self, weights: Array) -> Array:
        """Return X'w for each problem, shape (problems, p)."""
        return (self.x @ weights[:, :, None])[:, :, 0]

    def gram(self, weights: Array) -> Array:
        """Return X'WX for each problem, shape (problems, p, p)."""
        return (self.x * weights[:, None, :]) @ self.x.transpose(0, 2, 1)


@dataclass(frozen=True)
class ModalSolution:
    """Where each problem ended. Every array has one entry, or row, per problem.

    Attributes
    ----------
    coef : ndarray, shape (problems, p)
    objective : ndarray
        The final value of the objective of `modal_em`.
    path : ndarray, shape (problems, steps + 1)
        The objective at the start and after each step.
    iterations : ndarray of int
    step : ndarray
        The last step, as the typical move of a fitted value in bandwidths.
    converged : ndarray of bool
    """

    coef: Array
    objective: Array
    path: Array
    iterations: Index
    step: Array
    converged: Mask


def modal_em(
    rows: SharedRows | SeparateRows,
    weights: Array,
    starts: Array,
    bandwidth: float,
    kernel: ModalKernel = GAUSSIAN,
    *,
    penalty: Array | None = None,
    cone: Array | None = None,
    maxiter: int = MAXITER,
    tol: float = TOLERANCE,
    warm: bool = False,
) -> ModalSolution:
    """Iterate from each start to a local maximum of the kernel objective.

    The objective is sum_i w_i k((y_i - x_i'b) / h) - b'Pb / (2 h**2), subject to
    Cb >= 0. With no penalty it is proportional to Yao and Li (2014), (2.3).

    The first step is the EM step, (2.5) and (2.6): least squares weighted by the
    kernel. EM slows to a crawl near a flat maximum, so each success moves the next
    step's matrix from EM's towards Newton's. A step that would lower the objective
    is discarded for a plain EM step, which by Theorem 2.1 cannot.

    Parameters
    ----------
    rows : SharedRows or SeparateRows
    weights : ndarray, shape (n,) or (problems, n)
    starts : ndarray, shape (problems, p)
    bandwidth : float
        h, in the units of the response.
    kernel : ModalKernel
    penalty : ndarray, shape (p, p), optional
    cone : ndarray, shape (constraints, p), optional
    maxiter : int
    tol : float
        Stop once a step moves the fitted values by fewer bandwidths than this.
    warm : bool
        Whether the starts are near their maxima, so that the first step can be Newton's.
    """
    count, p = starts.shape
    penalty = np.zeros((p, p)) if penalty is None else penalty
    coef = np.array(starts, dtype=float)
    if cone is not None:
        coef = np.array([project(np.eye(p), start, cone) for start in coef])

    def measure(at: Array) -> list[Array]:
        residuals = rows.residuals(at)
        height, irls, dpsi = kernel.profile((residuals / bandwidth) ** 2)
        irls = irls * weights
        shrinkage = at @ penalty
        return [
            np.einsum("...i,...i->...", height, weights)
            - np.einsum("ij,ij->i", shrinkage, at) / (2 * bandwidth**2),
            rows.moment(irls * residuals) - shrinkage,
            rows.gram(irls) + penalty,
            rows.gram(dpsi * weights) + penalty,
            irls.sum(axis=1),
        ]

    active = np.arange(count)
    state = measure(coef)
    objective = state[0].copy()
    path = [objective.copy()]
    caution = np.full(count, 1e-3 if warm else 1.0)  # 1 for EM's step, 0 for Newton's
    iterations = np.zeros(count, dtype=np.intp)
    moved = np.full(count, np.inf)
    for _ in range(maxiter):
        value, gradient, em, newton, support = state
        matrix = _step_matrix(em, newton, caution[active])
        step = _solve_step(matrix, gradient, coef[active], cone)
        length = np.abs(np.einsum("ij,ijk,ik->i", step, em, step))
        length = np.sqrt(length / np.maximum(support, 1e-100)) / bandwidth
        # A bold step could leap to another maximum than the one that EM would reach.
        bold = caution[active] < 1
        step[bold] /= np.maximum(1, 2 * length[bold, None])

        trial = measure(coef[active] + step)
        better = trial[0] >= value - 1e-13 * np.abs(value)
        for old, new in zip(state, trial, strict=True):
            old[better] = new[better]
        coef[active[better]] += step[better]
        caution[active] = np.where(better, caution[active] / 5, 1.0)
        objective[active] = state[0]
        path.append(objective.copy())
        iterations[active] += 1
        # Only rounding error can make a plain EM step fail: the top is reached.
        moved[active] = np.where(better | bold, length, 0.0)
        # So is it if the step is lost in the rounding of the coefficients.
        lost = length * bandwidth < 1e-14 * np.abs(coef[active]).max(axis=1)
        moved[active[lost]] = 0.0

        going = np.flatnonzero(moved[active] > tol)
        if not going.size:
            break
        if going.size < active.size:
            active, rows = active[going], rows.select(going)
            weights = weights[going] if weights.ndim == 2 else weights
            state = [part[going] for part in state]
    return ModalSolution(
        coef, objective, np.array(path).T, iterations, moved, moved <= tol
    )


def ridged(grams: Array) -> Array:
    """Add enough to each diagonal that directions without data stay where they are."""
    diagonal = np.abs(np.einsum("...ii->...i", grams))
    ridge = 1e-12 * diagonal + 1e-14 * diagonal.max(axis=-1, keepdims=True) + 1e-100
    return grams + ridge[..., None] * np.eye(grams.shape[-1])


def _step_matrix(em: Array, newton: Array, caution: Array) -> Array:
    """Blend the two matrices, stopping short of a blend that is not positive."""
    em = ridged(em)
    if (caution == 1).all():
        return em
    root = np.linalg.inv(np.linalg.cholesky(em))
    lowest = np.linalg.eigvalsh(root @ newton @ root.transpose(0, 2, 1))[:, 0]
    deficit = np.maximum(-lowest, 0)
    share = np.clip(np.maximum(caution, 1.2 * deficit / (1 + deficit)), 1e-4, 1)
    return newton + share[:, None, None] * (em - newton)


def _solve_step(matrix: Array, gradient: Array, coef: Array, cone: Array | None) -> Array:
    """Maximise each quadratic model, within the cone if there is one."""
    step = np.asarray(np.linalg.solve(matrix, gradient[:, :, None])[:, :, 0], float)
    if cone is None:
        return step
    pairs = zip(matrix, coef + step, strict=True)
    return np.array([project(metric, free, cone) for metric, free in pairs]) - coef


def project(metric: Array, point: Array, cone: Array) -> Array:
    """Return the nearest b to `point` with Cb >= 0, through the dual least squares."""
    if (cone @ point >= 0).all():
        return point
    root = np.linalg.cholesky(metric)
    normals = solve_triangular(root, cone.T, lower=True)
    normals /= np.linalg.norm(normals, axis=0)
    target = root.T @ point
    size = np.linalg.norm(target)
    multipliers = nnls(normals, -target / size, maxiter=100 * len(cone))[0]
    return solve_triangular(root.T, target + size * normals @ multipliers)
