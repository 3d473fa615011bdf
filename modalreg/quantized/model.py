"""The model that sums up the response near each point by a few centres."""

from __future__ import annotations

from functools import cached_property
from typing import Any

from ..base import Model
from ..core import checks
from ..core.parallel import RandomState
from .estimate import MOST_CENTRES, Quantizer, estimate
from .results import QuantizedRegressionResults


class QuantizedRegression(Model):
    """Regression quantization (Loubes and Pelletier, 2017; Chen, 2018, Section 6.2).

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
    missing : {"drop", "raise"}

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
        self, endog: Any, exog: Any = None, *, weights: Any = None, missing: str = "drop"
    ) -> None:
        super().__init__(endog, exog, weights=weights, missing=missing)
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
        max_centers: int = 6,
        random_state: RandomState = 0,
        n_jobs: int | None = None,
        progress: bool | None = None,
    ) -> QuantizedRegressionResults:
        """Settle the numbers of centres and of neighbours.

        Parameters
        ----------
        n_centers : int or "gap"
            The number of centres at each point; by default, by the gap statistic.
        n_neighbors : int or "cv"
            The number of rows, counted by weight, that are clustered at each point; by
            default, that with the least cross-validated distortion.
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
        """
        centres = _count("n_centers", n_centers, "gap", MOST_CENTRES)
        neighbours = _count("n_neighbors", n_neighbors, "cv", None)
        most = checks.whole("max_centers", max_centers, 1, MOST_CENTRES)
        total = max(int(self._quantizer.data.total + 1e-6), 1)
        if max(neighbours or 1, centres or 1) > total:
            option = "n_neighbors" if (neighbours or 1) > total else "n_centers"
            raise ValueError(
                f"{option} is more than the {total:,} rows in the data. Use a smaller value."
            )
        if centres and neighbours and centres > neighbours:
            raise ValueError(
                f"{neighbours} neighbours cannot give {centres} centres. Raise n_neighbors "
                "or lower n_centers."
            )
        record = estimate(
            self._quantizer,
            self._frame.design.response.name,
            centres,
            neighbours,
            most_centres=most,
            random_state=random_state,
            n_jobs=n_jobs,
            progress=progress,
        )
        return self._results(
            record,
            n_centers=n_centers,
            n_neighbors=n_neighbors,
            max_centers=max_centers,
            random_state=random_state,
        )

    def __getstate__(self) -> dict[str, Any]:
        return {k: v for k, v in super().__getstate__().items() if k != "_quantizer"}

    @cached_property
    def _quantizer(self) -> Quantizer:
        frame = self._frame
        periods = [variable.period for variable in frame.design.variables]
        return Quantizer(frame.predictors.values, frame.y, frame.weights, periods)


def _count(name: str, value: Any, rule: str, most: int | None) -> int | None:
    """Return a whole number, or None for the word that asks for it to be chosen."""
    if not isinstance(value, str):
        return checks.whole(name, value, 1, most)
    if value != rule:
        raise ValueError(f"{name} must be a whole number or {rule!r}, not {value!r}.")
    return None
