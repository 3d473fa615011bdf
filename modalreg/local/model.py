"""The model whose fit is the most likely response, as a free curve."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..base import Model
from ..core import checks
from .estimate import estimate, prepare
from .results import LocalModalResults
from .tuning import SELECTORS

#: The least and the greatest bandwidth, over the range of its variable.
_NARROWEST, _WIDEST = 1e-24, 1e12


class LocalModal(Model):
    """Local polynomial modal regression (Yao, Lindsay and Li, 2012; Chen, 2018).

    The fit is the most likely value of the response as a smooth function of one
    predictor. Skewness and outliers, which pull a mean aside, leave it alone.

    Parameters
    ----------
    endog, exog : array_like, shape (n,)
        The response and the predictor. See also `from_formula`.
    weights : array_like, optional
        Whole numbers are frequencies; other weights are relative.
    event : array_like, optional
        1 where the response was observed, and 0 where it was censored on the right.
    missing : {"drop", "raise"}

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
        event: Any = None,
        missing: str = "drop",
    ) -> None:
        super().__init__(endog, exog, weights=weights, event=event, missing=missing)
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
        n_jobs: int | None = None,
        progress: bool | None = None,
    ) -> LocalModalResults:
        """Fit the curve by the modal EM algorithm.

        Parameters
        ----------
        degree : {0, 1, 2}
            Of the local polynomial.
        bandwidth : {"plugin", "cv"} or pair of float
            The standard deviations of the Gaussian kernels, for the predictor and then
            the response, in their own units (days for dates); or how to choose them.
        n_jobs : int, optional
            Processes for cross-validation, as in joblib.
        progress : bool, optional
            Whether cross-validation shows a bar; by default, only if it is slow and
            someone is watching.

        Returns
        -------
        LocalModalResults
        """
        if checks.number("degree", degree) not in (0, 1, 2):
            raise ValueError(f"degree must be 0, 1 or 2, not {degree}.")
        widths = self._read_bandwidth(bandwidth)
        self._frame.require_rows(int(degree) + 3, f"LocalModal of degree {degree}")
        record = estimate(
            prepare(self._frame, int(degree)), widths, n_jobs=n_jobs, progress=progress
        )
        return self._results(record, degree=degree, bandwidth=widths)

    @property
    def _names(self) -> tuple[str, str]:
        return self._frame.design.variables[0].name, self._frame.design.response.name

    def _read_bandwidth(self, given: Any) -> str | tuple[float, float]:
        if isinstance(given, str):
            return checks.choice("bandwidth", given, SELECTORS)
        if np.ndim(given) != 1 or len(given) != 2:
            raise ValueError(
                "bandwidth must be 'plugin', 'cv' or a pair of numbers, for "
                f"{' and then '.join(self._names)}; not {given!r}."
            )
        widths = []
        columns = (self._frame.predictors.values, self._frame.y)
        for name, value, column in zip(self._names, given, columns, strict=True):
            width = checks.positive(f"The bandwidth for {name}", value)
            span = np.ptp(column) or width
            if not _NARROWEST < width / span < _WIDEST:
                raise ValueError(
                    f"The bandwidth for {name}, {width:g}, is out of all proportion to "
                    f"its range, {span:g}. Give it in the units of {name}."
                )
            widths.append(width)
        return widths[0], widths[1]
