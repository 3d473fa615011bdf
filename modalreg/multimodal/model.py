"""The Multimodal model."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

from ..base import Model
from ..core import checks, limits
from ..core.parallel import RandomState, spawn_seeds
from ..stats.censoring import describe_censoring
from ..stats.sample import Sample
from .arguments import (
    check_terms,
    component_counts,
    density_share,
    given_bandwidths,
    measurement_error,
    search_grid,
)
from .coordinates import Coordinates, prepare
from .fitted import with_estimate
from .fitting import fit_kernel, fit_mixture_modes
from .kde.lattice import LatticeTooFineError
from .results import MultimodalResults
from .tuning.selectors import SELECTORS, SelectorOptions

#: The most predictors of a kernel estimate. It needs too many rows well before this.
MOST_PREDICTORS = 10
METHODS = ("kernel", "mixture")


class Multimodal(Model):
    r"""The local modes of a response given its predictors, on a line or a circle.

    The modes are those of a kernel estimate of the conditional density, or of a mixture
    of regressions. Mark an angle, on either side of the formula, with
    ``circ(x, period=)``. A categorical term gives the modes of each group.

    Parameters
    ----------
    endog : array_like, shape (n,)
        The response.
    exog : array_like, shape (n,) or (n, d)
        The numeric predictors.
    x_error : tuple of str and float, optional
        ``("laplace", sd)`` or ``("normal", sd)``: the law and standard deviation of the
        measurement error in a single real predictor, which a deconvolution kernel then
        undoes (Chen, 2018, equation 10).
    weights : str, array_like or Series, optional
        A weight for each row. Whole numbers are frequencies.
    weight_type : {"frequency", "sampling"}, optional
        Whether a weight counts repeated rows, or only the ratios of weights matter.
    groups : str, array_like or Series, optional
        A label for each row's cluster or block of time. Groups are then the independent
        units in tuning and inference.
    event : str, array_like or Series, optional
        1 where the response was observed and 0 where it was censored from the right.
        Observed rows then get Kaplan-Meier weights (Chen, 2018, equation 6).
    missing : {"drop", "raise"}
        What to do with rows that have a missing value.

    Notes
    -----
    The modes at :math:`x` are the local maxima in :math:`y` of

    .. math:: \hat f(y \mid x) = \frac{\sum_i w_i K_h(x - x_i) K_b(y - y_i)}
                                      {\sum_i w_i K_h(x - x_i)},

    or, with ``method="mixture"``, of
    :math:`\sum_k \pi_k(x) N(y; m_k(x), \sigma_k^2(x))`. By default a mode is reported only
    if significantly fewer rows lie between it and its neighbour than at the mode.

    References
    ----------
    Chen, Y.-C. (2018). Modal regression using kernel density estimation: a review.
    *WIREs Computational Statistics*, 10(4).

    Alonso-Pena, M. and Crujeiras, R. M. (2020). Nonparametric multimodal regression for
    circular data. Preprint.

    Examples
    --------
    >>> from modalreg import Multimodal, datasets
    >>> formula = "circ(wind_dir, period=360) ~ circ(hour, period=24)"
    >>> res = Multimodal.from_formula(formula, datasets.load_weather()).fit((10, 20))
    >>> list(res.predict({"hour": [15]}).columns)
    ['mode', 'density', 'mass', 'branch']
    """

    _results_class = MultimodalResults

    def __init__(
        self,
        endog: Any,
        exog: Any = None,
        *,
        x_error: tuple[str, float] | None = None,
        weights: Any = None,
        weight_type: str | None = None,
        groups: Any = None,
        event: Any = None,
        missing: str = "drop",
    ) -> None:
        super().__init__(
            endog,
            exog,
            weights=weights,
            weight_type=weight_type,
            groups=groups,
            event=event,
            missing=missing,
        )
        design = self._frame.design
        check_terms(self._frame)
        if event is not None and design.response.period is not None:
            raise ValueError(
                f"event marks values of {design.response.name} that are known only to be "
                "larger, which means nothing for an angle. Leave out event or circ()."
            )
        self.x_error = measurement_error(x_error, self._frame)

    def fit(
        self,
        bandwidth: str | Sequence[float] | None = None,
        *,
        method: str = "kernel",
        degree: int = 0,
        min_density: float | str | None = "auto",
        n_components: int | Sequence[int] | str | None = "auto",
        grid: Sequence[Sequence[float]] | None = None,
        n_boot: int | None = None,
        random_state: RandomState = 0,
        n_jobs: int | None = None,
        progress: bool | None = None,
    ) -> MultimodalResults:
        """Estimate the conditional density, and find its modes.

        Parameters
        ----------
        bandwidth : str or sequence of float, optional
            A number for each predictor and then the response: a Gaussian standard
            deviation in the variable's units or, for ``circ()``, a von Mises
            concentration. With `x_error`, the predictor's is that of the deconvolution
            kernel. Or the name of a selector:

            - ``"auto"``, the default: ``"pilot"`` or, with `x_error`, ``"simex"``.
            - ``"pilot"``: the error of each mode, relative to its spread, in resamples
              from a mixture of spline regressions.
            - ``"bootstrap"``: the Hausdorff error in the same resamples.
            - ``"modal-cv"``: leave-one-out modal cross-validation.
            - ``"density-cv"``: cross-validation of the conditional density.
            - ``"prediction-band"``: the smallest 95% prediction set.
            - ``"reference"``: the normal reference rule.
            - ``"simex"``: CV-SIMEX.
        method : {"kernel", "mixture"}
            The estimate of the density. A mixture of regressions, with smooth means,
            spreads and shares, needs no bandwidth. It also takes ``s()`` and ``te()``,
            and then reads the formula as `MixtureRegression` does.
        degree : {0, 1}
            Local constant or local linear weights.
        min_density : float or "auto"
            By default a mode is kept for its evidence in the data, and a point mass is a
            mode of its own. With a number, modes lower than that share of the highest at
            their point are dropped; zero keeps them all.
        n_components : int, sequence of int or "auto"
            The size of the mixture; by default BIC chooses it. A sequence has a number
            for each group, and gives each a mixture of its own.
        grid : sequence of sequence of float, optional
            Candidate bandwidths for each predictor and then the response. The selector
            scores every combination, in place of its own search.
        n_boot : int, optional
            Resamples for ``"pilot"`` (5 to 16, by the sample size) or ``"bootstrap"``
            (25), or replicates for ``"simex"`` (6).
        random_state : int or Generator
            Their seed, or that of the mixture's random starts.
        n_jobs : int, optional
            Workers that share the candidates, as in joblib.
        progress : bool, optional
            Whether to show a progress bar.

        Returns
        -------
        MultimodalResults

        Examples
        --------
        >>> import numpy as np
        >>> from modalreg import Multimodal
        >>> rng = np.random.default_rng(0)
        >>> x = rng.random(300)
        >>> y = x + 5 * (rng.random(300) < 0.3) + rng.normal(0, 0.3, 300)
        >>> res = Multimodal(y, x).fit(method="mixture")
        >>> res.predict([0.5])["mode"].round(1).tolist()
        [0.5, 5.5]
        """
        arguments = {
            "bandwidth": bandwidth,
            "method": method,
            "degree": degree,
            "min_density": min_density,
            "n_components": n_components,
            "grid": grid,
            "n_boot": n_boot,
            "random_state": random_state,
        }
        method = checks.choice("method", method, METHODS)
        degree = checks.whole("degree", degree, 0, 1)
        least = (
            None
            if checks.is_auto(min_density)
            else density_share("min_density", min_density)
        )
        if n_boot is not None:
            n_boot = checks.whole("n_boot", n_boot, 1, limits.REPLICATES)
        frame, (coordinates, sample) = self._frame, self._prepared
        name = coordinates.response.name
        if method == "mixture":
            self._check_mixture(bandwidth, degree, grid, n_boot)
            components = component_counts(n_components, sample, coordinates)
            seed = spawn_seeds(random_state, 1)[0]
            record, smooth = fit_mixture_modes(
                sample, coordinates, components, least, seed
            )
        else:
            self._check_kernel(degree, n_components)
            tuning: SelectorOptions | tuple[float, ...]
            if (selector := self._selector(bandwidth, grid)) is None:
                tuning = given_bandwidths(bandwidth, coordinates.axes)
            else:
                lists = None if grid is None else search_grid(grid, coordinates.axes)
                tuning = SelectorOptions(
                    selector, degree, lists, n_boot, random_state, n_jobs, progress
                )
            try:
                record, smooth = fit_kernel(sample, coordinates, tuning, degree, least)
            except LatticeTooFineError:
                raise ValueError(
                    f"{name} runs from {frame.y.min():.4g} to {frame.y.max():.4g}, too far "
                    "for a kernel as narrow as its own. Smooth it more or, if the extreme "
                    "values are codes for missing data, remove them."
                ) from None
        if frame.event is not None:
            censoring = describe_censoring(
                frame.y, 1.0 * frame.event, frame.weights, name
            )
            notes = (*censoring.notes, *record.notes)
            record = replace(record, censoring=censoring, notes=notes)
        return with_estimate(self._results(record, **arguments), smooth)

    def __getstate__(self) -> dict[str, Any]:
        state = super().__getstate__()
        state.pop("_prepared", None)
        return state

    @cached_property
    def _prepared(self) -> tuple[Coordinates, Sample]:
        return prepare(self._frame, self.x_error)

    def _check_kernel(self, degree: int, n_components: Any) -> None:
        design = self._frame.design
        if design.smooths:
            raise ValueError(
                "A kernel estimate smooths over numeric predictors by itself, and cannot "
                f"use {checks.listed(term.name for term in design.smooths)}. Name the "
                "variables alone, as in 'y ~ x', or pass method='mixture'."
            )
        if len(design.variables) > MOST_PREDICTORS:
            raise ValueError(
                f"The number of predictors, {len(design.variables)}, is above the limit of "
                f"{MOST_PREDICTORS} for a kernel estimate. Pass method='mixture'."
            )
        if not checks.is_auto(n_components):
            raise ValueError("n_components sizes a mixture. Pass method='mixture' too.")
        if degree and self.x_error:
            raise ValueError(
                "Local linear weights cannot undo measurement error. With x_error, use "
                "degree=0."
            )

    def _check_mixture(self, bandwidth: Any, degree: int, grid: Any, n_boot: Any) -> None:
        given = {
            "bandwidth": not checks.is_auto(bandwidth),
            "degree": degree > 0,
            "grid": grid is not None,
            "n_boot": n_boot is not None,
            "x_error": self.x_error is not None,
        }
        if unused := [name for name, present in given.items() if present]:
            raise ValueError(
                f"Only a kernel estimate can use {checks.listed(unused)}. Leave that out, "
                "or pass method='kernel'."
            )

    def _selector(self, bandwidth: Any, grid: Any) -> str | None:
        """Return the name of the selector; None if the bandwidths are given."""
        if checks.is_auto(bandwidth):
            return "simex" if self.x_error else "pilot"
        selector = None
        if isinstance(bandwidth, str):
            selector = checks.choice("bandwidth", bandwidth, ("auto", *SELECTORS))
        if grid is not None and selector in (None, "reference"):
            raise ValueError(
                f"grid lists candidates for a search, but bandwidth={bandwidth!r} makes "
                "none. Leave one of them out."
            )
        if selector == "simex" and not self.x_error:
            raise ValueError(
                "bandwidth='simex' allows for measurement error. Describe the error with "
                "x_error=, or use 'auto'."
            )
        return selector
