"""The model whose fit is the most likely response, as a free curve."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..base import Model
from ..core import checks
from ..stats.search import check_combinations, check_grid
from .estimate import estimate, prepare
from .results import LocalModalResults, ScaledBandwidths
from .tuning import SELECTORS, Grid

#: The least and the greatest bandwidth, over the range of its variable.
_NARROWEST, _WIDEST = 1e-24, 1e12


class LocalModal(Model):
    r"""Local polynomial modal regression (Yao, Lindsay and Li, 2012; Chen, 2018).

    The fit is the most likely value of the response as a smooth function of one
    predictor. Skewness and outliers, which pull a mean aside, leave it alone.

    Parameters
    ----------
    endog, exog : array_like, shape (n,)
        The response and the predictor. See also `from_formula`.
    weights : array_like, optional
        Whole numbers are frequencies; other weights are relative.
    weight_type : {"frequency", "sampling"}, optional
        Whether a weight counts repeated rows, or only the ratios of weights matter.
    groups : str, array_like or Series, optional
        A label for each row's cluster or block of time. Groups are then the independent
        units in tuning and inference.
    event : array_like, optional
        1 where the response was observed, and 0 where it was censored on the right.
    missing : {"drop", "raise"}

    Notes
    -----
    At each :math:`x`, with a Gaussian kernel :math:`K` and the relative spread
    :math:`s(x)`, the curve is the constant term of the polynomial that maximises

    .. math:: \sum_i w_i K\left(\frac{x_i - x}{h_1}\right)
        K\left(\frac{y_i - \sum_j \beta_j (x_i - x)^j}{h_2 s(x)}\right).

    References
    ----------
    Yao, W., Lindsay, B. G. and Li, R. (2012). Local modal regression. *Journal of
    Nonparametric Statistics*, 24(3), 647-663.

    Chen, Y.-C. (2018). Modal regression using kernel density estimation: a review.
    *WIREs Computational Statistics*, 10(4).

    Examples
    --------
    >>> from modalreg import LocalModal, datasets
    >>> data = datasets.simulate_interval(1)
    >>> res = LocalModal.from_formula("y ~ x", data).fit()
    >>> list(res.conf_band({"x": [2, 5, 8]}))
    ['mode', 'lower', 'upper']
    """

    _results_class = LocalModalResults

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
        design.require_plain("LocalModal")
        instead = "Use Multimodal, whose predict(which='global') is the highest mode"
        if len(design.variables) > 1:
            names = checks.listed(variable.name for variable in design.variables)
            raise ValueError(
                f"LocalModal takes one predictor, and the formula has {names}. "
                f"{instead}, or ModalLinear with s() terms."
            )
        for variable in (design.response, *design.variables):
            if variable.period is not None:
                raise ValueError(
                    f"LocalModal cannot use {variable.name} as an angle. {instead}."
                )

    def fit(
        self,
        *,
        degree: int = 1,
        bandwidth: str | Sequence[float] = "plugin",
        scale: str | None = None,
        grid: Any = None,
        n_jobs: int | None = None,
        progress: bool | None = None,
    ) -> LocalModalResults:
        """Fit the curve by the modal EM algorithm.

        Parameters
        ----------
        degree : {0, 1, 2}
            Of the local polynomial.
        bandwidth : {"auto", "plugin", "cv"} or pair of float
            The standard deviations of the Gaussian kernels, for the predictor and then
            the response, in their own units (days for dates); or how to choose them.
            ``"auto"`` is the plug-in rule.
        scale : {"auto", "constant"}, optional
            Whether the response's bandwidth follows its spread along the predictor,
            where the data show that to vary. The default is ``"auto"`` if the bandwidths
            are chosen, and ``"constant"`` if `bandwidth` or `grid` gives plain numbers.
            A fit's own `bandwidth` remembers which it had.
        grid : pair of sequences of float, optional
            Bandwidths to cross-validate, for the predictor and then the response, in
            place of either rule. Every combination is tried.
        n_jobs : int, optional
            Processes for cross-validation, as in joblib.
        progress : bool, optional
            Whether cross-validation shows a bar; by default, only if it is slow and
            someone is watching.

        Returns
        -------
        LocalModalResults

        Examples
        --------
        >>> from modalreg import LocalModal, datasets
        >>> model = LocalModal.from_formula("y ~ x", datasets.simulate_interval(1))
        >>> res = model.fit(bandwidth=(0.5, 1.0), scale="auto")
        >>> res.bandwidth_at({"x": [2, 8]}).nunique()
        2
        """
        if checks.number("degree", degree) not in (0, 1, 2):
            raise ValueError(f"degree must be 0, 1 or 2, not {degree}.")
        widths = self._read_bandwidth(bandwidth)
        candidates = None if grid is None else self._read_grid(grid, widths)
        if scale is None:
            chosen = isinstance(widths, str) and grid is None
            follow = chosen or isinstance(bandwidth, ScaledBandwidths)
        else:
            follow = checks.choice("scale", scale, ("auto", "constant")) == "auto"
        self._frame.require_rows(int(degree) + 3, f"LocalModal of degree {degree}")
        record = estimate(
            prepare(self._frame, int(degree)),
            "cv" if candidates else widths,
            follow=follow,
            grid=candidates,
            n_jobs=n_jobs,
            progress=progress,
        )
        if isinstance(bandwidth, ScaledBandwidths) and follow:
            scale = "auto"  # The call is printed with plain numbers.
        return self._results(
            record, degree=degree, bandwidth=widths, scale=scale, grid=grid
        )

    @property
    def _names(self) -> tuple[str, str]:
        return self._frame.design.variables[0].name, self._frame.design.response.name

    def _read_bandwidth(self, given: Any) -> str | tuple[float, float]:
        if checks.is_auto(given):
            return "plugin"
        if isinstance(given, str):
            return checks.choice("bandwidth", given, ("auto", *SELECTORS))
        if np.ndim(given) != 1 or len(given) != 2:
            raise ValueError(
                "bandwidth must be 'auto', 'plugin', 'cv' or a pair of numbers, for "
                f"{' and then '.join(self._names)}; not {given!r}."
            )
        along, across = given
        return self._width(along, 0), self._width(across, 1)

    def _read_grid(self, given: Any, bandwidth: str | tuple[float, float]) -> Grid:
        if not isinstance(bandwidth, str):
            raise ValueError(
                "bandwidth= fixes the bandwidths, and grid= gives candidates for them. "
                "Leave out one of the two."
            )
        pair = list(given) if isinstance(given, list | tuple | np.ndarray) else []
        if len(pair) != 2 or not any(map(np.iterable, pair)):
            raise ValueError(
                "grid must be a pair of lists, with the bandwidths to try for "
                f"{' and then '.join(self._names)}; not {given!r}."
            )
        along, across = (
            np.array([self._width(v, at) for v in check_grid(values, f"grid for {name}")])
            for at, (name, values) in enumerate(zip(self._names, pair, strict=True))
        )
        check_combinations([along, across])
        return along, across

    def _width(self, value: Any, axis: int) -> float:
        """Check a bandwidth for the predictor, axis 0, or for the response, axis 1."""
        name = self._names[axis]
        width = checks.positive(f"The bandwidth for {name}", value)
        span = np.ptp(self._frame.y if axis else self._frame.predictors.values) or width
        if not _NARROWEST < width / span < _WIDEST:
            raise ValueError(
                f"The bandwidth for {name}, {width:g}, is out of all proportion to "
                f"its range, {span:g}. Give it in the units of {name}."
            )
        return width
