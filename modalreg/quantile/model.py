"""Simultaneous spline quantile regression (Kitahara et al., 2020)."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from itertools import islice, pairwise
from typing import Any

import numpy as np

from ..core import checks, limits
from ..core.arrays import Array
from ..core.notes import Note
from ..curves import CurveModel, CurveProblem
from ..smoothing import Roughness
from ..solvers import SOLVERS
from ..stats.weights import as_counts
from .results import QuantileFit, SplineQuantileResults
from .tuning import Search, search_penalties

_FEW_ROWS = 5
"""A curve with fewer rows than this to be expected beyond it gets a note."""


class SplineQuantile(CurveModel):
    """Quantile curves at several levels, fitted together so that they never cross.

    The curves minimise their summed check losses, plus λ times the roughness of each,
    plus κ times the squared differences between the slopes of neighbours: problem (11)
    of Kitahara et al. (2020). ``s(x, shape=...)`` makes every curve increasing,
    decreasing, convex or concave. All constraints hold over the whole range of the
    predictors, not only at the data.

    Parameters
    ----------
    endog : array_like, shape (n,)
        The response.
    exog : array_like, shape (n,) or (n, predictors)
        Each numeric column becomes a smooth. For other terms, use `from_formula`.
    quantiles : float or sequence of float
        The levels, strictly between 0 and 1, in any order.
    bounds : (lower, upper)
        Limits on the curves. Each is None, a number, or a function of the predictors.
    non_crossing : bool
        Whether to keep the curves in order.
    weights : array_like or "density", optional
        Of each row's check loss. Whole numbers are frequencies. ``"density"`` weights
        each row by the estimated density of its predictors, as the paper suggests.
    missing : {"drop", "raise"}
        What to do with rows that have a missing value.

    Examples
    --------
    >>> from modalreg import SplineQuantile, datasets
    >>> formula = "vapor ~ s(temp, shape='increasing')"
    >>> res = SplineQuantile.from_formula(formula, datasets.load_weather()).fit()
    >>> list(res.predict({"temp": [10, 20]}).columns)
    [0.1, 0.25, 0.5, 0.75, 0.9]
    """

    _results_class = SplineQuantileResults

    def __init__(
        self,
        endog: Any,
        exog: Any = None,
        *,
        quantiles: Any = (0.1, 0.25, 0.5, 0.75, 0.9),
        bounds: Any = (None, None),
        non_crossing: bool = True,
        weights: Any = None,
        missing: str = "drop",
    ) -> None:
        self.quantiles = _read_levels(quantiles)
        self.non_crossing = checks.flag("non_crossing", non_crossing)
        super().__init__(endog, exog, bounds=bounds, weights=weights, missing=missing)
        self._set_limits(len(self.quantiles))

    def fit(
        self,
        *,
        lam: Any = "auto",
        kappa: Any = "auto",
        solver: str = "qp",
        non_crossing: bool | None = None,
    ) -> SplineQuantileResults:
        """Fit the curves.

        Parameters
        ----------
        lam : "auto", float, sequence or dict
            The weight of the roughness penalty, zero or more, in the data's units: one
            number, one for each level from the lowest up, or a dict of either by smooth.
        kappa : "auto", float, sequence or dict
            The weight of the similarity penalty, zero or more, in the same forms. One
            number draws the curves towards parallel, and also acts on the slopes of linear
            terms. With one for each level, each slope is multiplied by its √κ before they
            are compared, so a level with a quarter of the κ is drawn to be twice as steep.
        solver : {"qp", "admm"}
            cvxopt's interior-point method, or ADMM, whose objective is good to 1e-4.
        non_crossing : bool, optional
            Overrides the model's option for this fit. False with ``kappa=0`` gives the
            separate fits of (10).

        Returns
        -------
        SplineQuantileResults
        """
        solver = checks.choice("solver", solver, SOLVERS)
        ordered = self.non_crossing if non_crossing is None else non_crossing
        ordered = checks.flag("non_crossing", ordered)
        lams = None if _is_auto(lam) else self._read_lam(lam)
        kappas = None if _is_auto(kappa) else self._read_kappa(kappa)
        problem, levels = self._problem(), np.array(self.quantiles)
        searches = self._search(problem, lams, kappas)
        if lams is None:
            lams = np.reshape([each.choice[0] for each in searches], (-1, len(levels))).T
        if kappas is None:
            kappas = np.transpose([each.choice[1] for each in searches] or 0.0)
        curves = problem.fit(
            levels[:, None],
            self._loss_weights,
            lams,
            kappa=kappas,
            ordered=ordered,
            solver=solver,
        )
        notes = (*curves.notes, *self._data_notes(), *self._tuning_notes(searches))
        record = QuantileFit(curves, searches, solver, curves.convergence, notes)
        return self._results(
            record, lam=lam, kappa=kappa, solver=solver, non_crossing=non_crossing
        )

    def _read_kappa(self, kappa: Any) -> Array:
        """Return one weight for every term, or one for each level and smooth."""
        kappas = self._read_lam(kappa, "kappa")
        if not isinstance(kappa, Mapping) and np.ndim(kappa) == 0:
            return np.array(checks.positive("kappa", kappa, or_zero=True))
        if not kappas.size and len(kappa):
            raise ValueError(
                "kappa by level acts on smooths, and the formula has none. Pass one number."
            )
        if (kappas.any(axis=0) != kappas.all(axis=0)).any():
            raise ValueError(
                "kappa is zero at some levels only, which would flatten the curves next to "
                "them. Make it positive at all levels, or zero at all."
            )
        return kappas

    def _search(
        self, problem: CurveProblem, lam: Array | None, kappa: Array | None
    ) -> tuple[Search, ...]:
        """Score the candidates for whichever penalties were not given."""
        basis = self._basis
        if not basis.smooths or (lam is not None and kappa is not None):
            return ()
        shape = len(self.quantiles), len(basis.smooths)
        return search_penalties(
            problem.matrix,
            self._frame.y,
            self._loss_weights,
            as_counts(self._frame.weights),
            np.array(self.quantiles),
            basis.constant,
            [
                Roughness.from_root(span, root)
                for span, root in zip(basis.spans, basis.roots(2), strict=True)
            ],
            [root.T @ root for root in basis.roots(1)],
            lam=lam,
            kappa=None if kappa is None else np.broadcast_to(kappa, shape),
        )

    def _data_notes(self) -> Iterator[Note]:
        frame, name = self._frame, self._frame.design.response.name
        if not np.ptp(frame.y):
            yield Note(f"{name} is constant, so all its quantiles are the same.", "data")
        size = as_counts(frame.weights).sum()
        thin = [p for p in self.quantiles if size * min(p, 1 - p) < _FEW_ROWS - 1e-9]
        if thin:
            shown = checks.listed((f"{level:g}" for level in thin), most=6)
            yield Note(
                f"Fewer than {_FEW_ROWS} rows are expected beyond the curve at {shown}, so "
                f"it rests on a few values of {name}. Use more data or levels nearer 0.5."
            )

    def _tuning_notes(self, searches: tuple[Search, ...]) -> Iterator[Note]:
        for term, search in zip(self._frame.design.smooths, searches, strict=False):
            if len(search.lams) > 1 and search.best[0] == 0:
                yield Note(
                    f"The least smoothing tried was best for {term.name}, so its pieces "
                    "may be too few to follow the data. Try a larger b."
                )


def _is_auto(value: Any) -> bool:
    return isinstance(value, str) and value == "auto"


def _read_levels(quantiles: Any) -> tuple[float, ...]:
    """Return the levels, checked and sorted."""
    alone = isinstance(quantiles, str) or not isinstance(quantiles, Iterable)
    if alone or getattr(quantiles, "ndim", 1) == 0:
        quantiles = [quantiles]
    given = list(islice(quantiles, limits.LEVELS + 1))
    if not given:
        raise ValueError("quantiles is empty. Pass at least one level, such as [0.5].")
    if len(given) > limits.LEVELS:
        raise ValueError(
            f"quantiles has more levels than the limit of {limits.LEVELS}. Use fewer: "
            "percentile() interpolates between them."
        )
    levels = sorted(
        checks.probability("Each of quantiles", _as_typed(level)) for level in given
    )
    for low, high in pairwise(levels):
        if high - low < 1e-10 * high:
            raise ValueError(
                f"quantiles has the duplicate level {low:g}. Give each level once."
            )
    return tuple(levels)


def _as_typed(level: Any) -> Any:
    """Return a single-precision level as the decimal that it stands for."""
    return float(str(level)) if isinstance(level, np.float32) else level
