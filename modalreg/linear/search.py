"""The local maxima of the kernel objective, from many starts."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..core.arrays import Array, Index
from ..solvers.modal_em import (
    BATCH_CELLS,
)
from ..solvers.modal_kernels import GAUSSIAN
from . import robust
from .problem import MANY, KernelObjective, LinearProblem
from .robust import RobustPilot

# The best elemental planes often share a maximum, so some that lie apart are added.
_BEST_PLANES, _VARIED_PLANES = 3, 4
_SCREENED = 40  # elemental planes that pass the screen of a large sample
# Bandwidths between the fitted values of two maxima that are one. A sample of the rows has
# small maxima of its own, which all the rows do not share.
_SAME, _SAME_IN_SAMPLE = 0.02, 0.5
_CARRIED = 3  # maxima that go on to a larger sample, if within
_CONTENDING = 0.9  # this share of the best
_CLEARLY = 2.5  # standard errors


@dataclass(frozen=True)
class LocalMaximum:
    """One local maximum, the names of the starts that led to it, and the last run."""

    coef: Array
    value: float
    starts: tuple[str, ...]
    path: Array
    step: float
    converged: bool


def default_starts(
    problem: LinearProblem,
    pilot: RobustPilot,
    objective: KernelObjective,
    levels: dict[str, Array],
) -> tuple[list[str], Array]:
    """Return the names and coefficients of the starts; `levels` are further ones."""
    few, smooth = problem.few, objective.as_gaussian()
    starts = pilot.starts | levels
    # A wider kernel has fewer maxima, and leads to the broad one.
    wide = replace(smooth, bandwidth=2 * smooth.bandwidth)
    starts["wider kernel"] = wide.maximise(few, pilot.coef[None]).coef[0]
    names, coef = list(starts), np.array(list(starts.values()))
    # At a narrow bandwidth, the highest maximum is often near none of the fits above.
    if len(pilot.elemental):
        planes = pilot.elemental
        if (screen := problem.screen) is not few:
            held = wide.heights(screen, planes) @ screen.weights
            planes = planes[_ranked(held)[:_SCREENED]]
        for _ in range(2):
            irls = smooth.heights(few, planes) * few.weights
            planes = robust.least_squares(few.rows, irls, planes)
        planes = planes[_ranked(smooth.heights(few, planes) @ few.weights)]
        best = _varied(planes, few.gram / (few.weights.sum() * smooth.bandwidth**2))
        names, coef = names + ["elemental"] * len(best), np.vstack([coef, planes[best]])
    if objective.kernel.name != GAUSSIAN.name:
        # Kernels that end have many small maxima: set out from the Gaussian's maxima too.
        names, coef = names * 2, np.vstack([coef, smooth.maximise(few, coef).coef])
    return names, coef


def find_maxima(
    problem: LinearProblem, objective: KernelObjective, names: list[str], starts: Array
) -> list[LocalMaximum]:
    """Return the distinct maxima reached from the starts, the highest first.

    With many rows the starts run on a sample, and only the contenders go on.
    """
    sources: list[tuple[str, ...]] = [(name,) for name in names]
    stages = [problem.few, problem.thinned(MANY)] if len(starts) > 1 else []
    for stage in (stage for stage in stages if stage is not problem):
        rough = replace(objective, tol=max(objective.tol, _SAME / 2))
        maxima = _distinct(stage, rough, sources, starts, _SAME_IN_SAMPLE)
        carried = _contenders(stage, objective, maxima)
        sources = [maximum.starts for maximum in carried]
        starts = np.array([maximum.coef for maximum in carried])
        objective = replace(objective, warm=True)
    return _distinct(problem, objective, sources, starts, _SAME)


def majority_choice(
    problem: LinearProblem, objective: KernelObjective, maxima: list[LocalMaximum]
) -> int:
    """Return the index of the maximum that fits the rows other than leverage points.

    That is 0, the highest, unless those rows clearly prefer another.
    """
    if len(maxima) < 2 or not problem.high_leverage.any():
        return 0
    central = problem.weights * ~problem.high_leverage
    heights = np.array([objective.heights(problem, m.coef[None])[0] for m in maxima])
    held = heights @ central
    other = int(_ranked(held)[0])
    gain = heights[other] - heights[0]
    noise = np.sqrt(central @ (gain - central @ gain / central.sum()) ** 2)
    return other if held[other] > max(1.2 * held[0], held[0] + _CLEARLY * noise) else 0


def outvoted(
    problem: LinearProblem,
    objective: KernelObjective,
    top: LocalMaximum,
    other: LocalMaximum,
) -> bool:
    """Say whether the leverage points on `top` outweigh, alone, all the rows on `other`.

    That takes the m* rows of Yao and Li (2014), Theorem 2.5.
    """
    heights = objective.heights(problem, np.array([top.coef, other.coef]))
    return bool((heights[0] * problem.high_leverage - heights[1]) @ problem.weights > 0)


def _varied(planes: Array, metric: Array) -> list[int]:
    """Pick the first few planes, then the next that lie a bandwidth from all picked."""
    picked: list[int] = []
    open_ = np.ones(len(planes), dtype=bool)
    while len(picked) < min(_BEST_PLANES, len(planes)) or open_.any():
        at = len(picked) if len(picked) < _BEST_PLANES else int(np.argmax(open_))
        picked.append(at)
        gaps = planes - planes[at]
        open_ &= np.einsum("ij,ij->i", gaps @ metric, gaps) > 1
        open_ &= len(picked) < _BEST_PLANES + _VARIED_PLANES
    return picked


def _ranked(values: Array) -> Index:
    """Order from the highest down, so that rounding error does not settle ties."""
    return np.argsort(
        -np.round(values / (np.abs(values).max() or 1.0), 10), kind="stable"
    )


def _distinct(
    problem: LinearProblem,
    objective: KernelObjective,
    sources: list[tuple[str, ...]],
    starts: Array,
    same_within: float,
) -> list[LocalMaximum]:
    reached, size = [], max(1, BATCH_CELLS // len(problem))
    for first in range(0, len(starts), size):
        solution = objective.maximise(problem, starts[first : first + size])
        for at, names in enumerate(sources[first : first + size]):
            reached.append(
                LocalMaximum(
                    solution.coef[at],
                    float(solution.objective[at]),
                    names,
                    solution.path[at, : solution.iterations[at] + 1],
                    float(solution.step[at]),
                    bool(solution.converged[at]),
                )
            )
    metric = problem.gram / (
        problem.weights.sum() * (same_within * objective.bandwidth) ** 2
    )
    groups: list[list[LocalMaximum]] = []
    for at in _ranked(np.array([maximum.value for maximum in reached])):
        maximum = reached[at]
        if groups and maximum.value <= 0 < groups[0][0].value:
            break  # A start far from every row never moved.
        gaps = (maximum.coef - group[0].coef for group in groups)
        same = [gap @ metric @ gap < 1 for gap in gaps]
        if any(same):
            groups[same.index(True)].append(maximum)
        else:
            groups.append([maximum])
    return [
        replace(group[0], starts=tuple(dict.fromkeys(n for m in group for n in m.starts)))
        for group in groups
    ]


def _contenders(
    problem: LinearProblem, objective: KernelObjective, maxima: list[LocalMaximum]
) -> list[LocalMaximum]:
    least = maxima[0].value - (1 - _CONTENDING) * abs(maxima[0].value)
    kept = {at for at, maximum in enumerate(maxima[:_CARRIED]) if maximum.value >= least}
    kept.add(majority_choice(problem, objective, maxima))
    if len(problem) < MANY / 2:  # On so few rows, the heights are a rough guide.
        kept.update(range(min(len(maxima), _CARRIED)))
    return [maxima[at] for at in sorted(kept)]
