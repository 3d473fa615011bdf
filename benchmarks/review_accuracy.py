"""Accuracy of Multimodal's confidence bands and counts of modes, and of the two mixtures.

Every sample has 1,000 rows with x uniform on [0, 1], and every fit has default settings.
Figures are taken at 20 evenly spaced values of x. The bands use all the samples, and
the other tables a twelfth.
"""

from __future__ import annotations

import warnings
from functools import cache

import numpy as np
import pandas as pd
from scipy import stats

from modalreg import (
    MixtureRegression,
    ModalregWarning,
    Multimodal,
    QuantizedRegression,
)
from modalreg.metrics import hausdorff

from .common import parse_arguments, print_table
from .multimodal_accuracy import with_error

ROWS = 1000
AT = np.linspace(0.025, 0.975, 20)
NEW = {"x": AT}


def wave(x):
    return 2 * np.sin(2 * np.pi * x)


def normal(rng, x):
    return rng.normal(size=len(x))


def gamma(rng, x):
    return rng.gamma(3, 0.6, len(x)) - 1.2


def lognormal(rng, x):
    return rng.lognormal(0, 0.8, len(x)) - np.exp(-0.64)


def fanning(rng, x):
    return (0.3 + 1.5 * x) * gamma(rng, x)


def two_branches(rng, x):
    return normal(rng, x) + 5 * rng.integers(2, size=len(x))


def shelf(rng, x):
    """Draw a peak beside a long flat stretch, where a false mode is most tempting."""
    peak = rng.random(len(x)) < 0.3
    return np.where(peak, 0.3 * normal(rng, x), rng.uniform(0, 6, len(x)))


def draw(seed, noise, trend=wave):
    rng = np.random.default_rng(seed)
    x = rng.random(ROWS)
    return pd.DataFrame({"x": x, "y": trend(x) + noise(rng, x)})


@cache
def modes(seed, noise, trend, method):
    return Multimodal.from_formula("y ~ x", draw(seed, noise, trend)).fit(method=method)


def rms(errors):
    return float(np.sqrt(np.mean(np.square(errors))))


def smoothed_modes(density, bandwidth):
    """Return the modes at AT of the expected kernel estimate, by quadrature."""
    x, y = (np.arange(400) + 0.5) / 400, np.linspace(-8, 14, 2201)
    joint = density(y - wave(x)[:, None])
    along = stats.norm.pdf(AT[:, None], x, bandwidth[0])
    smooth = along @ joint @ stats.norm.pdf(y[:, None], y, bandwidth[1])
    peak = (smooth[:, 1:-1] > smooth[:, :-2]) & (smooth[:, 1:-1] >= smooth[:, 2:])
    peak &= smooth[:, 1:-1] > 0.1 * smooth.max(axis=1, keepdims=True)
    return [y[1:-1][row] for row in peak]


def covered(res, targets, uniform):
    """Return how often a band covers each target, and its median half-width."""
    band = res.conf_band(NEW, uniform=uniform, n_boot=100)
    radius = (band.upper - band["mode"]).groupby(level=0).first().to_numpy()
    fitted = [band["mode"].loc[[i]] for i in range(len(AT))]
    held = [
        [hausdorff(*pair) for pair in zip(fitted, target, strict=True)] <= radius
        for target in targets
    ]
    return *(np.all if uniform else np.mean)(held, axis=1), np.median(radius)


def bands(samples):
    designs = {
        "two branches": (
            two_branches,
            lambda e: stats.norm.pdf(e) + stats.norm.pdf(e - 5),
            [0, 5],
        ),
        "gamma(3)": (gamma, stats.gamma(3, -1.2, 0.6).pdf, [0]),
    }
    rows = []
    for name, (noise, density, offsets) in designs.items():
        found = {True: [], False: []}
        for seed in range(samples):
            res = modes(seed, noise, wave, "kernel")
            targets = smoothed_modes(density, res.bandwidth), wave(AT)[:, None] + offsets
            for uniform, outcomes in found.items():
                outcomes.append(covered(res, targets, uniform))
        for uniform, outcomes in found.items():
            smoothed, true, radius = np.transpose(outcomes)
            rows.append(
                {
                    "errors": name,
                    "band": "uniform" if uniform else "pointwise",
                    "smoothed modes covered": with_error(smoothed),
                    "true modes covered": with_error(true),
                    "median half-width": np.median(radius),
                }
            )
    print_table(rows, f"Confidence bands of Multimodal ({samples} samples)")


def steep(x):
    return 3 * wave(x)


def counts(samples):
    samples = max(samples // 12, 2)
    designs = {
        "lognormal": (lognormal, wave),
        "gamma, spread growing with x": (fanning, wave),
        "t(3), steep trend": (lambda rng, x: rng.standard_t(3, len(x)), steep),
        "a peak beside a shelf": (shelf, wave),
        "two branches": (two_branches, wave),
        "two branches, steep trend": (two_branches, steep),
    }
    rows = []
    for name, (noise, trend) in designs.items():
        kernel, mixture = (
            [modes(seed, noise, trend, method) for seed in range(samples)]
            for method in ("kernel", "mixture")
        )
        fixed = [res.model.fit(res.bandwidth, min_density=0.1) for res in kernel]
        row = {"design": name}
        columns = {"kernel": kernel, "mixture": mixture, "kernel, min_density=0.1": fixed}
        for column, fits in columns.items():
            found = np.array([res.count_modes(NEW) for res in fits])
            row[column] = with_error(np.mean(found >= 2, axis=1))
        rows.append(row)
    print_table(
        rows, f"Share of x with two significant modes or more ({samples} samples)"
    )


def mixtures(samples):
    samples = max(samples // 12, 2)
    designs = {
        "one curve": lambda x: [wave(x)],
        "two curves, 5 sd apart": lambda x: [wave(x), wave(x) + 5],
        "three curves, 5 sd apart": lambda x: [wave(x) - 5, wave(x), wave(x) + 5],
        "two lines that cross": lambda x: [12 * x - 6, 6 - 12 * x],
    }
    models = [
        (MixtureRegression, "y ~ s(x)", "mean"),
        (QuantizedRegression, "y ~ x", "center"),
    ]
    rows = []
    for name, curves in designs.items():

        def noise(rng, x, curves=curves):
            means = np.array(curves(x))
            return np.choose(rng.integers(len(means), size=len(x)), means) + normal(
                rng, x
            )

        truth = np.sort(np.transpose(curves(AT)))
        for model, formula, column in models:
            errors = []
            for seed in range(samples):
                data = draw(seed, noise, np.zeros_like)
                table = model.from_formula(formula, data).fit().predict(NEW)
                if len(table) == truth.size:
                    found = table[column].to_numpy().reshape(truth.shape)
                    errors.append(rms(np.sort(found) - truth))
            rows.append(
                {
                    "design": name,
                    "model": model.__name__,
                    "right number": f"{len(errors)} of {samples}",
                    "RMSE when right": with_error(errors) if len(errors) > 1 else None,
                }
            )
    print_table(rows, "Mixtures and quantization")


TABLES = [bands, counts, mixtures]


def main():
    names = [table.__name__ for table in TABLES]
    arguments = parse_arguments(
        __doc__,
        samples=120,
        quick_samples=2,
        extend=lambda parser: parser.add_argument(
            "--only", nargs="+", choices=names, default=names, help="the tables to print"
        ),
    )
    warnings.simplefilter("ignore", ModalregWarning)
    for table in TABLES:
        if table.__name__ in arguments.only:
            table(arguments.samples)


if __name__ == "__main__":
    main()
