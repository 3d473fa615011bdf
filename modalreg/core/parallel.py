"""Resampling through joblib, with results that do not depend on how work is shared."""

from __future__ import annotations

import sys
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import numpy as np

from . import checks

Task = TypeVar("Task")
Outcome = TypeVar("Outcome")
RandomState = int | np.random.Generator | np.random.RandomState | None

_QUIET_SECONDS = 2.0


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
    if checks.is_auto(progress):
        shown, delay = _is_watched(), _QUIET_SECONDS
    else:
        shown, delay = checks.flag("progress", progress), 0.0
    outcomes: Any = pool(calls)
    if shown:
        outcomes = _bar()(outcomes, label, len(tasks), leave=False, delay=delay)
    return list(outcomes)


def _bar() -> Any:
    if "ipykernel" in sys.modules and "ipywidgets" in sys.modules:
        from tqdm.notebook import tqdm as widget

        return widget
    from tqdm import tqdm

    return tqdm


def _is_watched() -> bool:
    terminal = getattr(sys.stderr, "isatty", None)
    return "ipykernel" in sys.modules or bool(terminal and terminal())
