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
from .sample import PilotSample
from .working import CANDIDATES, SmoothingPath, WorkingModel

# The log Bayes factor that a profile needs. Curves that one λ suits seldom reach it, since
# the factor charges for the profile's freedom.
_CLEAR = 1.0
_COSINES = 6
_WAVE = 3.0  # the prior standard deviation of the first cosine; the k-th has 1/k of it
_GAP = 1.5  # A piece with fewer observations is part of a gap.
_GROUP = 2.0
_MARGIN = 5.0
_STEPS = 8
_SETTLED = 0.1  # twice the gain in log posterior that another step promises
_LONGEST_STEP = 8.0  # in the range of the log weights
_WIDEST = 12.0  # the logarithm of the largest factor, and of the inverse of the least


def fit_profiles(
    even: WorkingModel,
    gram: Array,
    lam: Array,
    moments: Array,
    dispersions: Array,
    sample: PilotSample | None = None,
) -> tuple[WorkingModel, list[Array]]:
    """Choose each smooth's profile for a check loss, and the model that smooths alike.

    A check loss weights rows by the inverse of their spread, and the model by the inverse
    of its square. So the model's penalty is the check loss's, divided by the spread.

    Parameters
    ----------
    even : WorkingModel
        With equal weights on the rows.
    gram : ndarray, shape (columns, columns)
        With the rows weighted by their precision.
    lam : ndarray, shape (smooths,)
        Where the other smooths are held.
    moments : ndarray, shape (responses, columns)
        Those of independent working responses. They share the profile, and each has its
        own λ.
    dispersions : ndarray, shape (smooths,)
        The variance of a working response at unit weight, as each smooth sees it.
    sample : PilotSample, optional
        If given, pieces with one observation or none get the greatest weight of their profile.
    """
    roughness, priors = list(even.roughness), {}
    for smooth, term in enumerate(even.roughness):
        own, weighted = np.diag(even.gram)[term.columns], np.diag(gram)[term.columns]
        if term.parts is None or len(term.profile) < 2 or not own.any():
            continue
        if term.is_surface:
            priors[smooth] = _margin_prior(len(term.profile))
            continue
        # The squares of the cubic B-splines at a row sum to about a half.
        rows = 2 * term.part_means(own, np.ones(len(own)))
        variances = np.divide(own, weighted, out=np.ones(len(own)), where=own > 0)
        log_spread = term.part_means(np.log(variances) / 2, own)
        log_spread -= np.average(log_spread, weights=rows)
        priors[smooth] = _piece_prior(term.parts, rows, log_spread)
        roughness[smooth] = term.with_profile(np.exp(-log_spread))
    model = WorkingModel(gram, tuple(roughness))
    profiles = [term.profile for term in even.roughness]
    paths = list(model.in_turn(moments.T, lam)) if priors else []
    for smooth, prior in priors.items():
        term, (path, own) = roughness[smooth], paths[smooth]
        logs = _posterior_mode(term, path, own.T / np.sqrt(dispersions[smooth]), prior)
        if logs is not None:
            if sample is not None and not term.is_surface:
                # Slack over a gap lets a curve leave the last rows steeply, and arch far.
                logs[term.part_counts(sample.design, sample.counts) < _GAP] = logs.max()
            roughness[smooth] = term.with_profile(term.profile * np.exp(logs))
            factors = profiles[smooth] * np.exp(logs)
            profiles[smooth] = factors / factors.max() if term.is_surface else factors
    same = all(new is old for new, old in zip(roughness, model.roughness, strict=True))
    return model if same else WorkingModel(gram, roughness), profiles


@dataclass(frozen=True)
class _Prior:
    """The log weights of the parts are ``loadings @ z``, with z standard normal.

    Attributes
    ----------
    loadings : ndarray, shape (parts, terms)
    shares : ndarray, shape (parts,)
        The loadings, and so the log weights, average to zero under these.
    threshold : float
        The log Bayes factor that a profile must have over equal weights.
    """

    loadings: Array
    shares: Array
    threshold: float

    def log_weights(self, z: Array) -> Array:
        """Return the log weight of each part."""
        logs = np.clip(self.loadings @ z, -_WIDEST, _WIDEST)
        return logs - self.shares @ logs


def _margin_prior(margins: int) -> _Prior:
    """Return a wide prior for a surface, whose margins have no reason to weigh the same."""
    shares = np.full(margins, 1 / margins)
    return _Prior(_MARGIN * (np.eye(margins) - shares), shares, -np.inf)


def _piece_prior(parts: PenaltyParts, rows: Array, log_spread: Array) -> _Prior:
    """Return the prior along a predictor, given each piece's rows and log spread."""
    assert parts.widths is not None
    by_group = rows.reshape(-1, len(parts.widths))
    # Half a row keeps the density of an empty piece finite.
    log_density = np.log((by_group + 0.5) / parts.widths).ravel()
    waves = np.tile(_waves(by_group.sum(axis=0), parts.periodic), len(by_group))
    columns = [log_density, log_spread, *waves]
    if len(by_group) > 1:
        columns.extend(_GROUP * np.eye(len(by_group)).repeat(len(parts.widths), axis=1))
    loadings, shares = np.column_stack(columns), rows / rows.sum()
    return _Prior(loadings - shares @ loadings, shares, _CLEAR)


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


def _posterior_mode(
    term: Roughness, path: SmoothingPath, moments: Array, prior: _Prior
) -> Array | None:
    """Return the log of the factor on each part, or None if equal ones serve."""
    assert term.parts is not None
    likelihood = _Likelihood(
        term.parts,
        term.nodes @ path.rotation,
        path.information,
        moments @ path.directions * (path.information + path.anchor),
        path.candidates[0],
    )
    z = mode = np.zeros(prior.loadings.shape[1])
    highest, evidence, constant = -np.inf, -np.inf, None
    for _ in range(_STEPS):
        value, score, information = likelihood.at(prior.log_weights(z), prior.loadings)
        constant = value if constant is None else constant
        if value - z @ z / 2 < highest:
            z = (z + mode) / 2
            continue
        information += np.eye(len(z))
        mode, highest = z, value - float(z @ z) / 2
        evidence = highest - np.linalg.slogdet(information)[1] / 2 - constant
        change = np.linalg.solve(information, score - z)
        if change @ (score - z) < _SETTLED:
            break
        z = z + change / max(np.ptp(prior.loadings @ change) / _LONGEST_STEP, 1)
    return prior.log_weights(mode) if evidence > prior.threshold else None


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
        lams = np.geomspace(self.least, most, CANDIDATES)[:, None]
        step = np.log(most / self.least) / (CANDIDATES - 1)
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
