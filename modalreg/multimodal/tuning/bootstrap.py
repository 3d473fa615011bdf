"""The error of the kernel modes in resamples from a mixture of regressions.

This is the parametric bootstrap of Alonso-Pena and Crujeiras (2020, Section 4.2), with a
mixture whose shares and spreads vary. It is the criterion of two selectors. "bootstrap"
measures the Hausdorff distance. "pilot" measures each mode's error in its own spread, so
that a narrow or minor branch counts as much as the tallest.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np

from ...core.arrays import Array, Index, Mask
from ...core.parallel import RandomState, spawn_seeds
from ...stats.kde import kernel_density
from ...stats.kernels import TURN, Bell, Kernel, separation
from ...stats.modesets import Basins, ModeSets
from ...stats.sample import Sample, simple_random_sample
from ..coordinates import Coordinates
from ..estimate import KernelModes, cross_fitted_densities, log_scores
from ..evidence import LOWEST_DENSITY
from ..experts import MixtureModes, fit_experts
from ..kde.density import ResponseFilter, Slices
from ..kde.lattice import COARSE, by_rows
from ..kde.peaks import find_modes
from ..kde.smoother import Smoother
from ..supported import weigh
from .crossval import MIN_DENSITY, Scores, mode_loss
from .grid import Candidate
from .pilot import BandwidthPilot, nearest_rows, neighbourhood_size

#: The error is averaged over this many of the rows, evenly spread through them.
_POINTS = 60
#: Resamples whose densities are held at once.
_BATCH = 40
#: The most spreads by which a mode can be off.
_LARGEST_ERROR = 2.0
#: The evidence for a mode is that of the rows in this share of the predictors' range.
_NEARBY = 0.1
#: The most that the loss of one mode costs. Without a bound, in a large sample, one mode
#: that no kernel can resolve would outweigh the errors of all the rest.
_LARGEST_LOSS = 20.0
#: A mode rivals the highest in a true basin if it reaches this share of its density.
_RIVAL = 0.5
#: The rows on which the mixture is compared with kernel estimates.
_COMPARED_ROWS = 600
#: Those have kernels narrower than the chosen by these steps of the grid: the predictors',
#: and the response's.
_NARROWER = ((0, 5, 12, 24), (0, 4, 8))
#: One density is clearly better than another if its mean log score is higher by this much
#: and two standard errors. A kernel estimate loses about half of it to the true model.
_CLEAR_GAIN = 0.1


@dataclass(frozen=True)
class BootstrapError:
    """Resamples from a mixture, and the modes that they should show.

    Attributes
    ----------
    mixture : MixtureModes
    sample : Sample
        The rows whose predictors and weights every resample keeps.
    responses : ndarray, shape (resamples, n)
        Drawn from the mixture.
    rows : ndarray of int, shape (m,)
        Where the error is measured.
    nearby : ndarray, shape (m,)
        The number of independent observations near each.
    truth : Basins
        The mixture's modes there that the data support.
    peaks : ndarray of int
        How many of all its modes lie in the basin of each of those.
    degree : {0, 1}
        Of the local polynomial.
    largest_miss : float
        Greater Hausdorff distances, and a point with no mode, count as this.
    finest : float
        The least spread that a mode is taken to have.
    relative : bool
        Whether errors are in each mode's own spread, rather than Hausdorff distances.
    """

    mixture: MixtureModes
    sample: Sample
    responses: Array
    rows: Index
    nearby: Array
    truth: Basins
    peaks: Index
    degree: int
    largest_miss: float
    finest: float
    relative: bool

    @classmethod
    def simulate(
        cls,
        pilot: BandwidthPilot,
        coordinates: Coordinates,
        degree: int,
        n_boot: int,
        random_state: RandomState,
        *,
        relative: bool,
    ) -> BootstrapError:
        """Fit the mixture and resample it, at as many rows as are independent."""
        parts, _ = fit_experts(pilot.sample, coordinates)
        mixture = MixtureModes(pilot.sample, coordinates, parts, LOWEST_DENSITY)
        effect = np.mean([part.fit.design_effect for part in parts])
        sample = pilot.sample.draw(int(np.ceil(len(pilot.sample) / effect)))
        responses = mixture.simulate(sample.x, spawn_seeds(random_state, n_boot))

        importance = sample.weights * pilot.interior(sample.x)
        nearby = np.full(len(sample), _NEARBY * pilot.whole.effective_size / effect)
        if relative and len(pilot.spans) == 1:
            # Rows are drawn by the root of the density of x, so a sparse tail is heard.
            x, (span,) = sample.x[:, 0], pilot.spans
            period = TURN if pilot.circular[0] else None
            density = kernel_density(
                x, sample.weights, span / 10, period=period, resolution=8
            )
            importance = (
                sample.weights * pilot.interior(sample.x, 0.02) / np.sqrt(density)
            )
            nearby *= span * density
        running = np.cumsum(importance)
        rows = running.searchsorted((np.arange(_POINTS) + 0.4321) / _POINTS * running[-1])
        found = mixture.basins(sample.x[rows])
        truth = weigh(mixture).supported(sample.x[rows], found)
        if not relative:
            truth = truth.take(truth.relative_density() >= MIN_DENSITY)
        holder = truth.holder(found.point, found.location)
        peaks = np.bincount(holder[holder >= 0], minlength=len(truth.point))
        return cls(
            mixture,
            sample,
            responses,
            rows,
            nearby[rows],
            truth,
            peaks,
            degree,
            pilot.largest_miss,
            max(pilot.finest, _drift(pilot, mixture, sample.x, rows, truth)),
            relative,
        )

    @property
    def spreads(self) -> Array:
        """The standard deviation of a normal curve with each true mode's mass and height.

        It is shrunk halfway, on the log scale, to the median. One bandwidth cannot suit
        modes of very different widths, and would otherwise serve the narrowest alone. A mode
        finer than any kernel can resolve would be missed by all of them alike.
        """
        own = self.truth.mass / (self.truth.density * np.sqrt(TURN))
        own = np.maximum(own, self.finest)
        return np.sqrt(own * np.median(own))

    def __call__(self, predictors: Sequence[Kernel], responses: Sequence[Bell]) -> Scores:
        """Return the mean loss, for each response kernel."""
        smoother = Smoother(self.sample, predictors, self.degree, pooled=False)
        weights = smoother.at(self.sample.x[self.rows]).sites * self.sample.weights
        used = (
            np.abs(weights).max(axis=0)
            >= COARSE.floor * np.abs(weights).max(axis=1).min()
        )
        drawn, weights = self.responses[:, used], weights[:, used]
        copies = np.tile(np.arange(len(self.rows)), len(drawn))
        truth, spreads = self.truth.at(copies), np.tile(self.spreads, len(drawn))
        peaks = np.tile(self.peaks, len(drawn))
        least = LOWEST_DENSITY if self.relative else MIN_DENSITY
        share_loss = _share_loss(self.truth, drawn, weights) if self.relative else 0.0
        scores, counts = [], []
        for kernel in responses:
            modes = ModeSets.join(
                _modes(drawn[i : i + _BATCH], weights, kernel, least)
                for i in range(0, len(drawn), _BATCH)
            )
            if self.relative:
                squares, missed = _relative_errors(modes, truth, spreads, peaks)
                lost = _lost_modes(
                    self.truth, missed.reshape(len(drawn), -1), self.nearby
                )
                losses = squares + lost
            else:
                distance = np.minimum(modes.hausdorff(truth), self.largest_miss)
                losses = mode_loss(distance, modes.circular)
            scores.append(losses.mean() + share_loss)
            counts.append((modes.relative_density() >= MIN_DENSITY).sum() / modes.points)
        return Scores(np.array(scores), np.array(counts))


def _drift(
    pilot: BandwidthPilot, mixture: MixtureModes, x: Array, rows: Index, truth: Basins
) -> float:
    """Return how far the modes at `rows` typically move within their nearest neighbours.

    A local average blurs a mode by this much, however little noise there is.
    """
    near = nearest_rows(x, pilot.spans, pilot.circular, neighbourhood_size(len(x)))
    there = mixture.basins(x[near[rows, -1]])
    return float(np.median(there.nearest(truth.point, truth.location)[1]))


def _relative_errors(
    modes: ModeSets, truth: Basins, spreads: Array, peaks: Index
) -> tuple[Array, Mask]:
    """Return the mean squared error at each point, in spreads, and which modes are missed.

    A true mode is estimated by the highest one in its basin, and missed if there is none
    within the largest error. If more rival that one than the mixture has `peaks` there, a
    branch would leap between them, and the error is the largest too.
    """
    holder = truth.holder(modes.point, modes.location)
    # A basin can be narrower than the spread that its mode is taken to have.
    nearest, distance = truth.nearest(modes.point, modes.location)
    close = distance < _LARGEST_ERROR * spreads[nearest]
    holder = np.where((holder < 0) & close, nearest, holder)
    modes, holder = modes.take(holder >= 0), holder[holder >= 0]
    highest = np.zeros(len(spreads))
    np.maximum.at(highest, holder, modes.density)
    rivals = np.bincount(holder, modes.density >= _RIVAL * highest[holder], len(spreads))
    top = modes.density == highest[holder]
    misses = separation(modes.location[top], truth.location[holder[top]], truth.circular)
    errors = np.full(len(spreads), _LARGEST_ERROR)
    errors[holder[top]] = np.minimum(misses / spreads[holder[top]], _LARGEST_ERROR)
    missed = errors == _LARGEST_ERROR
    errors[rivals > peaks] = _LARGEST_ERROR
    squares = np.bincount(truth.point, errors**2, truth.points)
    return squares / np.maximum(truth.counts, 1), missed


def _lost_modes(truth: Basins, missed: Mask, nearby: Array) -> float:
    """Return the mean cost, at a point, of the modes that are smoothed away.

    `missed` is (resamples, modes). A mode costs the more, the more clearly the rows
    `nearby` show it, and the more regularly its point lacks a mode: when two merge, now
    one is missed and now the other.
    """
    evidence = nearby[truth.point] * truth.mass * _depths(truth) ** 2
    lacking = np.mean([np.bincount(truth.point, each) > 0 for each in missed], axis=0)
    rates = missed.mean(axis=0) * lacking[truth.point]
    return float(rates @ np.minimum(evidence, _LARGEST_LOSS) / truth.points)


def _share_loss(truth: Basins, responses: Array, weights: Array) -> float:
    """Return the mean squared error in the probability of each true basin, in its spread.

    Without it the predictors would be ignored wherever they move only the modes' shares.
    """
    several = truth.take(truth.counts[truth.point] > 1)
    own, modes = weights[several.point], np.arange(len(several.point))[:, None]
    shares = np.array([(several.holds(modes, y) * own).sum(axis=1) for y in responses])
    # A rare mode is judged as if it held a tenth, lest it decide alone.
    variance = np.maximum(several.mass * (1 - several.mass), 0.09)
    squares = (shares - several.mass) ** 2 / variance / several.counts[several.point]
    return float(squares.mean(axis=0).sum() / truth.points)


def _depths(modes: Basins) -> Array:
    """Return how far the density falls between each mode and its neighbours, from 0 to 1."""
    following, troughs = modes.following(), np.zeros(len(modes.point))
    below = np.flatnonzero(following >= 0)
    for side in (below, following[below]):
        np.maximum.at(troughs, side, modes.trough[below])
    return np.clip(1 - troughs / modes.density, 0, 1)


def held_out_gain(
    mixture: MixtureModes, grids: Sequence[Sequence[Any]], best: Candidate, degree: int
) -> float:
    """Return the mixture's mean log score at held-out rows, less that of the best kernels.

    It is zero unless one is clearly better. A kernel that suits the modes is too wide for
    the density, so narrower ones than `best` are tried too.
    """
    sample, circular = mixture.sample, mixture.coordinates.response.circular
    rows = simple_random_sample(sample.copies, _COMPARED_ROWS)
    held = sample.take(rows)
    own = log_scores(cross_fitted_densities(mixture, sample)[rows], sample.y, circular)
    candidates = {
        (*(max(i - along, 0) for i in best[:-1]), max(best[-1] - across, 0))
        for along, across in product(*_NARROWER)
    }
    gains = []
    for candidate in sorted(candidates):
        *predictors, response = (g[i] for g, i in zip(grids, candidate, strict=True))
        fit = KernelModes(sample, tuple(predictors), response, degree, accuracy=COARSE)
        gains.append(own - log_scores(fit.densities_without(held), sample.y, circular))
    weights = held.weights / held.weights.sum()
    gain = min(gains, key=lambda each: each @ weights)
    mean = float(gain @ weights)
    units = np.arange(len(held)) if held.clusters is None else held.clusters
    error = np.linalg.norm(np.bincount(units, weights * (gain - mean)))
    return mean if abs(mean) > _CLEAR_GAIN + 2 * error else 0.0


def _modes(responses: Array, weights: Array, kernel: Bell, least: float) -> ModeSets:
    """Find the modes of (b, n) resamples under (m, n) weights, resample by resample."""
    resamples, rows = responses.shape
    response = ResponseFilter(responses.ravel(), kernel, COARSE)
    size = response.lattice.size
    nodes, shares = response.lattice.stencils(responses.T.ravel())
    nodes += size * np.tile(np.arange(resamples), rows)[:, None]
    spread = by_rows(nodes.reshape(rows, -1), shares.reshape(rows, -1), resamples * size)
    pooled = (spread.T @ weights.T).reshape(resamples, size, -1).swapaxes(1, 2)
    values = response.apply(np.ascontiguousarray(pooled).reshape(-1, size))
    supported = np.tile(weights.any(axis=1), resamples)
    return find_modes(Slices(values, response.lattice, supported, COARSE.floor), least)
