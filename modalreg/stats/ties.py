"""Tied responses, on which a kernel objective collapses as its bandwidth shrinks."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..core.arrays import Array, Mask
from ..core.notes import Note
from .robust import weighted_median

_ATOM_SHARE = 0.1
_ATOM_RATIO = 3.0  # times the weight of the next most common value
_LARGE_SHARE = 0.25
_FEWEST_TIED = 5
#: From this many rounding steps up, a Gaussian kernel no longer sees the steps.
_STEPS = 0.75


@dataclass(frozen=True)
class Ties:
    """How a response is tied.

    Attributes
    ----------
    value, share : float
        The most common value, and its share of the weight. The share is zero if it
        stands for fewer than five rows.
    atom : bool
        Whether that value stands out as a point mass: at least a tenth of the weight,
        and three times that of any other value.
    step : float
        The typical gap between neighbouring values if most rows are tied, else zero.
    rounded : bool
        Whether those gaps are mostly equal, as they are after rounding.
    """

    value: float
    share: float
    atom: bool
    step: float
    rounded: bool

    @property
    def floor(self) -> float:
        """The least Gaussian bandwidth that smooths over the steps."""
        return _STEPS * self.step

    def continuous(self, y: Array) -> Mask:
        """Flag the rows off the atom, from which a density can be estimated."""
        return y != self.value if self.atom else np.ones(len(y), dtype=bool)

    def notes(self, name: str) -> tuple[Note, ...]:
        """Say what a large share of one value means, for a response of this name."""
        if self.share == 1:
            message = (
                f"Every value of {name} is {self.value:g}, so the fit is that constant "
                "and the bandwidth has no effect."
            )
        elif self.atom or self.share >= _LARGE_SHARE:
            message = (
                f"{self.share:.0%} of the values of {name} are exactly {self.value:g}. "
                "Where that is the most likely value, the fit lies flat on it as the "
                "bandwidth shrinks, and says little about the other rows. To describe "
                f"those, fit the rows where {name} is not {self.value:g}."
            )
        else:
            return ()
        return (Note(message),)


def find_ties(y: Array, counts: Array) -> Ties:
    """Describe the ties of a response, shape (n,), whose rows stand for `counts` rows."""
    values, which = np.unique(y, return_inverse=True)
    mass = np.asarray(np.bincount(which, counts), float)
    top = int(np.argmax(mass))
    value, others = float(values[top]), np.delete(mass, top)
    if not others.size:
        return Ties(value, 1.0, True, 0.0, False)
    share = float(mass[top] / mass.sum()) if mass[top] >= _FEWEST_TIED else 0.0
    atom = bool(share >= _ATOM_SHARE and mass[top] >= _ATOM_RATIO * others.max())

    gaps = np.diff(values)
    nearest = np.minimum(np.append(gaps, np.inf), np.append(np.inf, gaps))
    if atom:
        nearest, mass = np.delete(nearest, top), others
    if mass[mass >= 2].sum() < mass.sum() / 2:
        return Ties(value, share, atom, 0.0, False)
    step = weighted_median(nearest, mass)
    even = np.abs(gaps / step - 1) < 1e-3
    return Ties(value, share, atom, step, bool(even.mean() > 0.5))
