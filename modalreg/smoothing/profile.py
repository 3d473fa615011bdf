"""How the weight of a roughness penalty varies over its parts, by marginal likelihood.

The logarithm of the weight is a linear model with a normal prior. Along a predictor, its
terms are a few cosines, the log density of the rows, the log spread of the response and
an effect for each group. The posterior mode is found by Fisher scoring, and is used only
if Laplace's approximation to the Bayes factor clearly favours it over a constant weight.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from ..core.arrays import Array
from .roughness import PenaltyParts, Roughness
from .working import CANDIDATES, SmoothingPath

_CLEAR = 3.0
"""The log Bayes factor at which evidence is called strong (Kass and Raftery, 1995)."""
_COSINES = 6
_WAVE = 3.0  # the prior standard deviation of the first cosine; the k-th has 1/k of it
_DENSITY = (-1.0, 1.0)
_SPREAD = (-1.0, 1.0)
_GROUP = 2.0
_MARGIN = 5.0
_STEPS = 8
_LONGEST_STEP = 4.0
_WIDEST = 12.0  # the logarithm of the largest factor, and of the inverse of the least


@dataclass(frozen=True)
class ProfilePrior:
    """The log weights of the parts are ``mean + loadings @ z``, with z standard normal.

    Attributes
    ----------
    mean, shares : ndarray, shape (parts,)
        The log weights average to zero under the `shares`.
    loadings : ndarray, shape (parts, terms)
    start : ndarray, shape (terms,)
        The z at which all parts weigh the same.
    threshold : float
        The log Bayes factor that a profile must have over equal weights.
    """

    mean: Array
    loadings: Array
    shares: Array
    start: Array
    threshold: float

    def log_weights(self, z: Array) -> Array:
        """Return the log weight of each part."""
        logs = self.mean + self.loadings @ z
        return np.clip(logs - self.shares @ logs, -_WIDEST, _WIDEST)


def profile_prior(parts: PenaltyParts, rows: Array, log_spread: Array) -> ProfilePrior:
    """Return the prior, given the number of rows and the log spread in each part."""
    count = len(parts.profile)
    if parts.widths is None:
        zeros, even = np.zeros(count), np.full(count, 1 / count)
        return ProfilePrior(zeros, _MARGIN * np.eye(count), even, zeros, -np.inf)
    groups = count // len(parts.widths)
    # Half a row keeps the density of an empty piece finite.
    log_density = np.log((rows + 0.5) / np.tile(parts.widths, groups))
    pooled = rows.reshape(groups, -1).sum(axis=0)
    columns = [
        _DENSITY[1] * log_density,
        _SPREAD[1] * log_spread,
        *np.tile(_waves(pooled, parts.periodic), groups),
        *_GROUP
        * np.eye(groups).repeat(len(parts.widths), axis=1)[: groups * (groups > 1)],
    ]
    start = np.zeros(len(columns))
    start[:2] = -_DENSITY[0] / _DENSITY[1], -_SPREAD[0] / _SPREAD[1]
    loadings = np.column_stack(columns)
    return ProfilePrior(-loadings @ start, loadings, rows / rows.sum(), start, _CLEAR)


def _waves(rows: Array, periodic: bool) -> Array:
    """Return the leading terms of a Brownian motion over the pieces, (terms, pieces).

    Its clock runs half with the pieces and half with the rows, so that the weight can
    change quickly where the data are dense.
    """
    steps = (rows / rows.sum() + 1 / len(rows)) / 2
    clock = np.cumsum(steps) - steps / 2
    orders = np.arange(1, _COSINES + 1)[:, None]
    if periodic:
        even = orders + orders % 2
        return _WAVE / even * np.cos(np.pi * (even * clock + orders % 2 / 2))
    return _WAVE / orders * np.cos(np.pi * orders * clock)


def fit_profile(
    term: Roughness, path: SmoothingPath, moments: Array, prior: ProfilePrior
) -> Array | None:
    """Return the log of the factor on each part, or None if equal ones serve.

    Parameters
    ----------
    term : Roughness
    path : SmoothingPath
        The solutions as this term's λ varies.
    moments : ndarray, shape (responses, columns)
        Those of independent working responses of unit dispersion. They share the
        profile, and each has its own λ.
    prior : ProfilePrior
    """
    assert term.parts is not None
    likelihood = _Likelihood(
        term.parts,
        term.nodes @ path.rotation,
        path.information,
        moments @ path.directions * (path.information + path.anchor),
        path.candidates[0],
    )
    z, loadings, best, flat = (
        prior.start,
        prior.loadings,
        (-np.inf, 0.0, prior.start),
        0.0,
    )
    for step in range(_STEPS):
        value, score, information = likelihood.at(prior.log_weights(z), loadings)
        flat = flat if step else value
        information += np.eye(len(z))
        if value - z @ z / 2 < best[0]:
            z = (z + best[2]) / 2
            continue
        best = value - z @ z / 2, np.linalg.slogdet(information)[1] / 2, z
        change = np.linalg.solve(information, score - z)
        if change @ (score - z) < 0.1:
            break
        z = z + change / max(np.ptp(loadings @ change) / (2 * _LONGEST_STEP), 1)
    height, narrowness, z = best
    return prior.log_weights(z) if height - narrowness - flat > prior.threshold else None


@dataclass(frozen=True)
class _Likelihood:
    """The marginal likelihood of a profile, in the directions of a `SmoothingPath`.

    Attributes
    ----------
    parts : PenaltyParts
    nodes : ndarray, shape (nodes, rank)
        The curvature of each direction at each node.
    information : ndarray, shape (rank,)
    signals : ndarray, shape (responses, rank)
        The moments of the directions.
    least : float
        The least λ to integrate over.
    """

    parts: PenaltyParts
    nodes: Array
    information: Array
    signals: Array
    least: float

    def at(self, log_weights: Array, loadings: Array) -> tuple[float, Array, Array]:
        """Return the log likelihood, and its score and information for the `loadings`.

        Each response's λ is integrated out, under a flat prior on its logarithm.
        """
        weighted = self.nodes * np.exp(log_weights / 2)[self.parts.index, None]
        information, turn = linalg.eigh(
            np.diag(self.information), weighted.T @ weighted, check_finite=False
        )
        information, nodes = np.maximum(information, 0), weighted @ turn
        most = 100 * max(information.max(), self.least)
        logs, step = np.linspace(*np.log([self.least, most]), CANDIDATES, retstep=True)
        lams = np.exp(logs)[:, None]
        variances, cost = 1 / (information + lams), np.log1p(information / lams).sum(1)
        terms = np.column_stack([np.ones(len(nodes)), loadings[self.parts.index]])
        value, slopes, fisher = (
            0.0,
            np.zeros(len(nodes)),
            np.zeros((len(terms.T) - 1,) * 2),
        )
        for signal in self.signals @ turn:
            heights = (variances @ signal**2 - cost) / 2
            odds = np.exp(heights - heights.max())
            value += heights.max() + np.log(step * odds.sum())
            odds /= odds.sum()
            hat = (nodes * (odds @ variances * information)) @ nodes.T
            curvatures = (variances * signal) @ nodes.T
            slopes += (hat.diagonal() - odds @ (lams * curvatures**2)) / 2
            both = terms.T @ hat**2 @ terms / 2
            fisher += both[1:, 1:] - np.outer(both[0, 1:], both[0, 1:]) / (
                both[0, 0] + 1e-12
            )
        return value, slopes @ terms[:, 1:], fisher
