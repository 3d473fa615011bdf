"""A first, robust look at a sample, which sets the scene for every selector."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree
from scipy.special import ndtri

from ...core.arrays import Array, Index, Mask
from ...stats.kernels import TURN, bell, separation
from ...stats.sample import Sample
from ...stats.ties import NARROWEST_STEPS, rounding_step
from ..coordinates import embed, resolution
from ..kde.density import ConditionalDensity, ResponseFilter
from ..kde.lattice import COARSE
from ..kde.smoother import SameStratum, Smoother

#: Bandwidths are compared on at most this many observations, by number of predictors.
SEARCH_ROWS = (5000, 2000)
#: The narrowest kernel for a rounded predictor, in steps.
_PREDICTOR_STEPS = 0.25
#: A row is stray where the pilot density is below this share of its highest.
_STRAY = 0.05
#: The share of rows, at the extremes of real predictors, that criteria do not score.
_MARGIN = 0.05


@dataclass(frozen=True)
class BandwidthPilot:
    """Scales of a sample. Each array has the predictors first, then the response.

    Attributes
    ----------
    whole, sample : Sample
        All the observations, and those on which bandwidths are compared.
    circular : tuple of bool
        Which variables are angles.
    spans : ndarray, shape (d,)
        The extent of each predictor, outliers aside.
    scales : ndarray, shape (d + 1,)
        Standard deviations, outliers aside.
    noise : float
        The same for the response given the predictors.
    steps : ndarray, shape (d + 1,)
        The step to which each variable is recorded; zero if its values are not tied.
    """

    whole: Sample
    sample: Sample
    circular: tuple[bool, ...]
    spans: Array
    scales: Array
    noise: float
    steps: Array

    @property
    def shrinkage(self) -> float:
        """The effective size of `sample` over that of `whole`; one if it is all of it."""
        return self.whole.share_in(self.sample)

    @property
    def floors(self) -> Array:
        """The narrowest kernels that do not resolve the rounding."""
        return self.steps * [*(_PREDICTOR_STEPS for _ in self.spans), NARROWEST_STEPS]

    @property
    def finest(self) -> float:
        """The narrowest kernel of the response that a search tries, rounding aside."""
        return float(max(self.noise / 64, self.scales[-1] / 100))

    @property
    def largest_miss(self) -> float:
        """The distance from a mode beyond which a criterion stops growing."""
        return math.pi if self.circular[-1] else 10 * self.noise

    def reference_widths(self, size: float) -> Array:
        """Apply the normal reference rule (Silverman, 1986) for `size` observations."""
        dimension = len(self.scales)
        factor = (4 / ((dimension + 2) * size)) ** (1 / (dimension + 4))
        return np.maximum(factor * self.scales, self.floors)

    def typical(self) -> Mask:
        """Return which rows of `sample` are not stray values of the response."""
        sample = self.sample
        *widths, response_width = self.reference_widths(sample.effective_size)
        kernels = [bell(w, c) for w, c in zip(widths, self.circular, strict=False)]
        response = bell(max(response_width, self.noise / 2), self.circular[-1])
        density = ConditionalDensity(
            sample,
            Smoother(sample, kernels, 0),
            ResponseFilter(sample.y, response, COARSE),
        )
        blocks = zip(
            density.blocks(len(sample)), density.leaving_out(sample), strict=True
        )
        typical = np.concatenate(
            [
                slices.at_each(sample.y[rows]) > _STRAY * slices.values.max(axis=1)
                for rows, slices in blocks
            ]
        )
        return typical if typical.mean() >= 0.5 else np.ones_like(typical)

    def interior(self, x: Array, margin: float = _MARGIN) -> Mask:
        """Return which rows of `x` are away from the ends of the real predictors."""
        real, x = ~np.array(self.circular[:-1]), x[:, : len(self.spans)]
        tail = margin / 2 / max(real.sum(), 1)
        low = np.quantile(x, tail, axis=0, method="lower")
        high = np.quantile(x, 1 - tail, axis=0, method="higher")
        return np.asarray(((x >= low) & (x <= high))[:, real].all(axis=1))


def measure_scales(sample: Sample, circular: Sequence[bool]) -> BandwidthPilot:
    """Measure the scales of a sample whose predictors all vary."""
    count = len(circular) - 1
    drawn = sample.draw(SEARCH_ROWS[count > 1])
    # A rare value of a predictor can be missing from the draw.
    spans, deviations = np.transpose(
        [
            _extent(part if np.ptp(part) > 0 else whole)
            for part, whole in zip(drawn.x.T[:count], sample.x.T, strict=False)
        ]
    )
    steps = np.array([*map(rounding_step, drawn.x.T[:count]), resolution(drawn.y)])
    noise = _conditional_scale(drawn, spans, circular)
    noise = max(noise, NARROWEST_STEPS * steps[-1]) or _fallback_scale(sample.y)
    overall = _extent(drawn.y)[1] or noise
    return BandwidthPilot(
        whole=sample,
        sample=drawn,
        circular=tuple(circular),
        spans=spans,
        scales=np.append(deviations, overall),
        noise=noise,
        steps=steps,
    )


def _extent(values: Array) -> tuple[float, float]:
    """Return the span and standard deviation of a predictor, outliers aside."""
    low, first, third, high = np.quantile(np.unique(values), [0.01, 0.25, 0.75, 0.99])
    span = min(high - low, 8 * (third - first))
    deviation = np.clip(values, first - span, third + span).std()
    return float(span), float(deviation)


def neighbourhood_size(rows: int) -> int:
    """Return how many of the nearest rows stand for a row's own predictors."""
    return min(8, math.isqrt(rows), rows - 1)


def nearest_rows(x: Array, spans: Array, circular: Sequence[bool], count: int) -> Index:
    """Return the `count` other rows of `x` that are nearest to each, nearest first."""
    points = embed(x, np.append(spans, SameStratum.width), (*circular[:-1], False))
    # Tied and evenly spaced predictors would leave the choice to rounding error.
    points += 1e-4 * np.random.default_rng(0).standard_normal(points.shape)
    return np.asarray(KDTree(points).query(points, np.arange(count) + 2)[1])


def _conditional_scale(sample: Sample, spans: Array, circular: Sequence[bool]) -> float:
    """Estimate the spread of the response from its differences between neighbours."""
    neighbours = neighbourhood_size(len(sample))
    # Rows of one cluster may be near copies, so more are sought and those passed over.
    sought = min(neighbours * (1 if sample.clusters is None else 4), len(sample) - 1)
    near = nearest_rows(sample.x, spans, circular, sought)
    differences = separation(sample.y[near], sample.y[:, None], circular[-1])
    if sample.clusters is not None:
        others = sample.clusters[near] != sample.clusters[:, None]
        if others.any():
            differences = differences[others & (others.cumsum(axis=1) <= neighbours)]
    scale = np.quantile(differences, 0.8)
    if scale == 0 and (differences > 0).any():
        scale = np.quantile(differences[differences > 0], 0.25, method="lower")
    return min(
        float(scale / (ndtri(0.9) * math.sqrt(2))), TURN if circular[-1] else np.inf
    )


def _fallback_scale(y: Array) -> float:
    """Return a scale for a response with no noise at all."""
    gaps = np.diff(np.unique(y))
    return float(np.median(gaps)) / 4 if len(gaps) else 1.0
