"""What is asked of a modal linear fit, and the record of what came of it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..core.arrays import Array
from ..core.notes import Convergence, Note
from ..smoothing.spread import SpreadCurve
from ..splines.additive import AdditiveBasis, Encoded
from ..stats.censoring import Censoring
from ..stats.peak import Peak
from ..stats.ties import Ties

#: A spread stays within this many powers of e of the typical one.
_SPREAD_RANGE = 7.0


@dataclass(frozen=True)
class LinearOptions:
    """The checked options of `ModalLinear.fit`, in the units of the data."""

    bandwidth: float | str = "plugin"
    kernel: str = "gaussian"
    slopes: str | None = None
    refine: int = 0
    weight_matrix: Array | None = None
    lam: Array | None = None
    starts: Array | None = None
    maxiter: int = 500
    tol: float = 1e-8
    grid: Array | None = None
    profiles: tuple[Array, ...] = ()
    scale: str = "constant"


@dataclass(frozen=True)
class CovarianceOptions:
    """How the covariance is to be found when it is first needed."""

    cov_type: str
    n_boot: int
    seed: int
    n_jobs: int | None = None
    progress: bool | None = None


@dataclass(frozen=True)
class Maxima:
    """The distinct local maxima, the highest first.

    Attributes
    ----------
    coefficients : ndarray, shape (maxima, size)
        Of the basis, in the units of the data.
    objective : ndarray, shape (maxima,)
        Yao and Li (2014), (2.3), less any penalty.
    starts : tuple of str
        For each, the starts that led to it.
    chosen : int
        The one that is the fit.
    """

    coefficients: Array
    objective: Array
    starts: tuple[str, ...]
    chosen: int


@dataclass(frozen=True)
class LinearTrials:
    """The candidates for one tuning value, with a bandwidth's density or λ's deviance."""

    parameter: str
    values: Array
    scores: Array


@dataclass(frozen=True)
class SpreadModel:
    """The spread of the errors over the typical one, as a function of predictors.

    Attributes
    ----------
    formula : str
        ``"auto"`` for the model's own terms, or a formula with no left side.
    table : DataFrame or None
        The columns of that formula, at the training rows.
    basis : AdditiveBasis
    coefficients : ndarray
        Of the index: the log spread, up to `link` and `level`.
    limits : tuple of float
        The range of the index in the data. It is held within that.
    level : float
        What is taken off, so that the logarithm has a mean of zero.
    link : SpreadCurve or None
        A curve in the index, which is added to it.
    """

    formula: str
    table: pd.DataFrame | None
    basis: AdditiveBasis
    coefficients: Array
    limits: tuple[float, float]
    level: float
    link: SpreadCurve | None = None

    def __call__(self, predictors: Encoded) -> Array:
        """Return the relative spread at some rows."""
        index = np.clip(self.basis.evaluate(predictors, self.coefficients), *self.limits)
        bend = 0.0 if self.link is None else self.link(index)
        return np.exp(np.clip(index + bend - self.level, -_SPREAD_RANGE, _SPREAD_RANGE))


@dataclass(frozen=True)
class LinearFit:
    """A modal linear regression, in the units of the data.

    Attributes
    ----------
    basis : AdditiveBasis
    maxima : Maxima
    path : ndarray
        The objective at the start and after each step of the chosen run.
    bandwidth : float
    selector : str
        ``"given"``, ``"plugin"`` or ``"cv"``.
    equation : str
        The equation of Yao and Li (2014) that the plug-in rule used.
    kernel : str
    slopes : str or None
        The root-n estimator of the slopes, if the method is two-step.
    lam, edf : ndarray, shape (smooths,)
    peak : Peak
    ties : Ties
    censoring : Censoring or None
    trials : tuple of LinearTrials
    resampling : CovarianceOptions
    convergence : Convergence
    notes : tuple of Note
    profiles : tuple of ndarray
        The factors on `lam` for each smooth's parts, such as margins; none if all are 1.
    spread : SpreadModel or None
        What multiplies the bandwidth at each row, if anything does.
    spread_varies : bool
        Whether the spread was modelled, or found to be unequal.
    untested : str
        Whose tests cannot be trusted, as a note explains: those of ``"all"`` the terms,
        of the parameters that carry the fit's ``"level"``, or of none.
    """

    basis: AdditiveBasis
    maxima: Maxima
    path: Array
    bandwidth: float
    selector: str
    equation: str
    kernel: str
    slopes: str | None
    lam: Array
    edf: Array
    peak: Peak
    ties: Ties
    censoring: Censoring | None
    trials: tuple[LinearTrials, ...]
    resampling: CovarianceOptions
    convergence: Convergence
    notes: tuple[Note, ...]
    profiles: tuple[Array, ...] = ()
    spread: SpreadModel | None = None
    spread_varies: bool = False
    untested: str = ""

    @property
    def coefficients(self) -> Array:
        """The fit, as coefficients of the basis."""
        return self.maxima.coefficients[self.maxima.chosen]
