"""The base of the results that hold several ordered curves."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import pandas as pd

from ..base import Results, extrapolation, prepared_of
from ..base.penalties import show_lam
from ..core.arrays import Array
from ..formula import Rows
from ..formula.points import shown_point
from ..reporting.panels import band_options, choose_panels, draw_panels, shift_and_scale
from ..reporting.plots import Keywords
from . import plots
from .bounds import Bounds
from .constraints import NON_CROSSING
from .crossing import Crossing, active_table, least_gap, least_gap_in_rows
from .estimate import CurveProblem
from .record import CurveFit

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class FittedCurves(Results):
    """Fitted curves on an additive basis."""

    # A family keeps a CurveFit in its record as `curves`, and writes `_labels` and `_loss`.
    _lam_per_curve: ClassVar[bool] = True
    """Whether `lam` has an entry for each curve even when they are all the same."""
    conf_band: Callable[..., pd.DataFrame]  # `CurveResults` has it.

    @property
    def objective(self) -> float:
        """The minimised sum of the check losses and penalties, in the data's units."""
        return self._curves.objective

    @property
    def link(self) -> str | float:
        """The link, as the model's ``link=`` takes it: a name, or else a Box-Cox power.

        `params`, `splines`, `lam` and `objective` are on its scale.
        """
        return self._curves.link.option

    @property
    def lam(self) -> Any:
        """The weights of the roughness penalty, in the data's units, as ``fit`` takes them.

        With several smooths, a dict with an entry for each; that of a surface is a dict
        by margin. A λ that varies along its predictor is its geometric mean over the
        rows, as a float whose ``profile`` attribute holds the factors on that mean.
        """
        fit = self._curves
        return show_lam(
            fit.lam,
            self._frame.design,
            per_curve=self._lam_per_curve,
            basis=fit.basis,
            profiles=fit.profiles,
            adjusted=fit.adjusted,
        )

    @property
    def params(self) -> pd.DataFrame:
        """The coefficients of the linear and categorical terms, a column for each curve.

        Smooths are centred, so the intercept holds their mean.
        """
        frame, fit = self._frame, self._curves
        effects = fit.basis.linear_effects(frame.predictors, frame.weights)
        names = list(frame.design.linear_names)
        return pd.DataFrame(effects @ fit.coefficients.T, names, list(self._labels))

    @property
    def splines(self) -> Any:
        """The curves as a tuple of `scipy.interpolate.BSpline`, from the lowest up.

        They take the argument of ``s()``, with dates as days since 1970. With ``by=``,
        a dict of such tuples by group. With other terms in the formula, a dict by smooth
        term; each is then centred, and adds to the linear terms in `params`. A ``te()``
        term has ``NdBSpline``, and ``s(x):z`` the coefficient of z.
        """
        frame, basis, found = self._frame, self._curves.basis, {}
        alone = len(basis.smooths) == 1 and basis.linear_start == basis.size
        means = None if alone else basis.smooth_means(frame.predictors, frame.weights)
        coefficients = self._curves.coefficients.T
        for index, term in enumerate(frame.design.smooths):
            own = basis.spline_coefficients(coefficients, index)
            less = 0 * own[:, 0] if means is None else means[index] @ coefficients
            convert = basis.smooths[index].to_scipy
            groups = [tuple(map(convert, g.T, c)) for g, c in zip(own, less, strict=True)]
            found[term.name] = (
                dict(zip(term.groups, groups, strict=True)) if term.by else groups[0]
            )
        return next(iter(found.values())) if alone else found

    @cached_property
    def crossing(self) -> Crossing:
        """How near the curves come, and where constraints hold them back.

        Its attributes are ``crossed``, ``min_gap``, ``at``, ``between``, ``active`` and
        ``would_cross``. The last costs a second fit if non-crossing is active.
        """
        fit, problem = self._curves, self._problem()
        gap, pair, point = least_gap(problem.domain, fit.coefficients)
        binds = any(each.constraint == NON_CROSSING for each in fit.active)
        least = problem.bounds.gap if fit.ordered else 0.0
        rounding = 1e-14 * np.abs(fit.coefficients).max()
        # Curves this near, beside their mean check loss, touch to the solver's accuracy.
        accuracy = rounding + 1e-6 * fit.losses.mean() / self._loss_weights.sum()
        if abs(gap - least) <= accuracy:
            gap = least
        would_cross = gap < 0
        if binds:
            free = self._refit(
                problem, self._frame.weights, ordered=False, tolerance=1e-9
            )
            would_cross = least_gap(problem.domain, free[0])[0] < -accuracy
        if not fit.link.is_identity and fit.ordered and pair >= 0:
            gap, pair, point = least_gap_in_rows(
                self._frame, self._values(self._rows(None))
            )
        return Crossing(
            bool(gap < 0),
            float(gap),
            shown_point(self._frame, point),
            tuple(self._labels[pair : pair + 2]) if pair >= 0 else (),
            active_table(self._frame, problem.still_active(fit), self._labels),
            bool(would_cross),
        )

    def predict(self, new: Any = None, *, extrapolate: str = "constant") -> pd.DataFrame:
        """Predict each curve.

        Parameters
        ----------
        new : DataFrame, dict or array, optional
            By default, the training rows.
        extrapolate : {"constant", "linear", "nan", "raise"}
            Beyond its fitted range, a smooth stays level (with a warning) or goes straight
            on, or the row gives NaN or an error. Ordering and bounds hold under each.

        Returns
        -------
        DataFrame
            A column for each curve, with the labels and order of `new`.

        Examples
        --------
        >>> from modalreg import ModalInterval, datasets
        >>> data = datasets.simulate_interval(1, n=300)
        >>> res = ModalInterval.from_formula("y ~ s(x, b=5)", data).fit()
        >>> band = res.predict({"x": [2.5, 7.5]})
        >>> band.shape, list(band)
        ((2, 2), ['lower', 'upper'])
        """
        rows = self._rows(new)
        values = rows.with_offset(self._values(rows, extrapolate))
        return rows.frame(values, list(self._labels))

    def plot(
        self,
        ax: Any = None,
        *,
        term: str | None = None,
        limits: bool | Mapping[str, Any] = False,
        scatter_kws: Mapping[str, Any] | None = None,
        line_kws: Mapping[str, Any] | None = None,
        fill_kws: Mapping[str, Any] | None = None,
    ) -> Axes:
        """Draw the curves over the data, with a panel for each predictor.

        The other predictors are held at typical values, and the points are shifted and
        scaled as that changes the fit. Groups with curves of their own share a panel.
        A ``te()`` term gets contour maps of the middle and the width.

        Parameters
        ----------
        ax : Axes or sequence of Axes, optional
            Where to draw. A single Axes gets the first panel.
        term : str, optional
            The one predictor or term to draw.
        limits : bool or dict
            Whether to draw confidence limits. A dict holds options of `conf_band`.
        scatter_kws, line_kws, fill_kws : dict, optional
            Keywords for matplotlib's ``scatter``, ``plot`` and ``fill_between``.

        Returns
        -------
        Axes
            The first panel; its ``figure`` holds the others.

        Examples
        --------
        >>> from modalreg import SplineQuantile, datasets
        >>> data = datasets.simulate_interval(1, n=100)
        >>> res = SplineQuantile.from_formula("y ~ s(x, b=3)", data).fit(lam=1)
        >>> res.plot().get_ylabel()
        'y'
        """
        options = band_options(limits)
        panels = choose_panels(self._frame, term, slices=options is not None)
        link = self._curves.link

        def bands_at(new: pd.DataFrame) -> dict[str, pd.DataFrame]:
            if options is None:
                return {}
            return {plots.limits_label(options): self.conf_band(new, **options)}

        draw = partial(
            plots.draw_curves,
            labels=self._labels,
            legend=self._legend,
            bounds=self._bounds,
            keywords=Keywords(scatter_kws, line_kws, fill_kws),
        )
        return draw_panels(
            self._frame,
            ax,
            panels,
            lambda new: self.predict(new, extrapolate="linear").to_numpy(),
            draw,
            basis=self._curves.basis,
            bands_at=bands_at,
            adjust=lambda *heights: link.inverse(shift_and_scale(*map(link, heights))),
            scatter_kws=scatter_kws,
            sharey=True,
            layers=plots.layers(self._labels, self._frame.design.response.name),
        )

    @property
    def _curves(self) -> CurveFit:
        return self._record.curves

    @property
    def _bounds(self) -> Bounds:
        return prepared_of(self.model).bounds

    @property
    def _density(self) -> Array | float:
        return prepared_of(self.model).density

    @property
    def _loss_weights(self) -> Array:
        return prepared_of(self.model).loss_weights

    @property
    def _labels(self) -> Sequence[Any]:
        """The names of the curves, from the lowest up."""
        raise NotImplementedError

    @property
    def _legend(self) -> str | None:
        """What a plot's legend calls the curves, when they are not split by group."""
        return None

    def _loss(self, weights: Array) -> tuple[Array, Array]:
        """Return the levels and loss weights that the fit would use with these row weights."""
        raise NotImplementedError

    def _adjust(self, values: Array, rows: Rows) -> Array:
        """Move curves, (rows, curves), before ordering and bounds are enforced."""
        return values

    def _values(self, rows: Rows, extrapolate: str = "constant") -> Array:
        """Return the curves at complete rows, (rows, curves), within their bounds."""
        fit, design = self._curves, self._frame.design
        values = extrapolation.evaluate(
            fit.basis, rows.predictors, fit.coefficients.T, extrapolate, design
        )
        return self._settled(values, rows, ordered=fit.ordered)

    def _settled(self, values: Array, rows: Rows, *, ordered: bool) -> Array:
        """Return curves as they are shown: on the scale of y, adjusted, and in bounds."""
        values = self._curves.link.inverse(values)
        return self._enforced(self._adjust(values, rows), rows, ordered=ordered)

    def _enforced(self, values: Array, rows: Rows, *, ordered: bool) -> Array:
        known = ~np.isnan(values[:, 0])
        enforce = self._curves.link.within_range(self._bounds).enforce
        if known.all():
            return enforce(values, rows.table, ordered=ordered)
        values[known] = enforce(values[known], rows.table[known], ordered=ordered)
        return values

    def _problem(self) -> CurveProblem:
        """Return a new problem, on the link's scale."""
        linked = prepared_of(self.model).on_scale(self._curves.link)
        return CurveProblem(linked.frame, self._curves.basis, linked.bounds)

    def _refit(
        self,
        problem: CurveProblem,
        weights: Array,
        *,
        ordered: bool,
        tolerance: float,
        smoothing: float = 1.0,
    ) -> tuple[Array, bool]:
        """Return the coefficients under other row weights, and whether they converged."""
        fit = self._curves
        solution = problem.solve(
            *self._loss(weights),
            smoothing * fit.lam,
            profiles=fit.profiles,
            moves=fit.moves,
            kappa=smoothing * fit.kappa,
            ordered=ordered,
            solver=self._record.solver,
            start=fit.coefficients,
            tolerance=tolerance,
        )
        return solution.coefficients, solution.convergence.converged
