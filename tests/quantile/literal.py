"""Problem (11) of Kitahara et al. (2020) as printed: polynomial pieces, for Clarabel."""

from math import factorial as f

import clarabel
import numpy as np
from scipy import sparse


def literal_minimum(x, y, w, levels, knots, d, rho, lam, kappa, shapes=(), bounds=None):
    b, h, count, n = len(knots) - 1, np.diff(knots), len(levels), len(x)
    powers = range(d + 1)
    piece = np.clip(np.searchsorted(knots, x, side="right") - 1, 0, b - 1)
    A = np.zeros((n, b, d + 1))  # (4)
    A[np.arange(n), piece] = ((x - knots[piece]) / h[piece])[:, None] ** np.arange(d + 1)

    def table(entry, rows):
        return np.array([[entry(j, k) for k in powers] for j in range(rows)])

    Q1 = table(
        lambda j, k: min(j, k) > 1 and k * (k - 1) * j * (j - 1) / (k + j - 3), d + 1
    )
    Q2 = table(lambda j, k: min(j, k) > 0 and k * j / (k + j - 1), d + 1)  # (7), (12)
    H = np.zeros((b - 1, rho + 1, b, d + 1))  # (8)
    for i in range(b - 1):
        for j in range(rho + 1):
            H[i, j, i, j:] = [f(k) / f(k - j) / h[i] ** j for k in range(j, d + 1)]
            H[i, j, i + 1, j] = -f(j) / h[i + 1] ** j

    def sufficient(order):  # (13), (14), (15)
        def entry(j, column):
            k, top = column - order, d - order
            return 0 <= k <= j and f(top - k) * f(column) / (f(k) * f(j - k) * f(top - j))

        return np.kron(np.eye(b), table(entry, d + 1 - order))

    each = np.eye(count)
    steps = np.diff(each, axis=0)
    rows = [np.kron(steps, sufficient(0))]
    signs = {
        "increasing": (1, 1),
        "decreasing": (1, -1),
        "convex": (2, 1),
        "concave": (2, -1),
    }
    rows += [signs[s][1] * np.kron(each, sufficient(signs[s][0])) for s in shapes]
    limits = [np.zeros(len(part)) for part in rows]
    for sign, bound in zip((1, -1), bounds or (), strict=False):
        rows.append(sign * np.kron(each, sufficient(0)))
        limits.append(
            sign * bound * np.tile(sufficient(0)[:, :: d + 1].sum(axis=1), count)
        )

    P = lam * np.kron(each, np.kron(np.diag(h**-3), Q1))
    steps = steps * np.sqrt(kappa)  # one number, or one for each level
    P += np.kron(steps.T @ steps, np.kron(np.diag(1 / h), Q2))
    eye, size = sparse.eye(count * n), len(P)
    equal = np.kron(each, H.reshape(-1, b * (d + 1)))
    blocks = [
        [sparse.csr_matrix(np.kron(each, A.reshape(n, -1))), eye, -eye],
        [sparse.csr_matrix(equal), None, None],
        [sparse.csr_matrix(-np.vstack(rows)), None, None],
        [None, -eye, None],
        [None, None, -eye],
    ]
    right = np.r_[np.tile(y, count), np.zeros(len(equal)), -np.concatenate(limits)]
    right = np.r_[right, np.zeros(2 * count * n)]
    zeros = count * n + len(equal)
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    solution = clarabel.DefaultSolver(
        sparse.triu(sparse.block_diag([2 * P, 0 * eye, 0 * eye]), format="csc"),
        np.r_[
            np.zeros(size), np.outer(levels, w).ravel(), np.outer(1 - levels, w).ravel()
        ],
        sparse.bmat(blocks, format="csc"),
        right,
        [clarabel.ZeroConeT(zeros), clarabel.NonnegativeConeT(len(right) - zeros)],
        settings,
    ).solve()
    assert str(solution.status) == "Solved"
    return solution.obj_val
