"""What a fit has to say about itself: warnings, notes and how the solver ended."""

from __future__ import annotations

import functools
import sys
import warnings
from dataclasses import dataclass, field
from pathlib import Path
from types import FrameType
from typing import Literal

from statsmodels.tools.sm_exceptions import ConvergenceWarning

from .progress import wipe_line

# A cached property puts a frame of functools between two of the package's.
_NOT_THE_USER = (str(Path(__file__).parents[1] / "_")[:-1], functools.__file__)


class ModalregWarning(UserWarning):
    """The base of this package's own warnings."""


class DataWarning(ModalregWarning):
    """Something in the data limits what the fit can say."""


class TuningWarning(ModalregWarning):
    """A smoothing value chosen from the data may be a poor one."""


class ExtrapolationWarning(ModalregWarning):
    """A prediction was asked for where there are no data."""


Kind = Literal["note", "data", "tuning", "convergence", "extrapolation"]

_CATEGORIES: dict[str, type[Warning]] = {
    "data": DataWarning,
    "tuning": TuningWarning,
    "convergence": ConvergenceWarning,
    "extrapolation": ExtrapolationWarning,
}


@dataclass(frozen=True)
class Note:
    """A message for the summary that names the variable, the cause and a remedy.

    Every kind but ``"note"`` is also raised as a warning, of the class of that name.
    """

    message: str
    kind: Kind = "note"

    def warn(self) -> None:
        """Raise the note as a warning at the user's own line, if it is one."""
        if self.kind == "note":
            return
        frame: FrameType | None = sys._getframe()
        level = 1
        while frame is not None and frame.f_code.co_filename.startswith(_NOT_THE_USER):
            frame, level = frame.f_back, level + 1
        wipe_line()
        warnings.warn(self.message, _CATEGORIES[self.kind], stacklevel=level)


@dataclass(frozen=True)
class Convergence:
    """How an iterative solver ended.

    Attributes
    ----------
    converged : bool
        Whether the stopping rule was met.
    status : str
        The outcome in a word or two, such as ``"optimal"``.
    iterations : int
        The number of steps taken.
    residuals : dict of str to float
        The solver's final residuals, by name.
    """

    converged: bool
    status: str
    iterations: int
    residuals: dict[str, float] = field(default_factory=dict)
