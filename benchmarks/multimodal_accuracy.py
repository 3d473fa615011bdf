"""Accuracy of Multimodal: selectors, prediction sets, censoring, measurement error."""

from __future__ import annotations

import argparse
import itertools
import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import stats

from benchmarks.common import parse_arguments, print_table
from benchmarks.multimodal_designs import DESIGNS, TURN, Design
from modalreg import ModalregWarning, Multimodal
from modalreg.multimodal.kde.lattice import COARSE
from modalreg.stats.kernels import bell
from modalreg.stats.modesets import ModeSets

SELECTORS = ("modal-cv", "bootstrap", "density-cv", "prediction-band", "reference")
COVERAGES = (0.5, 0.9, 0.95)
PARTS = ("selectors", "shortcuts", "censoring", "error")
N = 500


class Judge:
    """Compares modes with a design's own, at some values of x."""

    def __init__(self, design: Design, at: np.ndarray) -> None:
        self.at = at
        self.circular = design.circular_y
        self.truth = [design.modes(x) for x in at]

    def __call__(self, res, **changes) -> tuple[float, float]:
        """Return the root mean squared Hausdorff distance, and the share of right counts."""
        coordinates = res._coordinates
        estimator = replace(res._estimator, **changes) if changes else res._estimator
        found = estimator.modes(coordinates.points(self.at[:, None]))
        point = np.repeat(np.arange(len(self.at)), [len(each) for each in self.truth])
        location = coordinates.response.inward(np.concatenate(self.truth))
        truth = ModeSets.of(len(self.at), point, location, self.circular)
        error = np.sqrt(np.mean(found.hausdorff(truth) ** 2))
        return error, np.mean(found.counts == truth.counts)


def best_in_hindsight(res, design: Design, judge: Judge, shift: float = 0) -> float:
    """Return this sample's least error: over a grid, and then round its best cell.

    The grid is moved by `shift` doublings, to suit other sample sizes.
    """

    def error(logs: tuple[float, float]) -> float:
        x, y = 2.0 ** (np.array(logs) + shift)
        kernel = bell(x * (TURN if design.circular_x else 1), design.circular_x)
        response = bell(y, design.circular_y)
        return judge(res, predictors=(kernel,), response=response, accuracy=COARSE)[0]

    grid = itertools.product(np.arange(-6, -2.9, 0.5), np.arange(-2.5, 2.1, 0.5))
    x, y = min(grid, key=error)
    steps = (-0.25, 0, 0.25)
    return min(error((x + i, y + j)) for i in steps for j in steps)


def coverage(res, fresh: pd.DataFrame, level: float) -> float:
    pieces = res.predict_set(fresh, level)
    y = fresh["y"][pieces.index]
    above, below = y >= pieces["lower"], y <= pieces["upper"]
    inside = (above & below).where(pieces["lower"] <= pieces["upper"], above | below)
    return inside.groupby(level=0).any().mean()


def selectors(samples: int, designs: list[str]) -> None:
    fewer = max(samples // 3, 1)
    default, ratios, counts = [], [], []
    for name in designs:
        design = DESIGNS[name]
        judge = Judge(design, design.grid())
        rows, covered = [], []
        for seed in range(samples):
            rng = np.random.default_rng([seed, 2018])
            model = Multimodal.from_formula(design.formula, design.sample(N, rng))
            fits = {
                each: model.fit(each) for each in SELECTORS[: 5 if seed < fewer else 1]
            }
            scores = {each: judge(fit) for each, fit in fits.items()}
            res = fits["modal-cv"]
            best = min(best_in_hindsight(res, design, judge), scores["modal-cv"][0])
            rows += [(each, e, e / best, right) for each, (e, right) in scores.items()]
            fresh = design.sample(1000, rng)
            covered.append([coverage(res, fresh, level) for level in COVERAGES])
        by = pd.DataFrame(rows, columns=["selector", "error", "ratio", "right"]).groupby(
            "selector", sort=False
        )
        ratio, right = by["ratio"].median(), by["right"].mean()
        default.append(
            {
                "design": name,
                "error": by["error"].median()["modal-cv"],
                "ratio to best (≤ 1.5)": ratio["modal-cv"],
                "right count (≥ 0.9)": right["modal-cv"],
            }
            | {
                f"cover {level} (± 0.03)": mean
                for level, mean in zip(COVERAGES, np.mean(covered, axis=0), strict=True)
            }
        )
        ratios.append({"design": name} | dict(ratio))
        counts.append({"design": name} | dict(right))
    print_table(default, f"The default, n = {N}, {samples} samples")
    others = f"{fewer} samples for all but modal-cv"
    print_table(ratios, f"Median ratio of the error to the best in hindsight; {others}")
    print_table(counts, f"Share of x with the right number of modes; {others}")


def shortcuts(n: int, samples: int) -> None:
    """Measure what the lattice, the subsample and the mesh cost on many rows."""
    rows = []
    for name in ("two branches", "5 sd apart", "skewed noise"):
        design, figures = DESIGNS[name], []
        judge = Judge(design, design.grid())
        for seed in range(samples):
            data = design.sample(n, np.random.default_rng([seed, 5]))
            res = Multimodal.from_formula(design.formula, data).fit()
            error, some = judge(res)[0], data.head(5000)
            exact = res._branches.label(
                res._coordinates.points(some[["x"]].to_numpy()),
                res._coordinates.response.inward(some["y"].to_numpy()),
            )
            figures.append(
                {
                    "error": error,
                    "ratio to best": error / best_in_hindsight(res, design, judge, -1.25),
                    "mean-shift step, bandwidths": res.convergence.residuals[
                        "mean_shift"
                    ],
                    "labels changed": np.mean(res.labels.head(5000) != exact),
                }
            )
        rows.append({"design": name} | dict(pd.DataFrame(figures).mean()))
    print_table(rows, f"The default, n = {n:,}, mean of {samples} samples")


def censoring(samples: int) -> None:
    """Compare the bias of each branch with and without `event`."""
    at = np.linspace(0.1, 0.9, 17)
    skewed = stats.gamma(8, loc=-2.8, scale=0.4)
    cases = {
        "one branch": ([0.0], stats.norm(0, 1), 2 * N, None),
        "two branches": ([0.0, 4.0], stats.norm(0, 0.7), 2 * N, None),
        "skewed noise": ([0.0], skewed, 2 * N, None),
        "skewed, narrow kernel": ([0.0], skewed, 40 * N, (0.1, 0.25)),
    }
    rows = []
    for name, (levels, noise, n, bandwidth) in cases.items():
        curves = [lambda x, level=level: level + x for level in levels]
        design = Design(curves, [1 / len(levels)] * len(levels), noise)
        # The censoring time has 1.5 times the spread of y, and comes first in 30% of rows.
        large = design.sample(100_000, np.random.default_rng(0))["y"]
        spread = 1.5 * large.std()
        shift = np.quantile(
            large - np.random.default_rng(1).normal(0, spread, len(large)), 0.7
        )
        errors, shares = [], []
        for seed in range(samples):
            rng = np.random.default_rng([seed, 6])
            data = design.sample(n, rng)
            limit = rng.normal(shift, spread, len(data))
            seen = data.assign(y=np.minimum(data["y"], limit), event=data["y"] <= limit)
            fits = [
                Multimodal.from_formula("y ~ x", each, event=event).fit(bandwidth)
                for each, event in ((data, None), (seen, None), (seen, "event"))
            ]
            errors.append([_signed_error(fit, at, curves) for fit in fits])
            shares.append(1 - seen["event"].mean())
        whole, ignored, weighted = np.mean(errors, axis=0)
        rows.append(
            {
                "design": name,
                "n": n,
                "censored": np.mean(shares),
                "bias, no censoring": whole,
                "bias, ignored": ignored,
                "bias, event=": weighted,
                "its standard error": stats.sem(np.array(errors)[:, 2]),
                "ratio (< 0.333)": abs(weighted / ignored),
                "net of smoothing bias": abs((weighted - whole) / (ignored - whole)),
            }
        )
    print_table(rows, f"Censoring, {samples} samples")


def _signed_error(res, at: np.ndarray, curves: list) -> float:
    """Return the mean offset of the nearest estimated mode from each true one."""
    modes = res.predict(at)["mode"]
    offsets = [
        min(modes.loc[[i]] - curve(x), key=abs)
        for i, x in enumerate(at)
        for curve in curves
    ]
    return float(np.mean(offsets))


def measurement_error(samples: int) -> None:
    parabolas = [lambda x: x + x**2, lambda x: x + x**2 - 6]
    sines = [lambda x: np.sin(2 * x), lambda x: 4 + np.sin(2 * x)]
    cases = {
        "two parabolas": (parabolas, 0.6, stats.norm()),
        "two sines": (sines, 0.4, stats.uniform(-2, 4)),
        "one line": ([lambda x: 2 * x], 0.5, stats.norm()),
    }
    errors = {"laplace": stats.laplace(0, 0.4 / np.sqrt(2)), "normal": stats.norm(0, 0.4)}
    rows = []
    for (name, (curves, sd, xs)), law in itertools.product(cases.items(), errors):
        design = Design(curves, [1 / len(curves)] * len(curves), stats.norm(0, sd))
        judge = Judge(design, np.linspace(-1.5, 1.5, 31))
        scores = []
        for seed in range(samples):
            rng = np.random.default_rng([seed, 10])
            data = design.sample(N, rng, xs.rvs(N, rng))
            data["x"] += errors[law].rvs(N, rng)
            models = [
                Multimodal.from_formula("y ~ x", data, x_error=each)
                for each in (None, (law, 0.4))
            ]
            scores.append([judge(model.fit())[0] for model in models])
        ignored, undone = np.transpose(scores)
        rows.append(
            {
                "design": name,
                "law": law,
                "error, ignored": np.median(ignored),
                "error, x_error= (lower)": np.median(undone),
                "samples won": np.mean(undone < ignored),
            }
        )
    print_table(rows, f"Measurement error of sd 0.4, n = {N}, {samples} samples")


def main() -> None:
    def extend(parser: argparse.ArgumentParser) -> None:
        parser.add_argument("--part", choices=PARTS, help="run one part alone")

    arguments = parse_arguments(__doc__, samples=15, quick_samples=2, extend=extend)
    parts = [arguments.part] if arguments.part else PARTS
    warnings.simplefilter("ignore", ModalregWarning)
    if "selectors" in parts:
        selectors(arguments.samples, list(DESIGNS)[: 1 if arguments.quick else None])
    if "shortcuts" in parts:
        shortcuts(6000 if arguments.quick else 100_000, max(arguments.samples // 7, 1))
    if "censoring" in parts:
        censoring(arguments.samples)
    if "error" in parts:
        measurement_error(max(2 * arguments.samples // 3, 1))


if __name__ == "__main__":
    main()
