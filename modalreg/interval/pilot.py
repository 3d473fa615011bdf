"""The pilot of a modal interval: a centre, a spread and standardised residuals."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ..core.arrays import Array, Index
from ..curves import Link
from ..smoothing import LocationScale, Roughness, location_scale
from ..smoothing.sample import PilotSample, draw_sample
from ..stats.resampling import design_effect
from ..stats.robust import weighted_quantile
from ..stats.ties import rounding_cells
from .spacings import Residuals

_PILOT_ROWS = (5_000, 50_000)


@dataclass(frozen=True)
class IntervalPilot:
    """A first, robust look at the data, which does not depend on the λ of the band.

    Attributes
    ----------
    centre : ndarray, shape (n,)
        On the link's scale.
    residuals : Residuals
        On the scale of y, since that is where the interval is to be shortest. Their
        counts are effective ones, less than the rows' own if clusters are alike.
    curves : LocationScale
        The coefficients of the centre and the spread, which the choice of λ reuses.
    sample : PilotSample
        The rows that those were fitted to.
    link : Link
    """

    centre: Array
    residuals: Residuals
    curves: LocationScale
    sample: PilotSample
    link: Link

    @property
    def size(self) -> float:
        """The effective number of observations."""
        return float(self.residuals.counts.sum())


def fit_pilot(
    design: sparse.csr_array,
    y: Array,
    counts: Array,
    roughness: Sequence[Roughness],
    link: Link,
    clusters: Index | None,
) -> IntervalPilot:
    """Fit a centre and a spread, on a tenth of a large sample, and standardise all rows."""
    most = int(np.clip(round(counts.sum() / 10), *_PILOT_ROWS))
    sample = draw_sample(design, link(y), counts, most, clusters)
    curves = location_scale(sample, roughness)
    middle = centre = sample.origin + sample.unit * (design @ curves.centre)
    spread = sample.unit * curves.spread(design)
    if not link.is_identity:
        middle = np.clip(link.inverse(centre), y.min(), y.max())
        ends = link.inverse(link(middle) + np.outer([-1, 1], spread))
        spread = np.maximum((ends[1] - ends[0]) / 2, np.spacing(middle) + 1e-100)
    values = (y - middle) / spread
    if clusters is not None:
        counts = counts / _local_design_effect(
            values, centre, counts, clusters, curves.edf
        )
    # The ties of a rounded y would pass for spikes of density, and attract the band.
    cells = rounding_cells(y, counts)
    half_step = None if cells is None else cells / (2 * spread)
    return IntervalPilot(
        centre, Residuals(values, counts, half_step), curves, sample, link
    )


def _local_design_effect(
    residuals: Array, centre: Array, counts: Array, clusters: Index, edf: float
) -> float:
    """Return how many rows are worth one independent row, to a curve at one place.

    Only rows of a cluster that lie near each other along the curve weigh on it together.
    """
    slices = max(round(edf), 1)
    edges = weighted_quantile(centre, counts, np.arange(1, slices) / slices)
    cells = clusters * slices + (edges + 1e-9 * np.ptp(centre)).searchsorted(centre)
    return design_effect(np.sign(residuals), counts, cells)
