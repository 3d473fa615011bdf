"""The model in which each row follows one of a few regression curves."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..base import Model
from ..core import checks
from ..core.notes import Convergence
from ..core.parallel import RandomState, spawn_seeds
from ..formula import Frame
from ..formula.basis import additive_basis
from ..stats.robust import typical_size, weighted_median
from ..stats.search import check_grid
from .design import frame_data, refuse_shapes
from .estimate import fit_mixture, fit_notes
from .record import MixtureRecord
from .results import MixtureRegressionResults

#: The most components, and random starts for each number of them.
MOST_COMPONENTS, MOST_STARTS = 20, 1000
#: The most that a linear column's root mean square deviation may be, in median ones.
_HIGH_LEVERAGE = 1e4


class MixtureRegression(Model):
    r"""A mixture of regressions (Chen, 2018, Section 6.1).

    Each row comes from one of a few components, each with its own mean curve, standard
    deviation and share. The means are what the formula says: linear, or splines with
    ``s()``, which each component smooths for itself. With ``fit(varying=True)`` the
    standard deviations and shares follow the formula too. Components are normal, or von
    Mises for a response in ``circ()``.

    Parameters
    ----------
    endog : array_like, shape (n,)
    exog : array_like, shape (n,) or (n, p)
        Predictors, which enter linearly, with an intercept.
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
    The conditional density is

    .. math:: f(y \mid x) = \sum_{k=1}^K \pi_k(x)\, N(y;\, m_k(x),\, \sigma_k^2(x)).

    Each mean :math:`m_k` is a sum of the formula's terms, and with ``varying=True`` so
    are :math:`\log \sigma_k` and the multinomial logits of :math:`\pi_k`. EM maximises the
    penalised likelihood, the penalties are chosen by marginal likelihood, and :math:`K`
    by BIC.

    References
    ----------
    Chen, Y.-C. (2018). Modal regression using kernel density estimation: a review.
    *WIREs Computational Statistics*, 10(4), e1431.

    Examples
    --------
    >>> from modalreg import MixtureRegression, datasets
    >>> data = datasets.simulate_interval(1)
    >>> res = MixtureRegression.from_formula("y ~ s(x)", data).fit(n_components=2)
    >>> list(res.predict({"x": [5]}))
    ['mean', 'sd', 'share', 'component']
    """

    _results_class = MixtureRegressionResults
    _takes_offset = True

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
        refuse_shapes(self._frame.design, "MixtureRegression")

    def fit(
        self,
        *,
        n_components: int | str = "bic",
        varying: bool = False,
        grid: Sequence[int] | None = None,
        max_components: int = 6,
        n_starts: int = 6,
        outliers: bool = True,
        maxiter: int = 2000,
        random_state: RandomState = 0,
    ) -> MixtureRegressionResults:
        """Fit the mixture by EM, from several starts.

        Parameters
        ----------
        n_components : int, "auto" or "bic"
            By default, components are added until two in a row fail to lower BIC.
        varying : bool
            Whether each component's share and standard deviation vary with the
            formula's terms, smoothly along each ``s()``. By default they are constant.
        grid : sequence of int, optional
            The numbers of components among which BIC chooses, in place of that rule and
            of `max_components`.
        max_components : int
            The most components that BIC may choose.
        n_starts : int
            Random starts for each number of components, besides the systematic ones.
        outliers : bool
            Whether rows far from every curve may go to a uniform component, if that
            lowers BIC.
        maxiter : int
            The most EM steps in the final run.
        random_state : int, Generator or None
            Seeds the random starts.

        Returns
        -------
        MixtureRegressionResults

        Examples
        --------
        >>> from modalreg import MixtureRegression, datasets
        >>> model = MixtureRegression.from_formula("y ~ s(x)", datasets.simulate_interval(1))
        >>> res = model.fit(n_components=1, varying=True)
        >>> res.predict({"x": [2, 8]})["sd"].nunique()
        2
        """
        wanted = _requested(n_components, grid)
        most = checks.whole("max_components", max_components, 1, MOST_COMPONENTS)
        settings: dict[str, Any] = {
            "varying": checks.flag("varying", varying),
            "starts": checks.whole("n_starts", n_starts, 0, MOST_STARTS),
            "outliers": checks.flag("outliers", outliers),
            "max_iter": checks.whole("maxiter", maxiter, 1),
            "random_state": spawn_seeds(random_state, 1)[0],
        }
        frame, response = self._frame, self._frame.design.response
        frame.require_rows(len(frame.design.linear_names) + 2, f"'{self.formula}'")
        _check_leverage(frame)
        basis, notes = additive_basis(frame.design, frame.predictors, frame.weights)
        data = frame_data(frame, basis)
        fit = fit_mixture(data, components=wanted, max_components=most, **settings)
        status = "converged" if fit.converged else "iteration limit"
        record = MixtureRecord(
            basis,
            fit,
            not isinstance(wanted, int),
            Convergence(fit.converged, status, fit.iterations, {"step": fit.change}),
            (*notes, *fit_notes(fit, response.name, data.weights.sum(), wanted, most)),
        )
        return self._results(
            record,
            n_components=n_components,
            varying=varying,
            grid=grid,
            max_components=max_components,
            n_starts=n_starts,
            outliers=outliers,
            maxiter=maxiter,
            random_state=random_state,
        )


def _requested(n_components: Any, grid: Any) -> int | list[int] | None:
    """Return the number of components, the candidates, or None to search from one up."""
    if isinstance(n_components, str):
        checks.choice("n_components, if not a number,", n_components, ["bic", "auto"])
    elif n_components is not None:
        if grid is not None:
            raise ValueError("grid gives candidates for n_components. Pass only one.")
        return checks.whole("n_components", n_components, 1, MOST_COMPONENTS)
    if grid is None:
        return None
    candidates = check_grid(grid, whole=True)
    return [checks.whole("grid", int(count), 1, MOST_COMPONENTS) for count in candidates]


def _check_leverage(frame: Frame) -> None:
    """Refuse a column whose far values would leave the others' slope to rounding error."""
    for name, column in zip(
        frame.design.linear_names, frame.predictors.linear.T, strict=True
    ):
        if np.isin(column, (-1, 0, 1)).all():
            continue
        offsets = column - weighted_median(column, frame.weights)
        spread = np.sqrt(np.average(offsets**2, weights=frame.weights))
        if spread > _HIGH_LEVERAGE * typical_size(offsets, frame.weights):
            raise ValueError(
                f"{name} has a value, {column[np.abs(offsets).argmax()]:g}, so far from "
                "the rest that it alone would set a component's slope. Correct it, leave "
                f"its row out with subset=, or transform {name}."
            )
