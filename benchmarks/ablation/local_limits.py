"""The allowance for skew in LocalModal's confidence limits.

The loss is the interval score of the 95% limits for the true mode: their width, plus 40
times any distance by which they miss it.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from unittest import mock

import numpy as np
import pandas as pd

from modalreg import LocalModal
from modalreg.local import plugin

from .local import designs
from .runner import Case

SWITCHES = {
    "bias due to skew counted three times": lambda: mock.patch.object(
        plugin, "_ALLOWANCE", 1.0
    )
}


def _score(data: pd.DataFrame) -> float:
    band = LocalModal.from_formula("y ~ x", data).fit().conf_band(n_boot=100)
    missed = np.abs(data["mode"] - data["mode"].clip(band["lower"], band["upper"]))
    return float(np.mean(band["upper"] - band["lower"] + 40 * missed))


def cases(samples: int) -> Iterator[Case]:
    for seed in range(-(-samples // 2)):
        for name, data in designs(seed):
            yield Case(name, "simulated", partial(_score, data))
