"""Simultaneous spline quantile regression (Kitahara et al., 2020)."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from itertools import islice, pairwise
from typing import Any

import numpy as np

from ..core import checks, limits
from ..core.arrays import Array
from ..curves import CurveModel
from ..solvers import SOLVERS
from ..stats.search import check_combinations, check_grid
from .estimate import fit_quantiles
from .results import SplineQuantileResults


class SplineQuantile(CurveModel):
    r"""Quantile curves at several levels, fitted together so that they never cross.

    The curves minimise their summed check losses, plus λ times the roughness of each,
    plus κ times the squared differences between the slopes of neighbours
    (Kitahara et al., 2020). ``s(x, shape=...)`` makes every curve increasing,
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
    link : {"identity", "log", "sqrt", "logit", "auto"} or float
        The scale on which the terms add; predictions stay on that of y. A number is a
        Box-Cox power, and ``"auto"`` chooses one. ``"logit"`` lies between the `bounds`.
    non_crossing : bool
        Whether to keep the curves in order.
    weights : array_like or "density", optional
        Of each row's check loss. Whole numbers are frequencies. ``"density"`` weights
        each row by the estimated density of its predictors, as the paper suggests.
    weight_type : {"frequency", "sampling"}, optional
        Whether a weight counts repeated rows, or only the ratios of weights matter.
    groups : str, array_like or Series, optional
        A label for each row's cluster or block of time. Groups are then the independent
        units in tuning and inference.
    missing : {"drop", "raise"}
        What to do with rows that have a missing value.

    Notes
    -----
    With :math:`\rho_p` the check loss, the curves :math:`s_l` at levels :math:`p_l` minimise

    .. math::

        \sum_{l,i} w_i \rho_{p_l}(y_i - s_l(x_i)) + \sum_l \int \lambda_l (s_l'')^2
        + \kappa \sum_l \int (s_{l+1}' - s_l')^2

    subject to :math:`s_{l+1} \ge s_l`, the bounds and the shapes.

    References
    ----------
    Kitahara, D., Leng, K., Tezuka, Y. and Hirabayashi, A. (2020). Simultaneous spline
    quantile regression under shape constraints. Proceedings of the European Signal
    Processing Conference, 2423-2427.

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
        link: Any = "identity",
        non_crossing: bool = True,
        weights: Any = None,
        weight_type: str | None = None,
        groups: Any = None,
        missing: str = "drop",
    ) -> None:
        self.quantiles = _read_levels(quantiles)
        self.non_crossing = checks.flag("non_crossing", non_crossing)
        super().__init__(
            endog,
            exog,
            bounds=bounds,
            link=link,
            weights=weights,
            weight_type=weight_type,
            groups=groups,
            missing=missing,
        )
        self._set_bounds(len(self.quantiles))

    def fit(
        self,
        *,
        lam: Any = "auto",
        kappa: Any = "auto",
        grid: Any = None,
        solver: str = "qp",
        non_crossing: bool | None = None,
    ) -> SplineQuantileResults:
        """Fit the curves.

        Parameters
        ----------
        lam : "auto", float, sequence or dict
            The weight of the roughness penalty, zero or more, in the data's units: one
            number, one for each level from the lowest up, or a dict of either by smooth.
            By default it is chosen from the data: it may then vary along a predictor, and
            curves that rest on few rows are moved outwards. A fit's own ``lam`` brings
            both with it.
        kappa : "auto", float, sequence or dict
            The weight of the similarity penalty, zero or more, in the same forms. One
            number draws the curves towards parallel, and also acts on the slopes of linear
            terms. With one for each level, each slope is multiplied by its √κ before they
            are compared, so a level with a quarter of the κ is drawn to be twice as steep.
        grid : sequence of float, or dict, optional
            Candidates for `lam`, or a dict of candidates with the keys ``"lam"`` and
            ``"kappa"``. Every smooth and level has the same ones.
        solver : {"qp", "admm"}
            cvxopt's interior-point method, or ADMM, whose objective is good to 1e-4.
        non_crossing : bool, optional
            Overrides the model's option for this fit. False with ``kappa=0`` fits each
            level on its own.

        Returns
        -------
        SplineQuantileResults

        Examples
        --------
        >>> from modalreg import SplineQuantile, datasets
        >>> weather = datasets.load_weather().sample(300, random_state=0)
        >>> model = SplineQuantile.from_formula("vapor ~ s(temp)", weather)
        >>> model.fit(lam=5, kappa=0).lam
        5.0
        """
        solver = checks.choice("solver", solver, SOLVERS)
        ordered = self.non_crossing if non_crossing is None else non_crossing
        ordered = checks.flag("non_crossing", ordered)
        grids = _read_grid(grid, lam=lam, kappa=kappa)
        record = fit_quantiles(
            self._linked,
            np.array(self.quantiles),
            None if checks.is_auto(lam) else self._read_lam(lam),
            None if checks.is_auto(kappa) else self._read_kappa(kappa),
            grids,
            adjust=self._adjusts(lam, grids.get("lam")),
            profiles=() if checks.is_auto(lam) else self._read_profiles(lam),
            ordered=ordered,
            solver=solver,
        )
        return self._results(
            record,
            lam=lam,
            kappa=kappa,
            grid=grid,
            solver=solver,
            non_crossing=non_crossing,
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


def _read_grid(grid: Any, **penalties: Any) -> dict[str, Array]:
    """Return the user's candidates, by the name of the penalty."""
    grids = {}
    for name, values in (grid if isinstance(grid, Mapping) else {"lam": grid}).items():
        checks.choice("A key of grid", name, penalties)
        if checks.is_auto(values):
            continue
        if not checks.is_auto(penalties[name]):
            raise ValueError(
                f"grid has candidates for {name}, but {name} is given. Pass one of the "
                "two. Candidates for kappa alone go in grid={'kappa': [...]}."
            )
        grids[name] = check_grid(values, f"The grid of {name}", zero=True)
    check_combinations(grids.values())
    return grids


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
