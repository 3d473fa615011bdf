"""Branches, sets, bands and plots work from any `ModalDensity`, not just the kernel one."""

from dataclasses import dataclass

import numpy as np
import pytest
from scipy.stats import norm

from modalreg import Multimodal
from modalreg.base import frame_of, prepared_of
from modalreg.core.parallel import spawn_seeds
from modalreg.multimodal import plots, prediction
from modalreg.multimodal.branches import trace
from modalreg.multimodal.inference import confidence_band
from modalreg.reporting.plots import Keywords
from modalreg.stats.modesets import Basins
from modalreg.stats.sample import Sample

SPREAD = 0.3


@dataclass(frozen=True)
class TwoLevels:
    """Two normal components far apart, each at the mean of the rows on its side."""

    sample: Sample
    min_density: float = 0.1
    widths, circular, cost = np.array([0.2]), (False,), 2

    @property
    def means(self):
        y, weights = self.sample.y, self.sample.weights
        upper = y > (y.min() + y.max()) / 2
        return np.bincount(upper, weights * y) / np.bincount(upper, weights)

    def at_pairs(self, points, y):
        heights = norm.pdf(y[:, None], self.means, SPREAD).mean(axis=1)
        return heights, np.ones(len(points), dtype=bool)

    def on_grid(self, points, y):
        heights, supported = self.at_pairs(points, y)
        return np.tile(heights, (len(points), 1)), supported

    def basins(self, points, min_density=None):
        m, half = len(points), np.diff(self.means)[0] / 2
        top = norm.pdf(0, 0, SPREAD) / 2
        columns = self.means, [top, top], [9, half], [half, 9], [0.5, 0.5]
        point = np.repeat(np.arange(m), 2)
        return Basins(m, False, point, *(np.tile(each, m) for each in columns))

    modes = basins

    def modes_without(self, held):
        return self.modes(held.x)

    def coarsened(self):
        return self

    def refit(self, sample, min_density):
        return TwoLevels(sample, min_density)


def test_a_mixture_density_serves_in_place_of_the_kernel_estimate():
    rng = np.random.default_rng(0)
    y = 6 * (np.arange(800) % 2) + rng.normal(0, SPREAD, 800)
    model = Multimodal.from_formula("y ~ x", {"x": rng.random(800), "y": y})
    frame, (coordinates, sample) = frame_of(model), prepared_of(model)
    fit = TwoLevels(sample)
    traced = trace(fit)
    query = prediction.Query.of(fit, coordinates, frame.design.rows({"x": [0.5]}))
    means = [y[::2].mean(), y[1::2].mean()]

    modes = prediction.local_modes(query, traced)
    np.testing.assert_allclose(modes["mode"], means)
    assert modes["branch"].tolist() == [0, 1]
    assert prediction.densities(query, means[0]).iloc[0, 0] == pytest.approx(
        0.665, abs=1e-3
    )

    radius = prediction.set_radius(*prediction.leave_one_out_misses(fit), 0.9, "y")
    assert radius == pytest.approx(norm.ppf(0.95) * SPREAD, rel=0.08)
    sets = prediction.prediction_sets(query, radius)
    np.testing.assert_allclose(sets["upper"] - radius, means)

    # The larger of two independent errors, each that of a mean of 400 rows.
    band = confidence_band(query, traced, 0.05, True, spawn_seeds(0, 200))
    expected = norm.ppf((1 + 0.95**0.5) / 2) * SPREAD / 20
    np.testing.assert_allclose(band["upper"] - band["mode"], expected, rtol=0.2)

    section = plots.Section(frame, coordinates, traced, 0)
    ax = plots.branches(section, None, Keywords(), density=True, polar=False)
    np.testing.assert_allclose([line.get_ydata()[0] for line in ax.lines], means)
