"""What a Multimodal fit keeps. The modes follow from it and the data."""

from __future__ import annotations

from dataclasses import dataclass

from ..core.arrays import Array, Mask
from ..core.notes import Convergence, Note
from ..mixture.record import MixtureFit
from ..splines import AdditiveBasis, SplineBasis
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
    mixture_gain : float or None
        How far that mixture's mean log density at held-out rows is above the best kernel
        estimate's; None unless it is clearly above.
    """

    selector: str | None
    bandwidth: tuple[float, ...]
    searches: tuple[BandwidthTrials, ...] = ()
    searched_rows: int | None = None
    components: int | None = None
    mixture_gain: float | None = None


@dataclass(frozen=True)
class Experts:
    """A mixture of regressions with varying shares and spreads, in the fit's coordinates.

    Attributes
    ----------
    fit : MixtureFit
    splines : tuple of SplineBasis
        One for each numeric predictor, unless there is a `basis`.
    basis : AdditiveBasis or None
        That of a formula with smooths.
    stratum : float or None
        The one that it describes; None for all.
    """

    fit: MixtureFit
    splines: tuple[SplineBasis, ...]
    basis: AdditiveBasis | None
    stratum: float | None


@dataclass(frozen=True)
class MultimodalFit:
    """The record of one fit.

    Attributes
    ----------
    selection : Selection
        The bandwidths; none for a mixture.
    degree : {0, 1}
        Local constant or local linear weights.
    min_density : float or None
        The share of the highest mode's density that a mode must reach; None if modes
        are kept for their evidence.
    censoring : Censoring or None
        How much of the response is censored, if `event` was given.
    convergence : Convergence
        For a kernel, its residual is the largest exact mean-shift step from a mode, in
        bandwidths.
    notes : tuple of Note
        For the summary.
    experts : tuple of Experts
        Under ``method="mixture"``, the mixture or one for each stratum.
    point_masses : tuple of float
        The values that are modes of their own, in the fit's coordinates.
    mass_shares : Experts or None
        Under ``method="mixture"``, the model of their probabilities.
    """

    selection: Selection
    degree: int
    min_density: float | None
    censoring: Censoring | None
    convergence: Convergence
    notes: tuple[Note, ...]
    experts: tuple[Experts, ...] = ()
    point_masses: tuple[float, ...] = ()
    mass_shares: Experts | None = None
