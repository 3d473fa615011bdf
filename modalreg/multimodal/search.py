"""Minimise a criterion over ladders of kernels, one ladder for each variable."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any

from ..core.parallel import run_tasks
from .criteria import Criterion, Scores

#: A rung of each predictor's ladder, and then one of the response's.
Candidate = tuple[int, ...]
#: Says whether a candidate may be chosen.
Eligible = Callable[[Candidate], bool]


class Search:
    """Scores candidates on demand, each once.

    Parameters
    ----------
    criterion : callable
        Takes a kernel for each predictor and several for the response.
    ladders : sequence of sequence of Kernel
        From narrow to wide, for each predictor and then the response.
    unit : float
        The size of an ordinary score. Scores within 1e-9 of it are tied, and a tie goes
        to the wider kernels.
    n_jobs, progress
        As in `run_tasks`.
    """

    def __init__(
        self,
        criterion: Criterion,
        ladders: Sequence[Sequence[Any]],
        unit: float,
        n_jobs: int | None = None,
        progress: bool | None = None,
    ) -> None:
        self.ladders = ladders
        self.scores: dict[Candidate, float] = {}
        self.modes: dict[Candidate, float] = {}
        self._unit = unit
        self._run = partial(
            run_tasks,
            partial(_score, criterion),
            n_jobs=n_jobs,
            progress=progress,
            label="Bandwidths",
        )

    def kernels(self, candidate: Candidate) -> list[Any]:
        """Return the kernels on some rungs."""
        return on_rungs(self.ladders, candidate)

    def visit(self, candidates: Iterable[Candidate]) -> None:
        """Score those that are new. One pass serves all with the same predictor rungs."""
        groups: dict[Candidate, list[int]] = {}
        for candidate in sorted(set(candidates) - set(self.scores)):
            groups.setdefault(candidate[:-1], []).append(candidate[-1])
        if not groups:
            return
        tasks = [
            (self.kernels(predictors), [self.ladders[-1][i] for i in rungs])
            for predictors, rungs in groups.items()
        ]
        for (predictors, rungs), found in zip(
            groups.items(), self._run(tasks), strict=True
        ):
            for i, score, modes in zip(rungs, found.score, found.modes, strict=True):
                self.scores[(*predictors, i)] = float(score)
                self.modes[(*predictors, i)] = float(modes)

    def best(self, eligible: Eligible | None = None) -> Candidate:
        """Return the candidate with the least score so far."""
        return max(
            filter(eligible, self.scores),
            key=lambda each: (-round(self.scores[each] / self._unit, 9), each),
        )

    def descend(self, eligible: Eligible | None = None) -> Candidate:
        """Walk downhill from the best candidate, two rungs at a time and then one."""
        best = self.best(eligible)
        for stride in (2, 1):
            previous = None
            while best != previous:
                previous = best
                for axis in range(len(best) - 1):
                    self.visit(self.neighbours(best, axis, stride))
                    best = self.best(eligible)
        return best

    def neighbours(self, centre: Candidate, axis: int, stride: int) -> list[Candidate]:
        """List the moves along one predictor's ladder and the response's."""
        rungs = [
            {min(max(i + move, 0), len(ladder) - 1) for move in (-stride, 0, stride)}
            if j in (axis, len(centre) - 1)
            else {i}
            for j, (i, ladder) in enumerate(zip(centre, self.ladders, strict=True))
        ]
        return list(itertools.product(*rungs))


def on_rungs(ladders: Sequence[Sequence[Any]], candidate: Candidate) -> list[Any]:
    """Return what is on a candidate's rungs, which may leave out the response's."""
    return [ladder[i] for ladder, i in zip(ladders, candidate, strict=False)]


def _score(criterion: Criterion, kernels: tuple[list[Any], list[Any]]) -> Scores:
    return criterion(*kernels)
