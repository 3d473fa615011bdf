"""What a Multimodal fit keeps. The modes follow from it and the data."""

from __future__ import annotations

from dataclasses import dataclass

from ..core.arrays import Array, Mask
from ..core.notes import Convergence, Note
from ..stats.censoring import Censoring


@dataclass(frozen=True)
class BandwidthTrials:
    """The k candidates of one search.

    Attributes
    ----------
    bandwidths : ndarray, shape (k, d + 1)
        For each predictor and then the response.
    scores : ndarray, shape (k,)
        The criterion; angles count in radians.
    modes : ndarray, shape (k,)
        The mean number of modes.
    eligible : ndarray of bool, shape (k,)
        Whether the candidate could be chosen.
    """

    bandwidths: Array
    scores: Array
    modes: Array
    eligible: Mask


@dataclass(frozen=True)
class Selection:
    """The bandwidths, and how they were chosen.

    Attributes
    ----------
    selector : str or None
        None if the bandwidths were given.
    bandwidth : tuple of float
        For each predictor and then the response.
    searches : tuple of BandwidthTrials
        One search; two for SIMEX; none if the bandwidths were given.
    searched_rows : int or None
        The size of the subsample on which candidates were compared, if there was one.
    components : int or None
        The size of the mixture that the bootstrap drew from.
    """

    selector: str | None
    bandwidth: tuple[float, ...]
    searches: tuple[BandwidthTrials, ...] = ()
    searched_rows: int | None = None
    components: int | None = None


@dataclass(frozen=True)
class MultimodalFit:
    """The record of one fit.

    Attributes
    ----------
    selection : Selection
        The bandwidths.
    degree : {0, 1}
        Local constant or local linear weights.
    min_density : float
        The share of the highest mode's density that a mode must reach.
    censoring : Censoring or None
        How much of the response is censored, if `event` was given.
    convergence : Convergence
        Its residual is the largest exact mean-shift step from a mode, in bandwidths.
    notes : tuple of Note
        For the summary.
    """

    selection: Selection
    degree: int
    min_density: float
    censoring: Censoring | None
    convergence: Convergence
    notes: tuple[Note, ...]
