"""What a modal linear fit chose, and the candidates and maxima that it chose among."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from ..base.penalties import show_lam
from ..stats.search import GridSearch, tuning_table
from .coefficients import Coefficients


class Choices(Coefficients):
    """The tuning and the search."""

    @property
    def selector(self) -> str:
        """How the bandwidth came about: ``"plugin"``, ``"cv"`` or ``"given"``."""
        return self._record.selector

    @property
    def method(self) -> str:
        """``"em"`` or ``"two-step"``."""
        return "two-step" if self._record.slopes else "em"

    @property
    def ingredients(self) -> pd.Series:
        """What the plug-in bandwidth is made of, in the units of the response.

        ``botev`` is the pilot of Botev et al. (2010), and ``pilot`` the same, widened
        for the derivatives. ``g``, ``g2`` and ``g3`` are the density of a robust fit's
        residuals and its derivatives at their ``mode``. The equation uses ``g3_used``,
        the root of g3² plus twice its variance, and ``n``, the number of
        independent residuals.
        """
        peak = self._record.peak
        names = ("botev", "pilot", "mode", "g", "g2", "g3", "g3_used")
        return pd.Series({name: getattr(peak, name) for name in names} | {"n": peak.size})

    @property
    def lam(self) -> Any:
        """The weight of the roughness penalty; by term, unless there is just one curve.

        That of a surface is a dict by margin.
        """
        fit, design = self._record, self._frame.design
        profiles = [each[None] for each in fit.profiles]
        return show_lam(
            fit.lam[None], design, per_curve=False, basis=fit.basis, profiles=profiles
        )

    @property
    def edf(self) -> pd.Series:
        """Each smooth's effective degrees of freedom, with any constant that it holds."""
        return pd.Series(self._record.edf, self._smooth_names, float, "edf", copy=True)

    @property
    def tuning(self) -> pd.DataFrame:
        """Each candidate tried: ``parameter``, ``value``, ``score`` and ``chosen``.

        A lower score is better. That of a bandwidth is minus the residuals' density at
        zero: held out under cross-validation, and the objective for the plug-in. That of
        λ is a deviance.
        """
        record, searches = self._record, []
        lams = zip(self._smooth_names, record.lam, strict=True)
        used = {"bandwidth": record.bandwidth} | {f"lam of {n}": lam for n, lam in lams}
        for trials in record.trials:
            name, values = trials.parameter, trials.values
            scores = -trials.scores if name == "bandwidth" else trials.scores
            nearest = int(np.abs(values - used[name]).argmin())
            searches.append(GridSearch(name, values, scores, nearest))
        return tuning_table(searches)

    @property
    def objective(self) -> float:
        """The kernel density of the residuals at zero, less any penalty."""
        return float(self._record.maxima.objective[self._record.maxima.chosen])

    @property
    def objective_path(self) -> pd.Series:
        """The objective at the start of the fit's own run, and after each step."""
        path = pd.Series(self._record.path, name="objective", copy=True)
        return path.rename_axis("step")

    @property
    def local_maxima(self) -> pd.DataFrame:
        """The distinct maxima found, highest first.

        Each row has the parameters, the ``objective``, the ``starts`` that led there,
        and whether it is the one ``chosen``. A row can be passed as ``start_params``.
        """
        maxima = self._record.maxima
        params = pd.DataFrame(
            maxima.coefficients @ self._prepared.effects.T, columns=self._names
        )
        chosen = np.arange(len(params)) == maxima.chosen
        about = {"objective": maxima.objective, "starts": maxima.starts, "chosen": chosen}
        return pd.concat([params, pd.DataFrame(about)], axis=1)

    @property
    def _smooth_names(self) -> list[str]:
        return [smooth.name for smooth in self._record.basis.smooths]
