"""Accuracy of LocalModal, censoring weights, inference for modes and the two mixtures.

Every sample has 1,000 rows with x uniform on [0, 1], and every fit has default settings.
Figures are taken at 20 evenly spaced values of x. The costlier tables use a half or a
quarter of the samples.
"""

from __future__ import annotations

import warnings

import numpy as np
import pandas as pd
from scipy import stats
from scipy.optimize import brentq

from modalreg import (
    LocalModal,
    MixtureRegression,
    ModalLinear,
    ModalregWarning,
    Multimodal,
    QuantizedRegression,
)
from modalreg.metrics import hausdorff

from .common import parse_arguments, print_table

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


def flipping(rng, x):
    return np.where(x < 0.5, 1, -1) * gamma(rng, x)


def two_branches(rng, x):
    return normal(rng, x) + 5 * rng.integers(2, size=len(x))


def shelf(rng, x):
    """Draw a peak beside a long flat stretch, where a false mode is most tempting."""
    peak = rng.random(len(x)) < 0.3
    return np.where(peak, 0.3 * normal(rng, x), rng.uniform(0, 6, len(x)))


#: Errors with their mode at zero, and their mean at AT.
SKEWED = {
    "gamma(3)": (gamma, 0.6),
    "lognormal": (lognormal, np.exp(0.32) - np.exp(-0.64)),
    "gamma, spread growing with x": (fanning, 0.6 * (0.3 + 1.5 * AT)),
    "gamma, skew changing sign": (flipping, np.where(AT < 0.5, 0.6, -0.6)),
}


def draw(seed, noise, trend=wave):
    rng = np.random.default_rng(seed)
    x = rng.random(ROWS)
    return pd.DataFrame({"x": x, "y": trend(x) + noise(rng, x)})


def fit(model, data, formula="y ~ x", *, event=None, **options):
    given = {} if event is None else {"event": event}
    return model.from_formula(formula, data, **given).fit(**options)


def rms(errors):
    return float(np.sqrt(np.mean(np.square(errors))))


def local_mean(data, bandwidth):
    """Local linear least squares with a Gaussian kernel."""
    x, y = data.x.to_numpy(), data.y.to_numpy()
    roots = np.exp(-(((x - AT[:, None]) / bandwidth) ** 2) / 4)
    return np.array(
        [np.polyfit(x - at, y, 1, w=w)[1] for at, w in zip(AT, roots, strict=True)]
    )


def skewness(samples):
    rows = []
    for name, (noise, mean) in SKEWED.items():
        fits = [fit(LocalModal, draw(seed, noise)) for seed in range(samples)]
        errors = np.array([res.predict(NEW) for res in fits]) - wave(AT)
        rows.append(
            {
                "errors": name,
                "RMSE from the mode": rms(errors),
                "RMSE from the mean": rms(errors - mean),
                "nearer the mode": rms(errors) < rms(errors - mean),
            }
        )
    print_table(rows, f"LocalModal with skewed errors ({samples} samples)")


def outliers(samples):
    places = {
        "10 to 20 sd above": lambda rng, n: rng.uniform(10, 20, n),
        "10 to 20 sd either side": lambda rng, n: (
            rng.uniform(10, 20, n) * rng.choice([-1, 1], n)
        ),
        "normal with 10 times the sd": lambda rng, n: rng.normal(0, 10, n),
    }
    rows = []
    for name, place in places.items():

        def noise(rng, x, place=place):
            wild = rng.random(len(x)) < 0.1
            return np.where(wild, place(rng, len(x)), normal(rng, x))

        sets = [draw(seed, noise) for seed in range(samples)]
        ours = rms([fit(LocalModal, data).predict(NEW) - wave(AT) for data in sets])
        theirs = min(
            rms([local_mean(data, width) - wave(AT) for data in sets])
            for width in (0.03, 0.045, 0.06, 0.08, 0.11)
        )
        rows.append(
            {
                "10% outliers": name,
                "LocalModal RMSE": ours,
                "local linear mean RMSE": theirs,
                "ratio": ours / theirs,
                "target": "under 0.5",
            }
        )
    print_table(rows, f"LocalModal with gross outliers ({samples} samples)")


def selectors(samples):
    samples = max(samples // 4, 1)
    settings = {
        "plug-in": {},
        "cv": {"bandwidth": "cv"},
        "degree 0": {"degree": 0},
        "degree 2": {"degree": 2},
    }
    rows = []
    for name, noise in {"normal": normal, "gamma(3)": gamma}.items():
        sets = [draw(seed, noise) for seed in range(samples)]
        row = {"errors": name}
        for label, options in settings.items():
            curves = [fit(LocalModal, data, **options).predict(NEW) for data in sets]
            row[label] = rms(np.array(curves) - wave(AT))
        rows.append(row)
    print_table(rows, f"RMSE of LocalModal by selector and degree ({samples} samples)")


def limits(samples):
    rows = []
    for name, noise in {
        "normal": normal,
        "gamma(3)": gamma,
        "lognormal": lognormal,
    }.items():
        fits = [fit(LocalModal, draw(seed, noise)) for seed in range(samples)]
        row = {"errors": name, "nominal": 0.95}
        for kind, uniform in (("pointwise", False), ("uniform", True)):
            _, lower, upper = np.transpose(
                [res.conf_band(NEW, uniform=uniform) for res in fits]
            )
            inside = (wave(AT) >= lower.T) & (wave(AT) <= upper.T)
            row[kind] = np.mean(inside.all(axis=1) if uniform else inside)
            row[f"{kind} width"] = np.mean(upper - lower)
        rows.append(row)
    print_table(
        rows, f"True mode covered by the limits of LocalModal ({samples} samples)"
    )


def censoring(samples):
    samples = max(samples // 4, 1)

    def line(x):
        return 5 + 2 * x

    def curve(model, data, **options):
        which = {"which": "global"} if model is Multimodal else {}
        return fit(model, data, **options).predict(NEW, **which).to_numpy()

    laws = {"normal": stats.norm(0, 1.5), "uniform": stats.uniform(0, 7)}
    typical = draw(0, normal, line).y
    rows = []
    for name, law in laws.items():
        shift = brentq(lambda s, law=law: law.cdf(typical - s).mean() - 0.3, -20, 20)
        sets = []
        for seed in range(samples):
            data = draw(seed, normal, line)
            limit = shift + law.rvs(ROWS, np.random.default_rng([seed, 1]))
            sets.append(data.assign(y=np.minimum(data.y, limit), seen=data.y <= limit))
        for model in (LocalModal, Multimodal, ModalLinear):
            weighted, ignored = (
                np.mean([curve(model, data, event=event) - line(AT) for data in sets])
                for event in ("seen", None)
            )
            plain = curve(model, sets[0])
            unchanged = curve(model, sets[0], event=np.ones(ROWS))
            rows.append(
                {
                    "censoring times": name,
                    "censored": 1 - np.mean([data.seen for data in sets]),
                    "model": model.__name__,
                    "bias": weighted,
                    "bias if ignored": ignored,
                    "ratio": abs(weighted / ignored),
                    "target": "under 0.33",
                    "unchanged if none": np.array_equal(plain, unchanged),
                }
            )
    print_table(rows, f"Right censoring ({samples} samples)")


def smoothed_modes(density, bandwidth):
    """Return the modes at AT of the expected kernel estimate, by quadrature."""
    x, y = (np.arange(400) + 0.5) / 400, np.linspace(-8, 14, 2201)
    joint = density(y - wave(x)[:, None])
    along = stats.norm.pdf(AT[:, None], x, bandwidth[0])
    smooth = along @ joint @ stats.norm.pdf(y[:, None], y, bandwidth[1])
    peak = (smooth[:, 1:-1] > smooth[:, :-2]) & (smooth[:, 1:-1] >= smooth[:, 2:])
    peak &= smooth[:, 1:-1] > 0.1 * smooth.max(axis=1, keepdims=True)
    return [y[1:-1][row] for row in peak]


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
    for name, (noise, density, modes) in designs.items():
        found = {True: [], False: []}
        for seed in range(samples):
            res = fit(Multimodal, draw(seed, noise))
            targets = smoothed_modes(density, res.bandwidth), wave(AT)[:, None] + modes
            for uniform, outcomes in found.items():
                band = res.conf_band(NEW, uniform=uniform)
                radius = (band.upper - band["mode"]).groupby(level=0).first().to_numpy()
                fitted = [band["mode"].loc[[i]] for i in range(len(AT))]
                held = [
                    [hausdorff(*pair) for pair in zip(fitted, target, strict=True)]
                    <= radius
                    for target in targets
                ]
                covered = np.all(held, axis=1) if uniform else np.mean(held, axis=1)
                outcomes.append([*covered, np.median(radius)])
        for uniform, outcomes in found.items():
            smoothed, true, radius = np.transpose(outcomes)
            rows.append(
                {
                    "errors": name,
                    "band": "uniform" if uniform else "pointwise",
                    "smoothed modes covered": smoothed.mean(),
                    "true modes covered": true.mean(),
                    "nominal": 0.95,
                    "median half-width": np.median(radius),
                }
            )
    print_table(rows, f"Confidence bands of Multimodal ({samples} samples)")


def counts(samples):
    samples = max(samples // 2, 1)
    designs = {
        "normal": (normal, wave),
        "lognormal": (lognormal, wave),
        "gamma, spread growing with x": (fanning, wave),
        "t(3), steep trend": (
            lambda rng, x: rng.standard_t(3, len(x)),
            lambda x: 3 * wave(x),
        ),
        "a peak beside a shelf": (shelf, wave),
        "two branches, straight": (two_branches, lambda x: 2 * x),
        "two branches": (two_branches, wave),
        "two branches, steep trend": (two_branches, lambda x: 3 * wave(x)),
    }
    rows = []
    for name, (noise, trend) in designs.items():
        fits = (fit(Multimodal, draw(seed, noise, trend)) for seed in range(samples))
        found = np.array([res.count_modes(NEW) for res in fits])
        two = noise is two_branches
        rows.append(
            {
                "design": name,
                "share of x with two or more": np.mean(found >= 2),
                "with three or more": np.mean(found >= 3),
                "target": "two at 0.90 or more" if two else "at most 0.05",
            }
        )
    print_table(rows, f"Significant modes ({samples} samples)")


def mixtures(samples):
    samples = max(samples // 4, 1)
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
                table = fit(model, draw(seed, noise, np.zeros_like), formula).predict(NEW)
                if len(table) == truth.size:
                    found = table[column].to_numpy().reshape(truth.shape)
                    errors.append(np.sort(found) - truth)
            rows.append(
                {
                    "design": name,
                    "model": model.__name__,
                    "right number": f"{len(errors)} of {samples}",
                    "RMSE when right": rms(errors) if errors else None,
                }
            )
    print_table(rows, "Mixtures and quantization")


TABLES = [skewness, outliers, selectors, limits, censoring, bands, counts, mixtures]


def main():
    names = [table.__name__ for table in TABLES]
    arguments = parse_arguments(
        __doc__,
        samples=20,
        quick_samples=1,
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
