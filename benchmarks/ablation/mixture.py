"""The heuristics of MixtureRegression's search.

A simulation's loss is the total variation distance from the true conditional density. A
real table's is the perplexity of its held-out rows. Every other sample is fitted with
varying shares and spreads.
"""

from functools import partial
from unittest import mock

import numpy as np
import pandas as pd
from scipy import stats

from modalreg import MixtureRegression
from modalreg.mixture import problem, starts, steps, tuning

from ..tables import pairs
from .runner import Case

ROWS = 300
AT = np.linspace(0.025, 0.975, 20)


def patch(module, name, value):
    return partial(mock.patch.object, module, name, value)


def nothing(*_):
    return ()


def no_random_starts(rows, pilot, smaller, count, rng):
    return starts.starting_memberships(rows, pilot, smaller, 0, rng)


SWITCHES = {
    "start from slices of residuals": patch(starts, "_slices", nothing),
    "start from the outliers": patch(starts, "_from_outliers", nothing),
    "start from splits": patch(starts, "_splits", nothing),
    "random starts": patch(tuning, "starting_memberships", no_random_starts),
    "robust pilot": patch(starts, "_PILOT_STEPS", 1),
    "three finalists": patch(tuning, "_FINALISTS", 1),
    "exchanges": patch(tuning, "_EXCHANGES", 0),
    "exchanges within a factor": patch(starts, "_levels", nothing),
    "a second failure to lower BIC": patch(tuning, "_PATIENCE", 1),
    "one start after a failure": patch(tuning, "islice", lambda starts, _: starts),
    "four residual df": patch(tuning, "_RESIDUAL_DF", 0),
    "refit without outliers": patch(tuning, "_without_needless_outliers", lambda _, r: r),
    "floor on the ratio of scales": patch(steps, "SCALE_RATIO", 0),
    "floor at half a rounding step": patch(problem, "_rounding", lambda *_: 0.0),
}

#: The means at x, the standard deviations, the shares, and the share of gross errors.
DESIGNS = {
    "one curve": (lambda x: [np.sin(6 * x)], [0.5], [1], 0),
    "three curves": (
        lambda x: [np.sin(6 * x) + shift for shift in (0, 2, 4)],
        [0.4] * 3,
        [1 / 3] * 3,
        0,
    ),
    "braid": (lambda x: [np.sin(9 * x), -np.sin(9 * x)], [0.2] * 2, [0.5] * 2, 0),
    "crossing": (lambda x: [4 * x, 4 - 4 * x, 2 + 0 * x], [0.2] * 3, [1 / 3] * 3, 0),
    "sharp in broad": (lambda x: [2 * x, 2 * x + 0.5], [1, 0.1], [0.7, 0.3], 0),
    "far minority": (lambda x: [np.sin(6 * x), 5 + x], [0.3] * 2, [0.93, 0.07], 0),
    "gross errors": (lambda x: [np.sin(6 * x), 2 + x], [0.3] * 2, [0.6, 0.4], 0.03),
}


def draw(design, seed):
    means, sd, shares, gross = DESIGNS[design]
    rng = np.random.default_rng([seed, list(DESIGNS).index(design)])
    x, component = rng.random(ROWS), rng.choice(len(sd), ROWS, p=shares)
    y = rng.normal(np.choose(component, means(x)), np.take(sd, component))
    y = np.where(rng.random(ROWS) < gross, rng.uniform(-50, 50, ROWS), y)
    return pd.DataFrame({"x": x, "y": y})


def probabilities(table, edges):
    """Return the probability of each cell, from a prediction read as a normal mixture.

    `edges` has a row of rising values for each row that was predicted at.
    """
    centre, sd, share = table.to_numpy(float).T[:3, :, None]
    below = share * stats.norm.cdf(edges[table.index], centre, np.maximum(sd, 1e-300))
    return np.diff(pd.DataFrame(below, table.index).groupby(level=0).sum(), axis=1)


def fit(data, varying):
    return MixtureRegression.from_formula("y ~ s(x)", data).fit(varying=varying)


def total_variation(design, seed):
    means, sd, shares, _ = DESIGNS[design]
    edges = np.tile(np.linspace(-6, 9, 301), (len(AT), 1))
    true = sum(
        share * np.diff(stats.norm.cdf(edges, mean[:, None], scale))
        for mean, scale, share in zip(means(AT), sd, shares, strict=True)
    )
    res = fit(draw(design, seed), varying=bool(seed % 2))
    found = probabilities(res.predict({"x": AT}), edges)
    return np.abs(found - true).sum(axis=1).mean() / 2


def perplexity(fit, pair):
    """Score the cell round each held-out value, so that a spike on ties gains little."""
    y, test = pair.data.y, pair.test.reset_index(drop=True)
    width = max(np.median(np.diff(np.unique(y))), np.ptp(y.quantile([0.05, 0.95])) / 50)
    edges = test.y.to_numpy()[:, None] + [-width / 2, width / 2]
    found = probabilities(fit(pair.train).predict(test), edges)
    # A uniform hundredth bounds the loss of any one row.
    return np.exp(-np.log(0.99 * found + 0.01 * width / np.ptp(y)).mean())


def opposed_effects(seed):
    """Return the perplexity of two lines on which a factor has opposite effects."""
    rng = np.random.default_rng([seed, 99])
    x, g, sign = (
        10 * rng.random(ROWS),
        rng.integers(6, size=ROWS),
        rng.choice([-1, 1], ROWS),
    )
    y = 0.75 * x + sign * (x / 4 + np.array([0, 6, -6, 3, 9, -3])[g])
    data = {"x": x, "g": g, "y": rng.normal(y, 0.4)}
    return np.exp(
        MixtureRegression.from_formula("y ~ x + C(g)", data).fit().bic / ROWS / 2
    )


def cases(samples):
    for seed in range(max(samples // 5, 1)):
        for design in DESIGNS:
            yield Case(design, "simulated", partial(total_variation, design, seed))
        yield Case("opposed effects", "simulated", partial(opposed_effects, seed))
    for number, pair in enumerate(pairs("develop", samples, most_rows=400)):
        fitter = partial(fit, varying=bool(number % 2))
        yield Case(pair.name, "real", partial(perplexity, fitter, pair))
