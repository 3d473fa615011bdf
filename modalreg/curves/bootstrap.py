"""The clusters that a bootstrap resamples."""

from __future__ import annotations

from types import SimpleNamespace
from typing import Any

import pandas as pd

from ..core import checks
from ..core.notes import Note
from ..formula import Frame

_FEW_GROUPS = 10


def resampler(frame: Frame, groups: Any) -> SimpleNamespace:
    """Return, as ``unit``, the code of each row's cluster."""
    unit, distinct = pd.factorize(
        frame.aligned(groups, "groups").astype(object), sort=True
    )
    _check_groups(len(distinct))
    return SimpleNamespace(unit=unit)


def _check_groups(count: int) -> None:
    if count < 2:
        raise ValueError(
            "groups has one value, so there is nothing to resample. Use more."
        )
    if count < _FEW_GROUPS:
        Note(
            f"groups has only {checks.counted(count, 'value')}, too few for the confidence "
            "limits to be reliable. Use smaller clusters or shorter blocks.",
            "data",
        ).warn()
