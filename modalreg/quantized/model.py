"""The model that sums up the response near each point by a few centres."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Any

from ..base import Model
from ..core import checks
from ..core.parallel import RandomState
from ..stats.sample import as_counts
from ..stats.search import check_grid
from .estimate import MOST_CENTRES, Quantizer, estimate
from .results import QuantizedRegressionResults


class QuantizedRegression(Model):
    r"""Regression quantization (Loubes and Pelletier, 2017; Chen, 2018, Section 6.2).

    At each point the responses of the nearest rows are clustered by k-means, solved
    exactly. Where the response has well separated groups, the centres follow them.

    Parameters
    ----------
    endog : array_like, shape (n,)
    exog : array_like, shape (n,) or (n, d)
        Numeric predictors. Distance counts each in its robust standard deviations. In a
        formula they may be angles, ``circ(x)``.
    weights : array_like, optional
        Whole numbers are frequencies; other weights are relative.
    weight_type : {"frequency", "sampling"}, optional
        Whether a weight counts repeated rows, or only the ratios of weights matter.
    groups : str, array_like or Series, optional
        A label for each row's cluster or block of time. Groups are then the independent
        units in tuning and inference.
    missing : {"drop", "raise"}

    Notes
    -----
    With :math:`N_k(x)` the :math:`k` rows nearest to :math:`x`, the centres minimise

    .. math:: \sum_{i \in N_k(x)} \min_{j \le L} (y_i - c_j)^2.

    References
    ----------
    Chen, Y.-C. (2018). Modal regression using kernel density estimation: a review.
    *WIREs Computational Statistics*, 10(4).

    Examples
    --------
    >>> from modalreg import QuantizedRegression, datasets
    >>> data = datasets.simulate_interval(1)
    >>> res = QuantizedRegression.from_formula("y ~ x", data).fit(n_centers=2)
    >>> list(res.predict({"x": [5]}))
    ['center', 'sd', 'share', 'component']
    """

    _results_class = QuantizedRegressionResults

    def __init__(
        self,
        endog: Any,
        exog: Any = None,
        *,
        weights: Any = None,
        weight_type: str | None = None,
        groups: Any = None,
        missing: str = "drop",
    ) -> None:
        super().__init__(
            endog,
            exog,
            weights=weights,
            weight_type=weight_type,
            groups=groups,
            missing=missing,
        )
        design = self._frame.design
        design.require_plain("QuantizedRegression")
        if design.response.period is not None:
            raise ValueError(
                f"QuantizedRegression clusters on a line, and {design.response.name} is an "
                "angle. Use Multimodal or MixtureRegression."
            )

    def fit(
        self,
        *,
        n_centers: int | str = "gap",
        n_neighbors: int | str = "cv",
        grid: Sequence[int] | None = None,
        max_centers: int = 6,
        random_state: RandomState = 0,
        n_jobs: int | None = None,
        progress: bool | None = None,
    ) -> QuantizedRegressionResults:
        """Settle the numbers of centres and of neighbours.

        Parameters
        ----------
        n_centers : int, "auto" or "gap"
            The number of centres at each point; by default, by the gap statistic.
        n_neighbors : int, "auto" or "cv"
            The number of rows, counted by weight, that are clustered at each point; by
            default, that with the least cross-validated distortion.
        grid : sequence of int, optional
            The numbers of neighbours among which cross-validation chooses.
        max_centers : int
            The most centres that the gap statistic may choose.
        random_state : int, Generator or None
            Seeds the gap statistic's reference samples.
        n_jobs : int, optional
            Processes for cross-validation, as in joblib.
        progress : bool, optional
            Whether cross-validation shows a bar; by default, only if it is slow and
            someone is watching.

        Returns
        -------
        QuantizedRegressionResults

        Examples
        --------
        >>> from modalreg import QuantizedRegression
        >>> x, y = [0, 1, 2, 3] * 20, [0, 1, 2, 3, 7, 8, 9, 10] * 10
        >>> res = QuantizedRegression(y, x).fit(n_centers=2, n_neighbors=20)
        >>> res.n_centers
        2
        """
        centres = _count("n_centers", n_centers, "gap", MOST_CENTRES)
        neighbours = _count("n_neighbors", n_neighbors, "cv", None)
        most = checks.whole("max_centers", max_centers, 1, MOST_CENTRES)
        total = max(int(self._prepared.data.total + 1e-6), 1)
        candidates = None if grid is None else check_grid(grid, whole=True)
        if candidates is not None and neighbours is not None:
            raise ValueError("grid gives candidates for n_neighbors. Pass only one.")
        asked = {"n_neighbors": neighbours, "n_centers": centres}
        if candidates is not None:
            asked["A value in grid"] = int(candidates[-1])
        for option, count in asked.items():
            if count is not None and count > total:
                raise ValueError(
                    f"{option} is more than the {total:,} rows in the data. Use a smaller "
                    "value."
                )
        if centres and neighbours and centres > neighbours:
            raise ValueError(
                f"{neighbours} neighbours cannot give {centres} centres. Raise n_neighbors "
                "or lower n_centers."
            )
        record = estimate(
            self._prepared,
            self._frame.design.response.name,
            centres,
            neighbours,
            grid=candidates,
            most_centres=most,
            random_state=random_state,
            n_jobs=n_jobs,
            progress=progress,
        )
        return self._results(
            record,
            n_centers=n_centers,
            n_neighbors=n_neighbors,
            grid=grid,
            max_centers=max_centers,
            random_state=random_state,
        )

    def __getstate__(self) -> dict[str, Any]:
        return {k: v for k, v in super().__getstate__().items() if k != "_prepared"}

    @cached_property
    def _prepared(self) -> Quantizer:
        frame = self._frame
        periods = [variable.period for variable in frame.design.variables]
        counts = as_counts(frame.weights, frame.weight_type or "auto")
        return Quantizer(
            frame.predictors.values, frame.y, counts, periods, frame.clusters
        )


def _count(name: str, value: Any, rule: str, most: int | None) -> int | None:
    """Return a whole number, or None for the word that asks for it to be chosen."""
    if checks.is_auto(value):
        return None
    if not isinstance(value, str):
        return checks.whole(name, value, 1, most)
    if value != rule:
        raise ValueError(
            f"{name} must be a whole number, 'auto' or {rule!r}, not {value!r}."
        )
    return None
