"""A fit at the default `min_density`: its supported modes, and any point masses."""

from __future__ import annotations

import math
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Self

import numpy as np

from ..core.arrays import Array, Mask
from ..stats.kernels import TURN, separation
from ..stats.modesets import Basins
from ..stats.robust import robust_scale
from ..stats.sample import Sample
from ..stats.ties import NARROWEST_STEPS
from .coordinates import resolution
from .estimate import KernelModes, ModalDensity
from .evidence import Evidence
from .experts import MixtureModes
from .masses import in_gap, mass_classes

#: A point mass enters the density as a normal curve, this share of the spread of the other
#: rows wide.
_SPIKE = 1e-3
#: A point mass, or the rest, has no mode where its probability is below this.
_LEAST_SHARE = 1e-3


def weigh(fit: ModalDensity) -> Evidence:
    """Test a fit's modes, with windows that resolve rounding only if its kernel does."""
    finest = NARROWEST_STEPS * resolution(fit.sample.draw(20_000).y)
    if isinstance(fit, KernelModes):
        finest = min(finest, fit.response.width)
    return Evidence.of(fit, finest, isinstance(fit, MixtureModes) and fit.pools_strata)


@dataclass(frozen=True)
class MassShares:
    """The point masses of a response, and how likely each is.

    Attributes
    ----------
    values : ndarray, shape (J,)
    sample : Sample
        All the observations.
    classes : ModalDensity
        A fit to their `mass_classes`, with an equally narrow peak at each.
    """

    values: Array
    sample: Sample
    classes: ModalDensity

    @cached_property
    def width(self) -> float:
        """The standard deviation of the normal curve that stands for each."""
        rest = self.sample.take(~np.isin(self.sample.y, self.values))
        return _SPIKE * robust_scale(rest.y, rest.weights, centre=self.values[0])

    def shares(self, points: Array) -> Array:
        """Return the probability of the rest and of each mass, (m, J + 1); zero if far."""
        heights, supported = self.classes.on_grid(
            points, np.arange(len(self.values) + 1.0)
        )
        heights = np.maximum(heights, 0) * supported[:, None]
        return heights / np.maximum(heights.sum(axis=1, keepdims=True), 1e-300)

    def present(self, points: Array, shares: Array) -> Mask:
        """Say which classes have rows near each point. The likeliest always has."""
        fit, rows = self.classes, self.classes.sample
        present, numeric = shares > _LEAST_SHARE, fit.dimension
        for code in (
            np.unique(points[:, numeric:]) if rows.x.shape[1] > numeric else [None]
        ):
            at, near = (
                np.flatnonzero((x[:, -1] == code) | (code is None))
                for x in (points, rows.x)
            )
            for kind, j in np.ndindex(shares.shape[1], numeric):
                own = rows.y[near] == kind
                gap = in_gap(points[at, j], rows.x[near, j], own, fit.circular[j])
                present[at[gap], kind] = False
        return present | ((shares > 0) & (shares == shares.max(axis=1, keepdims=True)))


@dataclass(frozen=True)
class SupportedModes:
    """A `ModalDensity` that reports the modes for which the data give evidence.

    Attributes
    ----------
    smooth : ModalDensity
        The fit to the rows that lie on no point mass, with all its modes.
    evidence : Evidence
        For those modes.
    masses : MassShares or None
    """

    smooth: ModalDensity
    evidence: Evidence
    masses: MassShares | None = None
    min_density = 0.0

    @property
    def sample(self) -> Sample:
        """The observations."""
        return self.smooth.sample if self.masses is None else self.masses.sample

    @property
    def widths(self) -> Array:
        """Those of the smooth fit."""
        return self.smooth.widths

    @property
    def circular(self) -> tuple[bool, ...]:
        """Which predictors are angles."""
        return self.smooth.circular

    @property
    def dimension(self) -> int:
        """The number of numeric predictors."""
        return self.smooth.dimension

    @property
    def cost(self) -> int:
        """That of the smooth fit."""
        return self.smooth.cost

    def on_grid(self, points: Array, y: Array) -> tuple[Array, Mask]:
        """Return the (m, len(y)) densities, and which points have data near them."""
        return self._with_spikes(points, y[None], *self.smooth.on_grid(points, y))

    def at_pairs(self, points: Array, y: Array) -> tuple[Array, Mask]:
        """Return the same for one value of `y` at each point."""
        heights, near = self.smooth.at_pairs(points, y)
        heights, near = self._with_spikes(points, y[:, None], heights[:, None], near)
        return heights[:, 0], near

    def basins(self, points: Array, min_density: float | None = None) -> Basins:
        """Return the supported modes with their basins, whatever their height."""
        return self._reported(points, self.smooth.basins(points))

    modes = basins

    def modes_without(self, held: Sample) -> Basins:
        """Return the modes at each of some observations, estimated without it."""
        rest = np.flatnonzero(self.off_masses(held.y))
        found = self.smooth.modes_without(held.take(rest))
        return self._reported(held.x, found.placed(rest, len(held)))

    def coarsened(self) -> Self:
        """Return the modes of the smooth fit alone, in a form that is cheap to `refit`."""
        return replace(self, smooth=self.smooth.coarsened(), masses=None)

    def refit(self, sample: Sample, min_density: float) -> ModalDensity:
        """Return the smooth fit to reweighted rows, with all its modes."""
        return self.smooth.refit(sample, self.smooth.min_density / 2)

    def off_masses(self, y: Array) -> Mask:
        """Say which responses lie on no point mass."""
        return (
            mass_classes(y, np.empty(0) if self.masses is None else self.masses.values)
            == 0
        )

    def _with_spikes(
        self, points: Array, y: Array, heights: Array, near: Mask
    ) -> tuple[Array, Mask]:
        if self.masses is None:
            return heights, near
        shares, width = self.masses.shares(points), self.masses.width
        heights = heights * shares[:, :1]
        for value, share in zip(self.masses.values, shares.T[1:], strict=True):
            scores = separation(y, value, self.evidence.found.circular) / width
            spike = np.exp(-0.5 * np.minimum(scores, 30) ** 2) / (width * math.sqrt(TURN))
            heights += share[:, None] * spike
        return heights, np.asarray(shares.any(axis=1))

    def _reported(self, points: Array, found: Basins) -> Basins:
        modes = self.evidence.supported(points, found)
        if self.masses is None:
            return modes
        shares = self.masses.shares(points)
        present = self.masses.present(points, shares)
        modes = modes.take(present[modes.point, 0])
        point, which = np.nonzero(present[:, 1:])
        share, rest = shares[point, 1 + which], shares[modes.point, 0]
        modes = replace(modes, density=modes.density * rest, mass=modes.mass * rest)
        # The basin of a point mass holds its own value and no other.
        spikes = {
            "point": point,
            "location": self.masses.values[which],
            "density": share / (self.masses.width * math.sqrt(TURN)),
            "mass": share,
        }
        columns = {
            name: np.append(getattr(modes, name), spikes.get(name, np.zeros(len(point))))
            for name in (field.name for field in fields(Basins)[2:])
        }
        joined = Basins(modes.points, modes.circular, **columns)
        return joined.take(np.lexsort((joined.location, joined.point)))
