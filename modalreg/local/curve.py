"""Local polynomial modal regression at fixed bandwidths.

At each point x the polynomial maximises

    sum_i w_i K((x_i - x) / h1) K((y_i - sum_j b_j (x_i - x)**j) / (h2 s(x)))

with K Gaussian and s the relative spread. The curve is its constant term (Yao, Lindsay
and Li, 2012; Chen, 2018, Sections 3.1 and 5.1). The objective has local maxima, so the
modal EM algorithm

1. runs at points half a bandwidth apart, from a pilot curve and from the highest peak
   of the residuals about it;
2. tries each point's solution at its neighbours, for as long as that finds a higher one;
3. fills in points an eighth of a bandwidth apart, from the solutions on either side.

Where the highest maximum passes from one peak to another, the curve jumps.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import ndimage
from scipy.interpolate import CubicSpline

from ..core.arrays import Array, Index, Mask
from ..core.notes import Convergence
from ..solvers.modal_em import modal_em, ridged
from ..solvers.modal_kernels import GAUSSIAN
from ..stats.sample import Sample, pool_cells
from .windows import LocalWindows, Spacing, WindowBatch

#: Local fits for each bandwidth of the predictor: while searching, and in the end.
COARSE, FINE = 2, 8
#: The most local fits in one curve.
MOST_ANCHORS = 50_000
#: Beyond this many rows, those in a small cell are pooled.
MOST_ROWS = 10_000
_SWEEPS = 30
#: Two solutions this many response bandwidths apart may be on different modes.
_APART = 0.5
_PEAK_CELLS = 200
#: A jump is real if the density dips between its two sides by this many standard errors.
_CLEAR_DIP = 3.0
#: About any other, the response's bandwidth grows by this factor, up to so many times,
#: over a bell of this many widths of the window.
_WIDENING, _WIDENINGS, _BELL = 1.25, 8, 1.5


@dataclass(frozen=True)
class LocalCurve:
    """Local fits at m points, and the curve through them.

    Attributes
    ----------
    anchors : ndarray, shape (m,)
        The points, in increasing order.
    coefficients : ndarray, shape (m, degree + 1)
        Each local polynomial, in the scaled powers of `LocalWindows`.
    gaps, jumps : ndarray of bool, shape (m - 1,)
        Between which points the data stop, or the fit moves to another mode.
    end_slopes : tuple of float
        The slopes of the first and last local polynomials.
    convergence : Convergence
        Of the slowest local fit.
    spread : ndarray, shape (m,), or None
        The factor on the response's bandwidth at each point, if it varies.
    """

    anchors: Array
    coefficients: Array
    gaps: Mask
    jumps: Mask
    end_slopes: tuple[float, float]
    convergence: Convergence
    spread: Array | None = None

    @property
    def values(self) -> Array:
        """The fitted mode at each anchor."""
        return self.coefficients[:, 0]

    def __call__(self, x: Array) -> Array:
        """Interpolate by cubic splines, and by straight lines over gaps and jumps.

        The curve is level beyond its ends.
        """
        anchors, values = self.anchors, self.values
        if len(anchors) == 1:
            return np.full(len(x), values[0])
        steps, rises = np.diff(anchors), np.diff(values)
        # What the slope at each end of a piece adds to the straight line across it.
        leaving, arriving = np.zeros((2, len(steps)))
        cuts = np.flatnonzero(self.gaps | self.jumps) + 1
        for first, stop in zip(np.r_[0, cuts], np.r_[cuts, len(anchors)], strict=True):
            if stop - first > 2:
                run, pieces = slice(first, stop), slice(first, stop - 1)
                along = (anchors[run] - anchors[first]) / steps[first]
                slopes = CubicSpline(along, values[run])(along, 1) / steps[first]
                leaving[pieces] = slopes[:-1] * steps[pieces] - rises[pieces]
                arriving[pieces] = slopes[1:] * steps[pieces] - rises[pieces]
        piece = np.clip(np.searchsorted(anchors, x) - 1, 0, len(steps) - 1)
        t = np.clip((x - anchors[piece]) / steps[piece], 0, 1)
        bow = (1 - t) * (leaving[piece] * (1 - t) - arriving[piece] * t)
        return values[piece] + t * (rises[piece] + bow)


def condensed(
    sample: Sample,
    bandwidth: tuple[float, float],
    spread: tuple[Array, Array] | None = None,
) -> Sample:
    """Return the sample, pooled into cells far smaller than the kernels."""
    along = min(bandwidth[0] / 6, np.ptp(sample.x) / 64) or 1.0
    return pool_cells(sample, np.array([along, bandwidth[1] / 4]), spread)


def fit_curve(
    sample: Sample,
    spacing: Spacing,
    bandwidth: tuple[float, float],
    pilot: tuple[Array, Array],
    spread: tuple[Array, Array] | None = None,
    *,
    bridge: bool = False,
    dispersion: float = 1.0,
    per_width: int = FINE,
    tol: float = 1e-7,
) -> LocalCurve:
    """Fit the curve.

    Parameters
    ----------
    sample : Sample
        Rows in order of their one predictor.
    spacing : Spacing
        The spacing of the predictor, and the degree.
    bandwidth : tuple of float
        For the predictor and the response.
    pilot : tuple of ndarray
        The corners, x and y, of a broken line with roughly the curve's shape.
    spread : tuple of ndarray, optional
        The corners of the factor on the response's bandwidth.
    bridge : bool
        Whether that factor is to grow about the jumps that chance can explain, until they
        are gone.
    dispersion : float
        The variance of chance, over that with independent rows.
    per_width : int
        Local fits for each bandwidth of the predictor; a multiple of `COARSE`.
    tol : float
        A local fit stops once a step moves it by fewer response bandwidths than this.
    """
    anchors, gaps = spacing.anchors(bandwidth[0], per_width)
    if len(anchors) > MOST_ANCHORS:
        raise ValueError(
            f"A bandwidth of {bandwidth[0]:g} for the predictor needs {len(anchors):,} "
            f"local fits, above the limit of {MOST_ANCHORS:,}. Use a wider bandwidth."
        )
    factors = None if spread is None else np.interp(anchors, *spread)
    if len(sample) > MOST_ROWS:
        scale = np.sqrt(FINE / per_width)  # A search can do with larger cells.
        sample = condensed(sample, (scale * bandwidth[0], scale * bandwidth[1]), spread)
    for widened in range(_WIDENINGS + 1):
        windows = LocalWindows(sample, spacing, anchors, bandwidth[0], factors)
        search = _LocalSearch(windows, bandwidth[1], tol)
        search.run(thinned(gaps, per_width // COARSE), np.interp(sample.x[:, 0], *pilot))
        coef = search.coef * windows.spread[:, None]
        jumps = _jumps(anchors, coef[:, 0], gaps, bandwidth[1] * windows.spread)
        if not bridge or widened == _WIDENINGS:
            break
        clear = _CLEAR_DIP * np.sqrt(dispersion)
        chance = [at for at in np.flatnonzero(jumps) if search.dip(int(at)) < clear]
        if not chance:
            break
        distances = (anchors - anchors[chance, None]) / windows.widths[chance, None]
        bells = GAUSSIAN.height(distances / _BELL).max(axis=0)
        factors = windows.spread * _WIDENING**bells
    slopes = coef[:, 1] / windows.scales if spacing.degree else np.zeros(1)
    ends = float(slopes[0]), float(slopes[-1])
    return LocalCurve(anchors, coef, gaps, jumps, ends, search.convergence(), factors)


def thinned(breaks: Mask, step: int) -> Mask:
    """Flag every `step`-th anchor, and those at the ends and beside any of `breaks`."""
    kept = np.r_[True, breaks] | np.r_[breaks, True]
    kept[::step] = True
    return kept


class _LocalSearch:
    """The best local fit found so far in each window."""

    def __init__(self, windows: LocalWindows, bandwidth: float, tol: float) -> None:
        self.windows, self.bandwidth, self.tol = windows, bandwidth, tol
        count = len(windows.centres)
        self.coef = np.full((count, windows.degree + 1), np.inf)
        self.objective = np.full(count, -np.inf)
        self.step = np.zeros(count)
        self.iterations = np.zeros(count, dtype=np.intp)

    def run(self, leading: Mask, pilot: Array) -> None:
        """Search the `leading` windows, and fill in the others from those on either side."""
        coarse, rest = np.flatnonzero(leading), np.flatnonzero(~leading)
        self.start(coarse, pilot)
        self.sweep(coarse)
        after = np.searchsorted(coarse, rest)
        self.borrow(coarse[after - 1], rest)
        self.borrow(coarse[after], rest)

    def dip(self, at: int) -> float:
        """Return how far the objective dips between this solution and the next window's.

        It is the mean of their heights less that halfway, in standard errors.
        """
        here = np.array([at])
        (batch,) = self.windows.batches(here)
        own, other = (
            self.coef[here],
            self.windows.moved(self.coef[here + 1], here + 1, here),
        )
        first, middle, last = (
            GAUSSIAN.height(batch.rows.residuals(coef)[0] / self.bandwidth)
            for coef in (own, (own + other) / 2, other)
        )
        dips, weights = (first + last) / 2 - middle, batch.weights[0]
        copies = self.windows.sample.copies[batch.members[0]]
        return float(weights @ dips / np.sqrt(weights**2 / copies @ dips**2 + 1e-300))

    def start(self, which: Index, pilot: Array) -> None:
        """Iterate from a pilot's values at the rows, and from its residuals' peak."""
        for batch in self.windows.batches(which):
            rows, weights = batch.rows, batch.weights
            scaled = (
                pilot[batch.members] / self.windows.spread[which[batch.windows], None]
            )
            moments = rows.moment(weights * scaled)[:, :, None]
            solved = np.linalg.solve(ridged(rows.gram(weights)), moments)
            starts = np.asarray(solved[:, :, 0], float)
            self._maximise(batch, which, starts)
            starts[:, 0] += _highest_peak(rows.residuals(starts), weights, self.bandwidth)
            self._maximise(batch, which, starts)

    def sweep(self, which: Index) -> None:
        """Pass solutions along consecutive windows while that improves any."""
        changed = np.arange(len(which))
        for _ in range(_SWEEPS):
            before = self.objective[which]
            for side in (1, -1):
                source = changed[(changed + side >= 0) & (changed + side < len(which))]
                self.borrow(which[source], which[source + side])
            changed = np.flatnonzero(self.objective[which] > before)
            if not changed.size:
                return

    def borrow(self, source: Index, target: Index) -> None:
        """Iterate in windows `target` from the solutions of windows `source`."""
        starts = self.windows.moved(self.coef[source], source, target)
        apart = np.abs(starts - self.coef[target]).sum(axis=1) > _APART * self.bandwidth
        for batch in self.windows.batches(target[apart]):
            self._maximise(batch, target[apart], starts[apart][batch.windows])

    def _maximise(self, batch: WindowBatch, which: Index, starts: Array) -> None:
        solution = modal_em(
            batch.rows, batch.weights, starts, self.bandwidth, tol=self.tol
        )
        windows = which[batch.windows]
        # The margin keeps rounding error from choosing between equal maxima.
        better = solution.objective > self.objective[windows] * (1 + max(self.tol, 1e-6))
        windows = windows[better]
        self.coef[windows] = solution.coef[better]
        self.objective[windows] = solution.objective[better]
        self.step[windows] = solution.step[better]
        self.iterations[windows] = solution.iterations[better]

    def convergence(self) -> Convergence:
        """Say how the slowest of the local fits ended."""
        converged = bool(self.step.max() <= self.tol)
        return Convergence(
            converged,
            "converged" if converged else "iteration limit",
            int(self.iterations.max()),
            {"step": float(self.step.max())},
        )


def _highest_peak(residuals: Array, weights: Array, bandwidth: float) -> Array:
    """Return, for each row, a residual near the highest peak of their density."""
    count = len(residuals)
    spread = np.exp((weights * np.log(np.abs(residuals) + bandwidth)).sum(axis=1))
    # Cells are half a bandwidth wide, unless they would then not span the residuals.
    size = np.maximum(bandwidth / 2, 16 * spread / _PEAK_CELLS)[:, None]
    cell = np.floor(residuals / size + _PEAK_CELLS / 2 + 0.38)
    weights = weights * ((cell >= 0) & (cell < _PEAK_CELLS))
    cell = np.clip(cell, 0, _PEAK_CELLS - 1).astype(np.intp)
    flat = cell + _PEAK_CELLS * np.arange(count)[:, None]
    table = np.bincount(flat.ravel(), weights.ravel(), count * _PEAK_CELLS)
    density = ndimage.gaussian_filter1d(table.reshape(count, -1), 2.0, mode="constant")
    peak = density.argmax(axis=1)[:, None]
    closeness = weights * np.exp(-np.minimum((cell - peak) ** 2, 100.0))
    return residuals[np.arange(count), closeness.argmax(axis=1)]


def _jumps(anchors: Array, values: Array, gaps: Mask, widths: Array) -> Mask:
    """Flag the rises that the slopes on either side do not lead one to expect."""
    steps = np.diff(anchors)
    slopes = np.diff(values) / steps
    if len(steps) < 5:
        return np.zeros(len(steps), dtype=bool)
    expected = ndimage.median_filter(slopes, size=5, mode="mirror")
    return (
        np.abs(slopes - expected) * steps > _APART * np.maximum(widths[1:], widths[:-1])
    ) & ~gaps
