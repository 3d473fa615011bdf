"""A mixture of regressions as a conditional distribution: density, modes, draws."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import stats
from scipy.special import i0e, ndtr, softmax

from ..core.arrays import Array, Index
from ..stats.kernels import TURN, wrap
from ..stats.modesets import Basins

#: Modes are sought, and basins end, within this many scales of a component's mean.
REACH = 4.5
_NODES = 44  # for each component; even, so that none falls on a mean
_BISECTIONS = 30


@dataclass(frozen=True)
class Mixture:
    """The law of a response given one row of a basis matrix.

    Component ``k`` is normal about ``basis @ coefficients[k]`` (Chen, 2018, Section 6.1).
    For a circular response, in radians, it is von Mises about the angle whose cosine and
    sine are proportional to ``basis @ coefficients[k]``, so that a mean may wind round
    the circle.

    Attributes
    ----------
    coefficients : ndarray, shape (K, p), or (K, p, 2) for a circular response
        Coefficients of the component means.
    scales : ndarray, shape (K,)
        Standard deviations; on a circle, concentrations to the power -1/2. If they vary,
        these are their geometric means over each component's rows.
    shares : ndarray, shape (K,)
        Mixing proportions, or their means. With `outlier_share` they sum to one.
    outlier_share : float
        Share of a uniform component that takes up stray rows; usually zero.
    outlier_range : tuple of float
        Support of that uniform component.
    variation : ndarray, shape (2, K, p), or None
        Coefficients of the log scales and of the shares' logits, if they vary.
    scale_range : tuple of float
        The bounds on a scale that varies.
    """

    coefficients: Array
    scales: Array
    shares: Array
    outlier_share: float = 0.0
    outlier_range: tuple[float, float] = (0.0, TURN)
    variation: Array | None = None
    scale_range: tuple[float, float] = (0.0, np.inf)

    @property
    def circular(self) -> bool:
        """Whether the response is an angle."""
        return self.coefficients.ndim == 3

    @property
    def components(self) -> int:
        """The number of components, K, not counting the uniform one."""
        return len(self.shares)

    @property
    def mean_columns(self) -> Array:
        """The coefficients with a column for each mean, or its cosine and sine."""
        size = self.coefficients.shape[1]
        return np.moveaxis(self.coefficients, 1, 0).reshape(size, -1)

    @property
    def columns(self) -> Array:
        """The `mean_columns`, then any of the log scales and of the logits."""
        if self.variation is None:
            return self.mean_columns
        return np.hstack([self.mean_columns, *(part.T for part in self.variation)])

    def at(self, basis: Array) -> LocalMixture:
        """Return the law at each row of an (m, p) basis."""
        return self.given(basis @ self.columns)

    def given(self, values: Array) -> LocalMixture:
        """Return the law at each of some rows, from the values of `columns` there."""
        count = self.components
        means, rest = np.split(values, [count * (1 + self.circular)], axis=1)
        if self.circular:
            means = _reduced(np.arctan2(means[:, 1::2], means[:, ::2]))
        scales = np.broadcast_to(self.scales, means.shape)
        shares = np.broadcast_to(self.shares, means.shape)
        if self.variation is not None:
            scales = np.exp(np.clip(rest[:, :count], *np.log(self.scale_range)))
            shares = softmax(rest[:, count:], axis=1) * (1 - self.outlier_share)
        return LocalMixture(
            means, scales, shares, self.circular, self.outlier_share, self.outlier_range
        )


@dataclass(frozen=True)
class ComponentBasins(Basins):
    """The modes of a mixture, each with the component that is densest at it.

    Attributes
    ----------
    component : ndarray of int, shape (k,)
    means : ndarray, shape (k, K)
        Those of all the components, at each mode's point.
    """

    component: Index
    means: Array

    def carried(self, modes: Index, there: Basins, points: Index) -> Array:
        """Move each mode as far as its component moves on the way to a point `there`."""
        assert isinstance(there, ComponentBasins)
        component = self.component[modes]
        means = np.zeros((there.points, self.means.shape[1]))
        means[there.point] = there.means
        shift = means[points, component] - self.means[modes, component]
        return self.location[modes] + shift


@dataclass(frozen=True)
class LocalMixture:
    """The components at each of m rows. The other attributes are those of `Mixture`.

    Attributes
    ----------
    means, scales, shares : ndarray, shape (m, K)
    """

    means: Array
    scales: Array
    shares: Array
    circular: bool
    outlier_share: float = 0.0
    outlier_range: tuple[float, float] = (0.0, TURN)

    def take(self, rows: Index | slice) -> LocalMixture:
        """Return the law at some of the rows."""
        parts = {
            name: getattr(self, name)[rows] for name in ("means", "scales", "shares")
        }
        return replace(self, **parts)

    def density(self, y: Array) -> Array:
        """Evaluate the density, per unit of the response or per radian.

        `y` has shape (m,), one for each row; (m, g); or (1, g), one grid for all rows.
        """
        grid = y[:, None] if y.ndim == 1 else y
        low, high = self.outlier_range
        inside = self.circular | ((low <= grid) & (grid <= high))
        density = np.exp(self._log_joint(grid)).sum(axis=0)
        density += np.where(inside, self.outlier_share / (high - low), 0.0)
        return density[:, 0] if y.ndim == 1 else density

    def memberships(self, y: Array) -> Array:
        """Return the (m, K) posterior probabilities of the components.

        What a row lacks of one is its probability of being an outlier.
        """
        log_joint = self._log_joint(y[:, None])[..., 0]
        log_total = np.logaddexp.reduce(log_joint, axis=0)
        if self.outlier_share > 0:
            flat = self.outlier_share / np.ptp(self.outlier_range)
            log_total = np.logaddexp(log_total, np.log(flat))
        return np.exp(log_joint - log_total).T

    def simulate(self, rng: np.random.Generator) -> Array:
        """Draw one response for each row, from the components other than the uniform."""
        running = np.cumsum(self.shares, axis=1)
        marks = rng.random((len(running), 1)) * running[:, -1:]
        drawn = np.arange(len(running)), (running < marks).sum(axis=1)
        mean, scale = self.means[drawn], self.scales[drawn]
        if self.circular:
            return _reduced(mean + rng.vonmises(0.0, scale**-2.0))
        return mean + scale * rng.standard_normal(len(mean))

    def grid(self, nodes: int = _NODES) -> Array:
        """Return rising values for each row: `nodes` of them across each component."""
        reach = REACH * self.scales
        if self.circular:
            reach = np.minimum(reach, np.pi * (1 - 1 / nodes))
        grid = self.means[:, :, None] + reach[:, :, None] * np.linspace(-1, 1, nodes)
        grid = grid.reshape(len(grid), self.means.shape[1] * nodes)
        return np.sort(_reduced(grid) if self.circular else grid, axis=1)

    def basins(self) -> ComponentBasins:
        """Find every local mode, with its basin.

        The slope's changes of sign are bracketed on the `grid`, and then bisected.
        Components that overlap make one mode, so a row may have fewer than K.
        """
        grid = self.grid()
        if self.circular:
            grid = np.column_stack([grid, grid[:, 0] + TURN])
        rising = self._rising(grid)
        if self.circular:
            rising[:, -1] = rising[:, 0]
        row, node = np.nonzero(rising[:, :-1] != rising[:, 1:])
        low, high, peak = grid[row, node], grid[row, node + 1], rising[row, node]
        local = self.take(row)
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            before = local._rising(middle[:, None])[:, 0] == peak
            low, high = np.where(before, middle, low), np.where(before, high, middle)
        turns = (low + high) / 2

        # A basin ends at the turn on either side, or at the end of the grid.
        first = np.searchsorted(row, row)
        last = np.searchsorted(row, row, side="right") - 1
        start, end = grid[row, 0], grid[row, -1]
        if self.circular:
            start, end = turns[last] - TURN, turns[first] + TURN
        position = np.arange(len(row))
        lower = np.where(position == first, start, np.roll(turns, 1))[peak]
        upper = np.where(position == last, end, np.roll(turns, -1))[peak]
        row, modes, local = row[peak], turns[peak], self.take(row[peak])
        location = _reduced(modes) if self.circular else modes
        basins = ComponentBasins(
            len(grid),
            self.circular,
            row,
            location,
            local.density(location),
            modes - lower,
            upper - modes,
            local._probability(lower, upper),
            local.density(upper),
            upper - modes,
            local.memberships(location).argmax(axis=1),
            local.means,
        )
        return basins.take(np.lexsort((location, row)))

    def _rising(self, y: Array) -> np.ndarray:
        """Say where the density rises, at (m, g) values."""
        log_joint = self._log_joint(y)
        offsets = self.means.T[:, :, None] - y
        slopes = np.sin(offsets) if self.circular else offsets
        slopes *= np.exp(np.maximum(log_joint - log_joint.max(axis=0), -200.0))
        return np.einsum("kmg,mk->mg", slopes, self.scales**-2.0) > 0

    def _probability(self, lower: Array, upper: Array) -> Array:
        """Return the components' probability between two values at each row."""
        ends = np.stack([lower, upper])[:, :, None] - self.means
        if self.circular:
            within = wrap(ends)
            below = stats.vonmises.cdf(within, self.scales**-2.0) + (ends - within) / TURN
        else:
            below = ndtr(ends / self.scales)
        return (self.shares * (below[1] - below[0])).sum(axis=1)

    def _log_joint(self, y: Array) -> Array:
        """Return the log of share times density, (K, m, g), at (m, g) values."""
        residuals = y - self.means.T[:, :, None]
        distances = 2 * np.sin(residuals / 2) if self.circular else residuals
        log_peaks = np.log(np.maximum(self.shares, 1e-300))
        log_peaks += log_peak(self.scales, self.circular)
        standardised = distances / self.scales.T[:, :, None]
        return log_peaks.T[:, :, None] - 0.5 * standardised**2


def log_peak(scales: Array, circular: bool) -> Array:
    """Log density of a component at its mean.

    Normal and von Mises log densities both fall from there by half the squared
    distance over the squared scale, if distance on the circle is the chord.
    """
    if circular:
        return -np.log(TURN * i0e(scales**-2.0))
    return -np.log(np.sqrt(TURN) * scales)


def _reduced(angles: Array) -> Array:
    # Twice, because a tiny negative angle rounds to 2π itself.
    return angles % TURN % TURN
