"""Tied values: the step to which they were rounded, and point masses.

A kernel objective collapses on ties as its bandwidth shrinks, and a quantile curve lies
flat on them.
"""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from ..core.arrays import Array, Mask
from ..core.notes import Note
from ..core.records import saved_as
from .robust import typical_size, weighted_median
from .sample import WeightType, as_counts

#: The narrowest Gaussian kernel for rounded values, in steps. The ripple that rounding then
#: leaves in a density is 3e-5 of its height.
NARROWEST_STEPS = 0.75

_FEWEST_COPIES = 5  # in a point mass
_DOMINANT_SHARE = 0.1
_DOMINANT_RATIO = 3.0  # times the weight of the next most common value
_LARGE_SHARE = 0.25
_HEAPED_SHARE = 0.05  # of the rows, in all heaps together
_SOLVER_ERROR = 1e-6
_SLACK = 1e-6  # for counts that are whole numbers but for rounding error


def rounding_step(values: Array, counts: Array | None = None) -> float:
    """Estimate the step to which values are rounded; zero if most are not tied.

    It is the typical gap between the most frequent values, so that data heaped on
    multiples of ten give ten, though some are recorded more finely. That is the gap which
    a kernel must bridge.

    Parameters
    ----------
    values : ndarray, shape (n,)
    counts : ndarray, shape (n,), optional
        The observations that each stands for; by default one.
    """
    return _step(*_tally(values, counts))


def _step(distinct: Array, counts: Array) -> float:
    # One heap, such as a mass of zeros, says nothing about rounding.
    capped = np.minimum(counts, np.sort(counts)[-2:][0])
    tied, half = capped >= 2 - _SLACK, capped.sum() / 2 - _SLACK
    if tied.sum() < 2 or capped[tied].sum() < half:
        return 0.0
    ranked = np.sort(capped)[::-1]
    enough = ranked[np.searchsorted(np.cumsum(ranked), half)]
    gaps = np.diff(distinct[tied & (capped >= enough / 2 - _SLACK)])
    step = float(np.quantile(gaps, 0.5, method="lower"))
    # Gaps between heaps are not rounding if there are many other values in them.
    return step if len(gaps) >= 3 else float(np.median(np.diff(distinct)))


def rounding_cells(values: Array, counts: Array) -> Array | None:
    """Return the width over which each rounded value may be spread; None if not rounded.

    Values are rounded if fewer than half of the observations are distinct. A cell reaches
    no further than halfway to the nearest other value, so cells never overlap, and they
    follow steps of unequal size, such as those of the logarithm of a count.
    """
    distinct = np.unique(values)
    if not 1 < len(distinct) < counts.sum() / 2 - _SLACK:
        return None
    gaps = np.diff(distinct)
    nearest = np.minimum(np.append(gaps, np.inf), np.append(np.inf, gaps))
    return nearest[distinct.searchsorted(values)]


def heap_spacing(values: Array) -> float:
    """Return the typical gap between heaps of ties; zero if there are under three.

    Heaps form where only some values are rounded, perhaps too few for `rounding_step`.
    Each is far more frequent than the recorded values on either side of it. A few that
    hold hardly any rows are chance, and lie far apart. Heaps that go unnoticed lengthen
    some gaps, so the lower quartile is taken.
    """
    distinct, counts = _tally(values, None)
    beside = np.maximum(counts[:-2], counts[2:])
    heaps = 1 + np.flatnonzero(counts[1:-1] > 1.5 * beside + 3 * np.sqrt(beside + 1))
    if len(heaps) < 3 or counts[heaps].sum() < _HEAPED_SHARE * len(values):
        return 0.0
    return float(np.quantile(np.diff(distinct[heaps]), 0.25, method="nearest"))


@dataclass(frozen=True)
class PointMasses:
    """Values that many observations share.

    Attributes
    ----------
    values, shares : ndarray
        In rising order of value.
    tolerance : float
        The distance, in the values' units, below which a solver cannot tell them apart.
    """

    values: Array
    shares: Array
    tolerance: float

    def snap(self, band: Array) -> Array:
        """Put curves that run along a point mass exactly on it.

        A quantile curve often lies flat on such a value. The solver's last digits would
        otherwise decide whether all those rows are inside the band or all outside.
        """
        if not len(self.values):
            return band
        halfway = (self.values[1:] + self.values[:-1]) / 2
        nearest = self.values[halfway.searchsorted(band)]
        return np.where(np.abs(band - nearest) <= self.tolerance, nearest, band)


def find_point_masses(
    values: Array, weights: Array, share: float = 0.01, weight_type: WeightType = "auto"
) -> PointMasses:
    """Find the values that each hold at least `share` of the observations, and five."""
    distinct, counts = _tally(values, as_counts(weights, weight_type))
    heavy = _are_point_masses(counts, share)
    if not heavy.any():
        return PointMasses(np.empty(0), np.empty(0), 0.0)
    spread = typical_size(distinct - weighted_median(distinct, counts), counts)
    rounding = 8 * float(np.spacing(np.abs(distinct[heavy]).max()))
    tolerance = _SOLVER_ERROR * spread + rounding
    return PointMasses(distinct[heavy], counts[heavy] / counts.sum(), tolerance)


@dataclass(frozen=True)
class Ties:
    """How a response is tied.

    Attributes
    ----------
    value, share : float
        The most common value, and its share of the weight. The share is zero if it
        stands for fewer than five rows.
    point_mass : bool
        Whether that value stands out: it has at least a tenth of the weight, and three
        times that of any other value.
    step : float
        The `rounding_step`.
    rounded : bool
        Whether most rows are tied and the gaps between values are mostly equal, as they
        are after rounding, but not where rows are merely repeated.
    """

    value: float
    share: float
    point_mass: bool = field(metadata=saved_as("atom"))
    step: float
    rounded: bool

    @property
    def floor(self) -> float:
        """The least Gaussian bandwidth that smooths over the steps."""
        return NARROWEST_STEPS * self.step

    def continuous(self, y: Array) -> Mask:
        """Flag the rows off the point mass, from which a density can be estimated."""
        return y != self.value if self.point_mass else np.ones(len(y), dtype=bool)

    def notes(self, name: str) -> tuple[Note, ...]:
        """Say what a large share of one value means, for a response of this name."""
        if self.share == 1:
            message = (
                f"Every value of {name} is {self.value:g}, so the fit is that constant "
                "and the bandwidth has no effect."
            )
        elif self.point_mass or self.share >= _LARGE_SHARE:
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
    distinct, counts = _tally(y, counts)
    top = int(np.argmax(counts))
    value, others = float(distinct[top]), np.delete(counts, top)
    if not others.size:
        return Ties(value, 1.0, True, 0.0, False)
    share = counts[top] / counts.sum() if _are_point_masses(counts, 0)[top] else 0.0
    dominant = share >= _DOMINANT_SHARE and counts[top] >= _DOMINANT_RATIO * others.max()
    step, gaps = _step(distinct, counts), np.diff(distinct)
    usual = np.quantile(gaps, 0.5, method="lower")
    rounded = step > 0 and np.mean(np.abs(gaps / usual - 1) < 1e-3) > 0.5
    return Ties(value, float(share), bool(dominant), step, bool(rounded))


def _tally(values: Array, counts: Array | None) -> tuple[Array, Array]:
    """Return the distinct values in rising order, and the observations at each."""
    if counts is None or counts.min() == counts.max():  # Quicker without an inverse.
        distinct, copies = np.unique(values, return_counts=True)
        return distinct, copies.astype(float) * (1 if counts is None else counts[0])
    distinct, inverse = np.unique(values, return_inverse=True)
    return distinct, np.asarray(np.bincount(inverse, counts), float)


def _are_point_masses(counts: Array, share: float) -> Mask:
    return counts >= max(share * counts.sum(), _FEWEST_COPIES) - _SLACK
