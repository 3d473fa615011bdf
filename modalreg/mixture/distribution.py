"""A mixture of regressions as a conditional distribution: density, modes, draws."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import i0e

from ..core.arrays import Array

TURN = 2 * np.pi


@dataclass(frozen=True)
class Mixture:
    """The law of a response given one row of a basis matrix.

    Component ``k`` has a constant share and scale, and is normal about
    ``basis @ coefficients[k]`` (Chen, 2018, Section 6.1). For a circular response, in
    radians, it is von Mises about the angle whose cosine and sine are proportional to
    ``basis @ coefficients[k]``, so that a mean may wind round the circle.

    Attributes
    ----------
    coefficients : ndarray, shape (K, p), or (K, p, 2) for a circular response
        Coefficients of the component means.
    scales : ndarray, shape (K,)
        Standard deviations; on a circle, concentrations to the power -1/2.
    shares : ndarray, shape (K,)
        Mixing proportions. With `outlier_share` they sum to one.
    outlier_share : float
        Share of a uniform component that takes up stray rows; usually zero.
    outlier_range : tuple of float
        Support of that uniform component.
    """

    coefficients: Array
    scales: Array
    shares: Array
    outlier_share: float = 0.0
    outlier_range: tuple[float, float] = (0.0, TURN)

    @property
    def circular(self) -> bool:
        """Whether the response is an angle."""
        return self.coefficients.ndim == 3

    @property
    def components(self) -> int:
        """The number of components, K, not counting the uniform one."""
        return len(self.shares)

    def means(self, basis: Array) -> Array:
        """Return the (m, K) component means at an (m, p) basis; angles in [0, 2π)."""
        if not self.circular:
            return basis @ self.coefficients.T
        cosine, sine = (basis @ self.coefficients[..., part].T for part in (0, 1))
        return _wrap(np.arctan2(sine, cosine))

    def density(self, basis: Array, y: Array) -> Array:
        """Evaluate the conditional density.

        Parameters
        ----------
        basis : ndarray, shape (m, p)
            Where to condition.
        y : ndarray, shape (m,), (m, g) or (1, g)
            One response per row, several, or one grid for all rows.

        Returns
        -------
        ndarray, shape (m,) or (m, g)
            Density per unit of the response, or per radian.
        """
        grid = y[:, None] if y.ndim == 1 else y
        density = np.exp(self._log_joint(self.means(basis), grid)).sum(axis=0)
        density += self._outlier_density(grid)
        return density[:, 0] if y.ndim == 1 else density

    def memberships(self, means: Array, y: Array) -> Array:
        """Return the (m, K) posterior probabilities of components with these means.

        What a row lacks of one is its probability of being an outlier.
        """
        log_joint = self._log_joint(means, y[:, None])[..., 0]
        log_total = np.logaddexp.reduce(log_joint, axis=0)
        if self.outlier_share > 0:
            flat = self.outlier_share / np.ptp(self.outlier_range)
            log_total = np.logaddexp(log_total, np.log(flat))
        return np.exp(log_joint - log_total).T

    def simulate(self, basis: Array, rng: np.random.Generator) -> Array:
        """Draw one response for each row of an (m, p) basis."""
        rows = len(basis)
        source = np.searchsorted(np.cumsum(self.shares), rng.random(rows))
        component = np.minimum(source, self.components - 1)
        mean = self.means(basis)[np.arange(rows), component]
        scale = self.scales[component]
        if self.circular:
            y = _wrap(mean + rng.vonmises(0.0, scale**-2.0))
        else:
            y = mean + scale * rng.standard_normal(rows)
        stray = source == self.components
        y[stray] = rng.uniform(*self.outlier_range, size=stray.sum())
        return y

    def modes(self, basis: Array) -> Array:
        """Find the local modes of the conditional density by mean shift.

        Components that overlap make one mode, so a row may have fewer than K.

        Returns
        -------
        ndarray, shape (m, K)
            Each row's modes in increasing order, padded with NaN.
        """
        means = self.means(basis)
        origin = means[:, :1]
        means = means - origin
        smallest = self.scales.min()
        # Start off centre: a mean can be an antimode, where mean shift would stay.
        modes = means + 1e-2 * smallest
        active = np.arange(len(means))
        for _ in range(2000):
            if not active.size:
                break
            shift = self._mean_shift(means[active], modes[active])
            modes[active] += shift
            active = active[np.abs(shift).max(axis=1) > 1e-9 * smallest]
        for k in range(1, self.components):
            gap = modes[:, :k] - modes[:, k : k + 1]
            if self.circular:
                gap = _wrap(gap + np.pi) - np.pi
            modes[(np.abs(gap) < 0.1 * smallest).any(axis=1), k] = np.nan
        modes += origin
        return np.sort(_wrap(modes) if self.circular else modes, axis=1)

    def _mean_shift(self, means: Array, y: Array) -> Array:
        log_joint = self._log_joint(means, y)
        weights = np.exp(log_joint - log_joint.max(axis=0))
        weights *= ((self.scales.min() / self.scales) ** 2)[:, None, None]
        offsets = means.T[:, :, None] - y
        if self.circular:
            return np.angle((weights * np.exp(1j * offsets)).sum(axis=0))
        return (weights * offsets).sum(axis=0) / weights.sum(axis=0)

    def _log_joint(self, means: Array, y: Array) -> Array:
        """Log of share times density, (K, m, g), at (m, K) means and (m, g) values."""
        residuals = y - means.T[:, :, None]
        distances = 2 * np.sin(residuals / 2) if self.circular else residuals
        log_peaks = np.log(self.shares) + log_peak(self.scales, self.circular)
        standardised = distances / self.scales[:, None, None]
        return log_peaks[:, None, None] - 0.5 * standardised**2

    def _outlier_density(self, y: Array) -> Array:
        low, high = self.outlier_range
        inside = self.circular | ((low <= y) & (y <= high))
        return np.where(inside, self.outlier_share / (high - low), 0.0)


def log_peak(scales: Array, circular: bool) -> Array:
    """Log density of a component at its mean.

    Normal and von Mises log densities both fall from there by half the squared
    distance over the squared scale, if distance on the circle is the chord.
    """
    if circular:
        return -np.log(TURN * i0e(scales**-2.0))
    return -np.log(np.sqrt(TURN) * scales)


def _wrap(angles: Array) -> Array:
    # Twice, because a tiny negative angle rounds to 2π itself.
    return angles % TURN % TURN
