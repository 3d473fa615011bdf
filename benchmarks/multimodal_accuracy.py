"""Accuracy of Multimodal: defaults, selectors, sets, censoring, measurement error."""

from __future__ import annotations

import argparse
import itertools
import warnings

import numpy as np
import pandas as pd
from scipy import stats

from benchmarks.common import parse_arguments, print_table
from benchmarks.multimodal_designs import DESIGNS, Design
from modalreg import ModalregWarning, Multimodal
from modalreg.stats.modesets import ModeSets

SELECTORS = (
    "pilot",
    "bootstrap",
    "modal-cv",
    "density-cv",
    "prediction-band",
    "reference",
)
METHODS = ("kernel", "mixture")
PARTS = ("defaults", "selectors", "sets", "censoring", "error")
COMPARED = ["two branches", "t3 noise", "skewed noise", "3.5 sd apart", "minority branch"]
N = 500


class Judge:
    """Compares modes with a design's own, at some values of x."""

    def __init__(self, design: Design, at: np.ndarray) -> None:
        self.at = at
        self.circular = design.circular_y
        truth = [design.modes(x) for x in at]
        point = np.repeat(np.arange(len(at)), [len(each) for each in truth])
        self.truth = ModeSets.of(len(at), point, np.concatenate(truth), self.circular)

    def __call__(self, res) -> tuple[float, float, float]:
        """Return the root mean squared Hausdorff distance, and two shares of the points.

        They are those with the right number of modes, and with too many.
        """
        modes = res.predict(self.at)["mode"].dropna()
        found = ModeSets.of(
            len(self.at), modes.index.to_numpy(), modes.to_numpy(), self.circular
        )
        excess = found.counts - self.truth.counts
        error = np.sqrt(np.mean(found.hausdorff(self.truth) ** 2))
        return error, np.mean(excess == 0), np.mean(excess > 0)


def models(name: str, samples: int):
    """Yield the model of each sample of a design, and the generator that drew it."""
    design = DESIGNS[name]
    for seed in range(samples):
        rng = np.random.default_rng([seed, 2018])
        yield (
            Multimodal.from_formula(design.formula, design.sample(design.rows, rng)),
            rng,
        )


def with_error(values) -> str:
    """Return a mean and its standard error."""
    return f"{np.mean(values):.3f} ± {stats.sem(values):.3f}"


def defaults(samples: int, designs: list[str]) -> None:
    """Measure both methods at their defaults."""
    for method in METHODS:
        rows = []
        for name in designs:
            judge = Judge(DESIGNS[name], DESIGNS[name].grid())
            fits = (model.fit(method=method) for model, _ in models(name, samples))
            error, right, false = np.transpose([judge(fit) for fit in fits])
            rows.append(
                {
                    "design": name,
                    "n": DESIGNS[name].rows,
                    "error": with_error(error),
                    "right count": with_error(right),
                    "too many": with_error(false),
                }
            )
        print_table(rows, f"method='{method}', {samples} samples")


def selectors(samples: int, designs: list[str]) -> None:
    """Compare the kernel estimator's selectors."""
    rows = []
    for name in designs:
        judge = Judge(DESIGNS[name], DESIGNS[name].grid())
        scores = np.array(
            [[judge(m.fit(each)) for each in SELECTORS] for m, _ in models(name, samples)]
        )
        errors = map(with_error, scores[..., 0].T)
        rows.append({"design": name} | dict(zip(SELECTORS, errors, strict=True)))
    print_table(rows, f"Error by selector, {samples} samples")


def measure_sets(
    res, fresh: pd.DataFrame, level: float, method: str
) -> tuple[float, float]:
    """Return the coverage and the mean length of the prediction sets of a real response."""
    pieces = res.predict_set(fresh, level, method=method)
    inside = fresh["y"][pieces.index].between(pieces["lower"], pieces["upper"])
    length = (pieces["upper"] - pieces["lower"]).sum() / len(fresh)
    return inside.groupby(level=0).any().mean(), length


def sets(samples: int, level: float = 0.9) -> None:
    """Compare the equal-radius sets with the highest-density regions."""
    rows = []
    names = ("two branches", "unequal spreads", "spread 1 to 4", "skewed noise")
    for name, method in itertools.product(names, METHODS):
        figures = []
        for model, rng in models(name, samples):
            res, fresh = model.fit(method=method), DESIGNS[name].sample(1000, rng)
            figures.append(
                [measure_sets(res, fresh, level, k) for k in ("radius", "density")]
            )
        covered, length = np.moveaxis(figures, 2, 0)
        ratio = length[:, 1] / length[:, 0]
        rows.append(
            {
                "design": name,
                "method": method,
                "radius covers": with_error(covered[:, 0]),
                "density covers": with_error(covered[:, 1]),
                "length, density / radius": with_error(ratio),
            }
        )
    print_table(rows, f"Prediction sets at coverage {level}, {samples} samples")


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
        whole, ignored, weighted = map(with_error, np.transpose(errors))
        rows.append(
            {
                "design": name,
                "n": n,
                "censored": np.mean(shares),
                "bias, no censoring": whole,
                "bias, ignored": ignored,
                "bias, event=": weighted,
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
                "error, ignored": with_error(ignored),
                "error, x_error=": with_error(undone),
                "difference": with_error(undone - ignored),
            }
        )
    print_table(rows, f"Measurement error of sd 0.4, n = {N}, {samples} samples")


def main() -> None:
    def extend(parser: argparse.ArgumentParser) -> None:
        parser.add_argument("--part", choices=PARTS, help="run one part alone")

    arguments = parse_arguments(__doc__, samples=15, quick_samples=2, extend=extend)
    parts = [arguments.part] if arguments.part else PARTS
    warnings.simplefilter("ignore", ModalregWarning)
    designs = list(DESIGNS)[: 1 if arguments.quick else None]
    if "defaults" in parts:
        defaults(arguments.samples, designs)
    if "selectors" in parts:
        selectors(max(arguments.samples // 3, 2), COMPARED[: len(designs)])
    if "sets" in parts:
        sets(max(arguments.samples // 3, 2))
    if "censoring" in parts:
        censoring(max(2 * arguments.samples // 3, 2))
    if "error" in parts:
        measurement_error(max(2 * arguments.samples // 3, 2))


if __name__ == "__main__":
    main()
