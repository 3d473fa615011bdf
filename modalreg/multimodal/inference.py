"""Confidence bands and significant modes, for the results of a Multimodal fit."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..core import checks, limits
from ..core.notes import Note
from ..core.parallel import RandomState
from .bands import bootstrap_radii
from .significance import count_significant

if TYPE_CHECKING:
    from .results import MultimodalResults


class ModeInference:
    """The methods of `MultimodalResults` that state its uncertainty."""

    def conf_band(  # type: ignore[misc]
        self: MultimodalResults,
        new: Any = None,
        alpha: float = 0.05,
        uniform: bool = True,
        *,
        n_boot: int = 200,
        random_state: RandomState = 0,
        n_jobs: int | None = None,
        progress: bool | None = None,
    ) -> pd.DataFrame:
        """Give a bootstrap confidence band round the modes (Chen, 2018, Section 3.2).

        The half-width is a quantile of the Hausdorff distance between refits and the
        fit. The band is for the modes of the density as smoothed by the fitted
        bandwidths: it does not allow for the smoothing bias.

        Parameters
        ----------
        new : DataFrame, dict or array, optional
            The predictors. By default, the training rows.
        alpha : float
            One minus the confidence level.
        uniform : bool
            Whether the band holds at all rows of `new` at once, with one half-width, or
            at each row on its own.
        n_boot : int
            The number of bootstrap replicates.
        random_state : int, Generator or None
        n_jobs : int, optional
            Processes to use, as in joblib. The result does not depend on it.
        progress : bool, optional
            Whether to show a bar; by default, only if it is slow and someone is watching.

        Returns
        -------
        DataFrame
            A row per mode under the input row's label: ``mode``, ``lower``, ``upper``
            and ``branch``. For an angle, the arc runs up from ``lower`` to ``upper``,
            through zero if need be; the whole circle is from zero to the period.
        """
        alpha = checks.probability("alpha", alpha)
        uniform = checks.flag("uniform", uniform)
        least = int(1 / alpha + 1e-9)
        n_boot = checks.whole(
            f"n_boot for alpha={alpha:g}", n_boot, least, limits.REPLICATES
        )
        query, response = self._query(new), self._coordinates.response
        basins = self._basins(query)
        found, radius = basins.counts > 0, np.zeros(len(query.points))
        if found.any():
            radii = bootstrap_radii(
                self._estimator,
                query.points[found],
                alpha=alpha,
                uniform=uniform,
                n_boot=n_boot,
                random_state=random_state,
                n_jobs=n_jobs,
                progress=progress,
            )
            radius[found] = radii.radius
            unsettled = np.isin(query.point, np.flatnonzero(found)[radii.unsettled])
            _warn_if_unsettled(
                int(unsettled.sum()), uniform, self._frame.design.response.name
            )

        half = radius[basins.point]
        if response.period is None:
            lower, upper = (response.outward(basins.location + h) for h in (-half, half))
        else:
            whole, half = half >= np.pi, np.minimum(half, np.pi)
            lower = np.where(whole, 0.0, response.outward(basins.location - half))
            upper = np.where(
                whole, response.period, response.outward(basins.location + half)
            )
        return query.by_mode(
            basins,
            mode=response.outward(basins.location),
            lower=lower,
            upper=upper,
            branch=self._branch_numbers(query, basins),
        )

    def count_modes(  # type: ignore[misc]
        self: MultimodalResults, new: Any = None, alpha: float = 0.05
    ) -> pd.Series:
        """Count the modes that are statistically significant at each row.

        Two modes are told apart if the density falls and then rises between them, both
        by more than chance allows. The count is a lower confidence bound, and never
        more than `predict` finds.

        Parameters
        ----------
        new : DataFrame, dict or array, optional
            The predictors. By default, the training rows.
        alpha : float
            The chance, at each row, of counting more modes than there are.

        Returns
        -------
        Series
            At least one for a real response; zero for an angle that may be uniform. It
            holds integers, unless a row is incomplete or far from any data and so NaN.
        """
        alpha = checks.probability("alpha", alpha)
        query = self._query(new)
        fitted = self._modes(query).counts
        found, counts = fitted > 0, np.full(len(fitted), np.nan)
        if found.any():
            significant = count_significant(self._estimator, query.points[found], alpha)
            counts[found] = np.minimum(significant, fitted[found])
        series = query.by_row(counts, "modes")
        return series if series.isna().any() else series.astype(int)


def _warn_if_unsettled(rows: int, uniform: bool, name: str) -> None:
    if rows:
        remedy = (
            "Leave those rows out or pass uniform=False" if uniform else "See count_modes"
        )
        Note(
            f"At {checks.counted(rows, 'row')}, a mode of {name} comes and goes between "
            "bootstrap replicates, so the band must reach from it to the next mode and is "
            f"wide. {remedy}; or refit with a wider bandwidth or a higher min_density.",
            "data",
        ).warn()
