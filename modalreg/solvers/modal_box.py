"""The band of fixed width that holds the most rows (Chen, 2018, equation 8).

The box kernel has no slope to follow. Along any line of coefficients, though, each row is
inside the band on one interval, and the best point of the line can be found exactly.
"""

from __future__ import annotations

import numpy as np

from ..core.arrays import Array
from .modal_em import ModalSolution, SeparateRows, SharedRows, modal_em
from .modal_kernels import BOX, QUADRATIC

_REACH = 2.0  # bandwidths that one step may move the fitted values, typically
_WORTH = 5e-4  # the share of the objective that counts as a gain
_MOST_LINES = 500


def box_search(
    rows: SharedRows | SeparateRows,
    weights: Array,
    starts: Array,
    bandwidth: float,
    *,
    penalty: Array | None = None,
    cone: Array | None = None,
    maxiter: int = _MOST_LINES,
) -> ModalSolution:
    """Raise the weight within `bandwidth` of each start, by exact line searches.

    The search sets out from the quadratic kernel's maximum. It tries lines in seeded
    random directions until 20 + 5p in a row bring no gain. Arguments are as for `modal_em`.
    """
    wider = bandwidth * QUADRATIC.width / BOX.width
    coef = modal_em(
        rows, weights, starts, wider, QUADRATIC, penalty=penalty, cone=cone
    ).coef
    count, p = coef.shape
    weights = np.broadcast_to(weights, (count, rows.y.shape[-1]))
    penalty = (np.zeros((p, p)) if penalty is None else penalty) / (2 * bandwidth**2)
    value = (BOX.height(rows.residuals(coef) / bandwidth) * weights).sum(axis=1)
    value -= np.einsum("ij,jk,ik->i", coef, penalty, coef)
    path, idle = [value.copy()], np.zeros(count, dtype=np.intp)
    iterations, patience = np.zeros(count, dtype=np.intp), min(20 + 5 * p, 100)
    slack = 1e-9 * weights.mean()
    # Separate rows differ only in their response.
    design = rows.x[0].T if isinstance(rows, SeparateRows) else rows.x
    generator = np.random.default_rng(0)
    while (active := np.flatnonzero(idle < patience)).size and len(path) <= maxiter:
        direction = generator.normal(size=p)
        moves = design @ direction
        size = np.sqrt(np.mean(moves**2))
        direction, moves = direction * bandwidth / size, moves / size
        scaled = rows.select(active).residuals(coef[active]) / bandwidth
        steps, held = _segments(scaled, moves, weights[active])
        slope, curvature = (
            2 * coef[active] @ penalty @ direction,
            direction @ penalty @ direction,
        )
        held -= steps * (slope[:, None] + steps * curvature)
        held -= np.einsum("ij,jk,ik->i", coef[active], penalty, coef[active])[:, None]
        if cone is not None:
            room, use = np.maximum(coef[active] @ cone.T, 0), cone @ direction
            most = np.min(room[:, use < 0] / -use[use < 0], axis=1, initial=np.inf)
            least = np.max(room[:, use > 0] / -use[use > 0], axis=1, initial=-np.inf)
            held[(steps < least[:, None]) | (steps > most[:, None])] = -np.inf
        best = np.argmax(held >= held.max(axis=1, keepdims=True) - slack, axis=1)
        reached, step = (part[np.arange(len(active)), best] for part in (held, steps))
        # A move that only ties is taken too: it leads to where a gain may lie.
        taken = reached >= value[active] - slack
        gained = reached > value[active] + _WORTH * np.abs(value[active])
        idle[active] = np.where(gained, 0, idle[active] + 1)
        coef[active[taken]] += step[taken, None] * direction
        value[active] = np.maximum(value[active], reached)
        iterations[active] += 1
        path.append(value.copy())
    done = idle >= patience
    return ModalSolution(
        coef, value, np.array(path).T, iterations, np.where(done, 0.0, 1.0), done
    )


def _segments(scaled: Array, moves: Array, weights: Array) -> tuple[Array, Array]:
    """Return the middle of each segment of a line, and the weight inside the band there.

    A step t turns the scaled residuals, shape (problems, n), into ``scaled - t * moves``.
    """
    moves = np.where(np.abs(moves) < 1e-12, 1e-12, moves)
    centre, half = scaled / moves, 1 / np.abs(moves)
    edges = np.clip(np.hstack([centre - half, centre + half]), -_REACH, _REACH)
    order = np.argsort(edges, axis=1)
    edges = np.take_along_axis(edges, order, axis=1)
    changes = np.take_along_axis(np.hstack([weights, -weights]), order, axis=1)
    held = np.cumsum(changes, axis=1)[:, :-1]
    held[np.diff(edges, axis=1) < 1e-7] = -np.inf
    return (edges[:, 1:] + edges[:, :-1]) / 2, held
