"""Switch off each heuristic of a family in turn, and compare the losses fit by fit.

A family's module in this package defines two things::

    SWITCHES = {"λ by level": lambda: mock.patch.object(tuning, "_by_level", ...)}

    def cases(samples: int) -> Iterator[Case]: ...

A switch returns a context manager, inside which the heuristic is off.
"""

from __future__ import annotations

import pkgutil
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import AbstractContextManager
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any, Literal

import numpy as np
from scipy import stats

Switches = Mapping[str, Callable[[], AbstractContextManager[Any]]]


@dataclass(frozen=True)
class Case:
    """One sample, and a function that fits the default to it and returns a loss.

    The loss is positive and lower is better: the error against the truth in a
    simulation, and a loss on held-out rows of a real table.
    """

    name: str
    kind: Literal["simulated", "real"]
    loss: Callable[[], float]


def families() -> dict[str, ModuleType]:
    """Return the modules of this package that list a family's heuristics."""
    names = [module.name for module in pkgutil.iter_modules([str(Path(__file__).parent)])]
    return {
        name: import_module(f"{__package__}.{name}")
        for name in names
        if name not in ("runner", "__main__")
    }


def ablate(switches: Switches, cases: Iterable[Case]) -> Iterator[dict[str, Any]]:
    """Yield a row for each heuristic and kind of data: the loss without it over with it.

    The ratio is a geometric mean, and its standard error is that of the logarithms.
    """
    cases = list(cases)
    default = _losses(cases)
    kinds = np.array([case.kind for case in cases])
    for name, switch in switches.items():
        with switch():
            ratios = _losses(cases) / default
        for kind in dict.fromkeys(kinds):
            logs = np.log(ratios[kinds == kind])
            yield {
                "Heuristic": name,
                "Data": kind,
                "Fits": len(logs),
                "Changed": int(np.sum(np.abs(logs) > 1e-6)),
                "Off / on": float(np.exp(logs.mean())),
                "s.e.": float(stats.sem(logs)) if len(logs) > 1 else None,
                "Largest": float(np.exp(logs.max())),
            }


def _losses(cases: list[Case]) -> np.ndarray:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return np.maximum([case.loss() for case in cases], np.finfo(float).tiny)
