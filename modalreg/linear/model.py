"""The ModalLinear model and the options of its fit."""

from __future__ import annotations

from functools import cached_property
from typing import Any

from ..base import Model
from ..core import checks
from ..core.parallel import RandomState
from ..solvers.modal_em import MAXITER, TOLERANCE
from ..solvers.modal_kernels import KERNELS
from . import options
from .design import LinearDesign, prepare
from .estimate import fit_modal_linear
from .record import LinearOptions
from .results import ModalLinearResults


class ModalLinear(Model):
    r"""Modal linear regression (Yao and Li, 2014): the most likely y, given predictors.

    The fit is the plane, or the additive spline, at which the kernel density of the
    residuals is highest at zero. It ignores outliers, and follows the peak of a skewed
    response rather than its mean. `MODLR` is another name for this class.

    Parameters
    ----------
    endog : array_like, shape (n,)
        The response.
    exog : array_like, shape (n, p)
        The design. As in statsmodels, no intercept is added: use ``add_constant``.
    weights : array_like, optional
        A weight per row. Whole numbers are frequencies; others are relative.
    weight_type : {"frequency", "sampling"}, optional
        Whether a weight counts repeated rows, or only the ratios of weights matter.
    groups : str, array_like or Series, optional
        A label for each row's cluster or block of time. Groups are then the independent
        units in tuning and inference.
    event : array_like, optional
        1 where the response was observed, 0 where it was censored on the right. With
        `from_formula`, this and `weights` may be column names.
    missing : {"drop", "raise"}
        What to do with rows that have a missing value.

    Notes
    -----
    With a kernel :math:`K`, a bandwidth :math:`h` and relative spreads :math:`s_i`, which
    are one unless ``fit`` is given a `scale`, the coefficients maximise

    .. math:: Q(\beta) = \frac{1}{h \sum_i w_i}
        \sum_i w_i K\left(\frac{y_i - x_i^\top \beta}{h s_i}\right),

    less a roughness penalty for each smooth. The modal EM algorithm finds its local maxima
    from many starts.

    References
    ----------
    Yao, W. and Li, L. (2014). A new regression model: modal linear regression.
    *Scandinavian Journal of Statistics*, 41(3), 656-671.

    Examples
    --------
    >>> from modalreg import ModalLinear, datasets
    >>> fires = datasets.load_forest_fires()
    >>> res = ModalLinear.from_formula("area ~ temp + RH + wind + rain", fires).fit()
    >>> list(res.params.index)
    ['Intercept', 'temp', 'RH', 'wind', 'rain']
    """

    _takes_offset = True
    _results_class = ModalLinearResults
    _array_intercept = False

    def __init__(
        self,
        endog: Any,
        exog: Any = None,
        *,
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
        if design.response.period is not None:
            raise ValueError(
                f"The response {design.response.name} is an angle, which has no linear "
                "mode. Use Multimodal."
            )
        self.data.param_names = list(design.linear_names)

    def fit(
        self,
        bandwidth: float | str = "plugin",
        *,
        scale: str = "constant",
        grid: Any = None,
        method: str = "em",
        kernel: str = "gaussian",
        refine: int = 0,
        weight_matrix: Any = None,
        slopes: str | None = None,
        lam: Any = "auto",
        start_params: Any = None,
        maxiter: int = MAXITER,
        tol: float = TOLERANCE,
        cov_type: str = "auto",
        n_boot: int = 200,
        random_state: RandomState = 0,
        n_jobs: int | None = None,
        progress: bool | None = None,
    ) -> ModalLinearResults:
        """Fit the model. The methods are those of Yao and Li (2014).

        Parameters
        ----------
        bandwidth : float, "auto", "plugin" or "cv"
            h, in the units of the response: the Gaussian kernel's standard deviation,
            or the half-width of the other kernels. ``"plugin"`` is the plug-in rule, and
            ``"cv"`` cross-validates about that value. ``"auto"`` is ``"plugin"``.
        scale : "constant", "auto" or str
            What the spread of the errors depends on: nothing, the model's own terms, or
            those of a formula such as ``"~ C(g) + s(x)"``. Each row's bandwidth is then
            h times its fitted spread over the typical one.
        grid : sequence of float, optional
            Bandwidths to cross-validate, in place of either rule.
        method : {"em", "two-step"}
            ``"em"`` maximises over all the coefficients. ``"two-step"`` takes the slopes
            from `slopes`, and the intercept from the mode of their residuals.
            It is the more precise if the errors do not depend on the predictors, and
            wrong if they do.
        kernel : {"gaussian", "quadratic", "box"}
        refine : int or bool
            How many times to estimate the plug-in bandwidth again from the modal fit's
            own residuals. True is once.
        weight_matrix : array_like, Series, dict or DataFrame, optional
            How much the error of each parameter counts in the plug-in rule.
            A matrix, or its diagonal; names that are left out count zero.
        slopes : {"mm", "median", "ols"}, optional
            The two-step method's root-n estimator. The default is the MM-estimate.
        lam : "auto", float or dict
            The weight of the roughness penalty: one for all ``s()`` terms, or one for
            each by name. A ``te()`` term takes one, or a dict with one for each margin.
        start_params : array_like, Series or DataFrame, optional
            The parameters to start from, or a row for each of several starts, in place
            of the default starts. Smooths start from the pilot fit.
        maxiter : int
            The most steps from each start.
        tol : float
            Stop once a step moves the fitted values by less than this many bandwidths.
        cov_type : {"auto", "bootstrap", "sandwich", "asymptotic"}
            ``"asymptotic"`` is the paper's formula, from the error density; ``"sandwich"`` is
            the same with sample averages, and too narrow in small samples.
            ``"auto"`` is the bootstrap up to 20,000 rows, and the sandwich beyond. The
            covariance is computed when it is first needed.
        n_boot : int
            The number of bootstrap replicates.
        random_state, n_jobs, progress
            The bootstrap's seed, its joblib workers, and whether to show a bar. The
            point estimate does not depend on them.

        Returns
        -------
        ModalLinearResults

        Examples
        --------
        >>> from modalreg import ModalLinear, datasets
        >>> fires = datasets.load_forest_fires().query("area > 0")
        >>> model = ModalLinear.from_formula("np.log(area) ~ temp + wind", fires)
        >>> res = model.fit(scale="~ temp")
        >>> again = model.fit(res.bandwidth, scale=res.scale)
        >>> bool((again.params - res.params).abs().max() < 1e-6)
        True
        """
        arguments = {name: value for name, value in locals().items() if name != "self"}
        frame, problem = self._frame, self._prepared.problem
        name, names = frame.design.response.name, list(frame.design.linear_names)
        bandwidth, grid = options.read_bandwidth(
            bandwidth, grid, problem.scaling.unit, name
        )
        request = LinearOptions(
            bandwidth,
            checks.choice("kernel", kernel, KERNELS),
            options.read_slopes(method, slopes, self._prepared.basis),
            checks.whole(
                "refine", int(refine) if isinstance(refine, bool) else refine, 0, 100
            ),
            options.read_weight_matrix(weight_matrix, names),
            options.check_lam(lam, frame.design),
            options.read_starts(start_params, names),
            checks.whole("maxiter", maxiter, 1),
            checks.positive("tol", tol),
            grid,
            options.check_profiles(lam, frame.design, self._prepared.basis),
            options.read_scale(scale),
        )
        options.refuse_conflicts(request)
        cov_type = options.read_cov_type(cov_type, request.kernel, problem)
        resampling = options.read_resampling(
            cov_type, n_boot, random_state, n_jobs, progress
        )
        record = fit_modal_linear(frame, self._prepared, request, resampling)
        return self._results(record, **arguments)

    def __getstate__(self) -> dict[str, Any]:
        return {k: v for k, v in super().__getstate__().items() if k != "_prepared"}

    @cached_property
    def _prepared(self) -> LinearDesign:
        return prepare(self._frame)


MODLR = ModalLinear
