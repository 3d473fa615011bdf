"""Resampling through joblib, with results that do not depend on how work is shared."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TypeVar

import numpy as np

from . import checks
from .progress import working

Task = TypeVar("Task")
Outcome = TypeVar("Outcome")
RandomState = int | np.random.Generator | np.random.RandomState | None


def spawn_seeds(random_state: RandomState, count: int) -> list[np.random.SeedSequence]:
    """Return an independent seed for each task, for `numpy.random.default_rng`."""
    entropy: int | None
    if isinstance(random_state, np.random.Generator | np.random.RandomState):
        entropy = int.from_bytes(random_state.bytes(16), "little")
    elif random_state is None:
        entropy = None
    else:
        checks.whole("random_state", random_state, 0)
        entropy = int(random_state)
    return np.random.SeedSequence(entropy).spawn(count)


def run_tasks(
    work: Callable[[Task], Outcome],
    tasks: Sequence[Task],
    *,
    n_jobs: int | None = None,
    progress: bool | None = None,
    label: str = "",
) -> list[Outcome]:
    """Apply `work` to each task, and return the outcomes in the tasks' order.

    Parameters
    ----------
    work : callable
        A picklable function of one task.
    tasks : sequence
        The tasks. Their number and size must not depend on `n_jobs`.
    n_jobs : int, optional
        As in joblib. By default, what `joblib.parallel_config` has set, or else one.
    progress : bool, optional
        Whether to show a bar. By default one appears on a terminal or in a notebook,
        once the work passes two seconds.
    label : str
        The words beside the bar.
    """
    from joblib import Parallel, delayed

    calls = (delayed(work)(task) for task in tasks)
    try:
        pool = Parallel(n_jobs=n_jobs, return_as="generator")
    except ValueError:  # Some backends hand back only a finished list.
        pool = Parallel(n_jobs=n_jobs)
    outcomes = []
    with working(label, len(tasks), progress) as stage:
        for outcome in pool(calls):
            outcomes.append(outcome)
            stage.done += 1
    return outcomes
