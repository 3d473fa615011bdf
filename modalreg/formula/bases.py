"""Unpenalised bases that remember the training rows: ``poly()``, ``ns()`` and ``bs()``.

Each follows patsy's protocol for a stateful transform, and sees its rows in one chunk.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import patsy.splines
from scipy.interpolate import BSpline

from ..core import checks, limits
from ..core.arrays import Array, Mask
from . import columns
from .tables import as_series

_MOST_DEGREE = 25


class OrthogonalPolynomial:
    """``poly(x, degree)``: polynomials that are orthonormal on the training rows.

    They come from the three-term recurrence, and are orthogonal to the constant. With
    ``raw=True`` they are the plain powers.
    """

    def memorize_chunk(self, x: Any, degree: Any = 1, *, raw: bool = False) -> None:
        """Learn the recurrence."""
        if np.ndim(degree):
            raise ValueError("poly() takes one variable. For two, write te(x, z)")
        self._degree = checks.whole("degree", degree, 1, _MOST_DEGREE)
        if checks.flag("raw", raw):
            return
        values = _numbers(x)
        if len(np.unique(values)) <= self._degree:
            raise ValueError("the degree must be less than the number of distinct values")
        self._centre, self._norms, self._shifts = values.mean(), [len(values) ** 0.5], []
        values = values - self._centre
        before, current = np.zeros(len(values)), np.full(len(values), 1 / self._norms[0])
        for _ in range(self._degree):
            self._shifts.append(values @ current**2)
            following = (values - self._shifts[-1]) * current - self._norms[-1] * before
            self._norms.append(float(np.linalg.norm(following)))
            before, current = current, following / self._norms[-1]

    def memorize_finish(self) -> None:
        """Do nothing more."""

    def transform(self, x: Any, degree: Any = 1, *, raw: bool = False) -> Array:
        """Return the columns, shape (n, degree)."""
        if raw:
            return _numbers(x)[:, None] ** np.arange(1, self._degree + 1)
        values = _numbers(x) - self._centre
        found = [np.zeros(len(values)), np.full(len(values), 1 / self._norms[0])]
        for at, shift in enumerate(self._shifts):
            following = (values - shift) * found[-1] - self._norms[at] * found[-2]
            found.append(following / self._norms[at + 1])
        return np.column_stack(found[2:])


class NaturalSpline:
    """``ns(x, df)``: cubic splines that are straight beyond the boundary knots.

    The inner knots are at quantiles of x, unless `knots` lists them.
    """

    def memorize_chunk(
        self,
        x: Any,
        df: Any = None,
        knots: Any = None,
        intercept: bool = False,
        Boundary_knots: Any = None,
    ) -> None:
        """Place the knots, and find the B-splines' combinations that end straight."""
        values, first = _numbers(x), int(not checks.flag("intercept", intercept))
        ends = values if Boundary_knots is None else np.asarray(Boundary_knots, float)
        self._ends = low, high = ends.min(), ends.max()
        if knots is None:
            size = 2 - first if df is None else df
            pieces = checks.whole("df", size, 2 - first, limits.PIECES) - 1 + first
            inside = values[(values >= low) & (values <= high)]
            knots = np.quantile(inside, np.arange(1, pieces) / pieces)
        inner = np.sort(np.atleast_1d(np.asarray(knots, float)))
        if low == high or (inner <= low).any() or (inner >= high).any():
            raise ValueError(
                "a knot is not inside the range of the variable, which may have too few "
                "distinct values. Lower df, or list the knots"
            )
        every = np.r_[[low] * 4, inner, [high] * 4]
        splines = np.eye(len(inner) + 4)[:, first:]
        curvature = BSpline(every, splines, 3)(self._ends, nu=2)
        straight = np.linalg.qr(curvature.T, mode="complete")[0][:, 2:]
        self._spline = BSpline(every, splines @ straight, 3)

    def memorize_finish(self) -> None:
        """Do nothing more."""

    def transform(self, x: Any, *settings: Any, **named: Any) -> Array:
        """Return the columns, shape (n, df)."""
        values = _numbers(x)
        inside = np.clip(values, *self._ends)
        beyond = (values - inside)[:, None]
        return np.asarray(self._spline(inside) + beyond * self._spline(inside, nu=1))


@dataclass
class Edges:
    """What ``bs()`` is to do beyond its outer knots, and where it had to.

    Attributes
    ----------
    straight : bool
        Whether to go on along the tangent, or to stay level.
    passed : list
        For each call that met such rows: which they are, and the outer knots.
    """

    straight: bool = False
    passed: list[tuple[Mask, tuple[float, float]]] = field(default_factory=list)


class BSplines:
    """patsy's ``bs()``, extended beyond its outer knots. It takes R's option names too."""

    def memorize_chunk(self, x: Any, *given: Any, edges: Edges, **named: Any) -> None:
        """Place the knots."""
        order = (
            "df",
            "knots",
            "degree",
            "include_intercept",
            "lower_bound",
            "upper_bound",
        )
        options = dict(zip(order, given, strict=False)) | named
        if "intercept" in options:
            options["include_intercept"] = options.pop("intercept")
        if "Boundary_knots" in options:
            options["lower_bound"], options["upper_bound"] = options.pop("Boundary_knots")
        if options.get("df") is None and options.get("knots") is None:
            options["knots"] = []
        values = _numbers(x)
        low, high = options.get("lower_bound"), options.get("upper_bound")
        self._ends = (
            float(values.min() if low is None else low),
            float(values.max() if high is None else high),
        )
        if values.min() < self._ends[0] or values.max() > self._ends[1]:
            raise ValueError("some rows lie beyond its bounds. Widen them")
        self._splines = patsy.splines.BS()
        self._splines.memorize_chunk(values, **options)

    def memorize_finish(self) -> None:
        """Finish placing the knots."""
        self._splines.memorize_finish()

    def transform(self, x: Any, *given: Any, edges: Edges, **named: Any) -> Array:
        """Return the columns, shape (n, df)."""
        values, at = _numbers(x), self._splines.transform
        inside = np.clip(values, *self._ends)
        found, beyond = np.array(at(inside)), values != inside
        if beyond.any():
            edges.passed.append((beyond, self._ends))
        if beyond.any() and edges.straight:
            end, reach = inside[beyond], (values - inside)[beyond]
            step = np.sign(reach) * 1e-6 * (self._ends[1] - self._ends[0])
            rise = 1.5 * at(end) - 2 * at(end - step) + 0.5 * at(end - 2 * step)
            found[beyond] += rise * (reach / step)[:, None]
        return found


def _numbers(x: Any) -> Array:
    values = columns.as_numbers(as_series(x))
    if not np.isfinite(values).all():
        raise ValueError("its variable is infinite or not a number in some rows")
    return values
