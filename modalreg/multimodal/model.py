"""The Multimodal model."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Any

from ..base import Model
from ..core import checks, limits
from ..core.arrays import Array
from ..core.notes import Note
from ..core.parallel import RandomState
from ..stats.censoring import describe_censoring, kaplan_meier_weights
from ..stats.sample import Sample
from . import options
from .coordinates import Axis, Coordinates, prepare
from .fitting import build_estimator, check_fixed_points
from .kde.lattice import LatticeTooFineError
from .record import MultimodalFit, Selection
from .results import MultimodalResults
from .selection import SELECTORS, Request, select


class Multimodal(Model):
    """The local modes of a response given its predictors, on a line or a circle.

    The modes are those of a kernel estimate of the conditional density (Chen, 2018,
    Section 2.2; Alonso-Pena and Crujeiras, 2020, Section 2). Mark an angle, on either
    side of the formula, with ``circ(x, period=)``.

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
    event : str, array_like or Series, optional
        1 where the response was observed and 0 where it was censored from the right.
        Observed rows then get Kaplan-Meier weights (Chen, 2018, equation 6).
    missing : {"drop", "raise"}
        What to do with rows that have a missing value.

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
        event: Any = None,
        missing: str = "drop",
    ) -> None:
        super().__init__(endog, exog, weights=weights, event=event, missing=missing)
        design = self._frame.design
        design.require_plain("Multimodal")
        checks.whole(
            "The number of predictors", len(design.variables), 1, options.MOST_PREDICTORS
        )
        if event is not None and design.response.period is not None:
            raise ValueError(
                f"event marks values of {design.response.name} that are known only to be "
                "larger, which means nothing for an angle. Leave out event or circ()."
            )
        self.x_error = options.measurement_error(x_error, self._frame)

    def fit(
        self,
        bandwidth: str | Sequence[float] | None = None,
        *,
        degree: int = 0,
        min_density: float = 0.1,
        grid: Sequence[Sequence[float]] | None = None,
        n_boot: int | None = None,
        random_state: RandomState = 0,
        n_jobs: int | None = None,
        progress: bool | None = None,
    ) -> MultimodalResults:
        """Choose the bandwidths, and estimate the modes.

        Parameters
        ----------
        bandwidth : str or sequence of float, optional
            A number for each predictor and then the response: a Gaussian standard
            deviation in the variable's units or, for ``circ()``, a von Mises
            concentration. With `x_error`, the predictor's is that of the deconvolution
            kernel. Or the name of a selector:

            - ``"modal-cv"``, the default: leave-one-out modal cross-validation, among
              kernels that neither merge clear humps nor drag the modes to the mean.
            - ``"bootstrap"``: the Hausdorff error under a mixture of spline regressions.
            - ``"density-cv"``: cross-validation of the conditional density.
            - ``"prediction-band"``: the smallest 95% prediction set.
            - ``"reference"``: the normal reference rule.
            - ``"simex"``, the default with `x_error`: CV-SIMEX.
        degree : {0, 1}
            Local constant or local linear weights.
        min_density : float
            Modes lower than this share of the highest at their point are dropped. Zero
            keeps them all.
        grid : sequence of sequence of float, optional
            Candidate bandwidths for each predictor and then the response. The selector
            scores every combination, in place of its own search.
        n_boot : int, optional
            Resamples for ``"bootstrap"`` (25) or replicates for ``"simex"`` (6).
        random_state : int or Generator
            Their seed.
        n_jobs : int, optional
            Workers that share the candidates, as in joblib.
        progress : bool, optional
            Whether to show a progress bar.

        Returns
        -------
        MultimodalResults
        """
        degree = checks.whole("degree", degree, 0, 1)
        min_density = options.share("min_density", min_density)
        if degree and self.x_error:
            raise ValueError(
                "Local linear weights cannot undo measurement error. With x_error, use "
                "degree=0."
            )
        if n_boot is not None:
            n_boot = checks.whole("n_boot", n_boot, 1, limits.REPLICATES)
        frame, (coordinates, sample) = self._frame, self._prepared
        name = coordinates.response.name
        censoring, notes = None, tuple[Note, ...]()
        if frame.event is not None:
            censoring = describe_censoring(
                frame.y, 1.0 * frame.event, frame.weights, name
            )
            notes = censoring.notes

        selector = self._selector(bandwidth, grid)
        try:
            if selector is None:
                selection = Selection(
                    None, options.bandwidths(bandwidth, coordinates.axes)
                )
            else:
                rungs = (
                    None if grid is None else options.search_grid(grid, coordinates.axes)
                )
                request = Request(
                    selector, degree, rungs, n_boot, random_state, n_jobs, progress
                )
                selection, remarks = select(sample, coordinates, request)
                notes += remarks
            estimator = build_estimator(
                sample, coordinates, selection.bandwidth, degree, min_density
            )
            convergence = check_fixed_points(estimator)
        except LatticeTooFineError:
            raise ValueError(
                f"{name} runs from {frame.y.min():.4g} to {frame.y.max():.4g}, too far for "
                "a kernel as narrow as its own. Smooth it more or, if the extreme values "
                "are codes for missing data, remove them."
            ) from None

        results = self._results(
            MultimodalFit(selection, degree, min_density, censoring, convergence, notes),
            bandwidth=bandwidth,
            degree=degree,
            min_density=min_density,
            grid=grid,
            n_boot=n_boot,
            random_state=random_state,
        )
        # The results would otherwise pass over the rows again, to build the same thing.
        results._estimator = estimator
        return results

    def __getstate__(self) -> dict[str, Any]:
        state = super().__getstate__()
        state.pop("_prepared", None)
        return state

    @cached_property
    def _prepared(self) -> tuple[Coordinates, Sample]:
        frame, design = self._frame, self._frame.design
        axes = [Axis(each.name, each.period, self.x_error) for each in design.variables]
        axes.append(Axis(design.response.name, design.response.period))
        x = frame.predictors.values
        return prepare(x, frame.y, axes, frame.weights, self._inflation())

    def _inflation(self) -> Array | None:
        """Return the factor by which censoring multiplies each row's weight."""
        frame = self._frame
        if frame.event is None:
            return None
        return kaplan_meier_weights(frame.y, frame.event, frame.weights) / frame.weights

    def _selector(self, bandwidth: Any, grid: Any) -> str | None:
        """Return the name of the selector; None if the bandwidths are given."""
        if bandwidth is None:
            return "simex" if self.x_error else "modal-cv"
        selector = None
        if isinstance(bandwidth, str):
            selector = checks.choice("bandwidth", bandwidth, SELECTORS)
        if grid is not None and selector in (None, "reference"):
            raise ValueError(
                f"grid lists candidates for a search, but bandwidth={bandwidth!r} makes "
                "none. Leave one of them out."
            )
        if selector == "simex" and not self.x_error:
            raise ValueError(
                "bandwidth='simex' allows for measurement error. Describe the error with "
                "x_error=, or use 'modal-cv'."
            )
        return selector
