"""Accuracy of ModalLinear: Tables 1 to 3 of Yao and Li (2014), and designs of our own.

Every fit uses the default settings unless a table says otherwise. The paper's design gets
--samples samples per size, and the other designs a fixed fraction of that.
"""

from __future__ import annotations

import warnings
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import stats

from modalreg import ModalLinear, ModalregWarning, datasets
from modalreg.linear.robust import ESTIMATORS, root_n_fit

from .common import parse_arguments, print_table

SIZES = (50, 100, 200, 400)
TRUTH = np.array([2.0, 5.0])
METHODS = (*ESTIMATORS.values(), "MODLR")
PAPER_RMSE = dict(zip(SIZES, (2.46, 1.35, 0.84, 0.55), strict=True))
#: Table 1: the mean and standard deviation of the intercept, then of the slope, by size.
TABLE_1 = {
    "least squares": (
        [(1.022, 0.964), (0.989, 0.659), (1.007, 0.490), (1.009, 0.322)],
        [(2.890, 2.260), (3.063, 1.500), (2.977, 1.160), (2.976, 0.733)],
    ),
    "median": (
        [(1.587, 0.707), (1.613, 0.422), (1.636, 0.301), (1.667, 0.188)],
        [(4.226, 1.670), (4.372, 0.981), (4.339, 0.705), (4.312, 0.457)],
    ),
    "MM": (
        [(1.051, 0.782), (1.040, 0.530), (1.022, 0.376), (1.035, 0.265)],
        [(5.123, 1.640), (5.234, 1.060), (5.271, 0.744), (5.271, 0.512)],
    ),
    "MODLR": (
        [(1.789, 0.670), (1.841, 0.372), (1.875, 0.229), (1.912, 0.140)],
        [(4.829, 1.750), (5.024, 0.948), (5.044, 0.574), (5.020, 0.387)],
    ),
}
#: Table 2: mean coverage by the interval's reach either side, in σ = 2; method; size.
TABLE_2 = {
    0.1: [
        (0.034, 0.032, 0.030, 0.029),
        (0.073, 0.077, 0.078, 0.080),
        (0.065, 0.067, 0.066, 0.067),
        (0.087, 0.092, 0.095, 0.095),
    ],
    0.2: [
        (0.069, 0.065, 0.061, 0.059),
        (0.144, 0.153, 0.155, 0.158),
        (0.129, 0.133, 0.132, 0.134),
        (0.170, 0.179, 0.184, 0.186),
    ],
    0.5: [
        (0.186, 0.181, 0.174, 0.171),
        (0.338, 0.355, 0.360, 0.365),
        (0.313, 0.322, 0.325, 0.330),
        (0.378, 0.395, 0.404, 0.407),
    ],
}
COVERAGES = (0.1, 0.3, 0.5, 0.9)
TABLE_3 = {
    "least squares": ((2.166, 0.101), (6.687, 0.294), (12.70, 0.493), (53.03, 0.896)),
    "median": ((0.975, 0.091), (2.638, 0.292), (6.506, 0.491), (48.52, 0.894)),
    "MM": ((1.144, 0.099), (2.910, 0.294), (6.499, 0.497), (48.49, 0.906)),
    "MODLR": ((0.012, 0.112), (0.035, 0.311), (0.571, 0.499), (26.44, 0.899)),
}
FIRES = "area ~ temp + RH + wind + rain"

Law = Callable[[np.random.Generator, np.ndarray], np.ndarray]
#: Errors whose mode is zero at every x.
LAWS: dict[str, Law] = {
    "normal": lambda rng, x: rng.normal(size=len(x)),
    "t, 3 df": lambda rng, x: rng.standard_t(3, len(x)),
    "Gumbel": lambda rng, x: rng.gumbel(size=len(x)),
    "gamma(3)": lambda rng, x: rng.gamma(3, size=len(x)) - 2,
    "lognormal": lambda rng, x: rng.lognormal(0, 0.8, len(x)) - np.exp(-0.64),
    "gamma(2), widening": lambda rng, x: (0.5 + 2 * x) * (rng.gamma(2, size=len(x)) - 1),
    "two clusters": lambda rng, x: (
        rng.normal(size=len(x)) + 4 * (rng.random(len(x)) < 0.35)
    ),
    "20% outliers": lambda rng, x: (
        rng.normal(size=len(x)) + rng.normal(10, 5, len(x)) * (rng.random(len(x)) < 0.2)
    ),
    "exponential": lambda rng, x: rng.exponential(size=len(x)),
}


def paper_errors(rng: np.random.Generator, x: np.ndarray) -> np.ndarray:
    wide = rng.random(len(x)) < 0.5
    noise = np.where(wide, rng.normal(-1, 2.5, len(x)), rng.normal(1, 0.5, len(x)))
    return (1 + 2 * x) * (noise - 1)


def exact_paper_errors(rng: np.random.Generator, x: np.ndarray) -> np.ndarray:
    """Centre the errors on their mode, 0.9884, which the paper rounds to 1."""
    return paper_errors(rng, x) + (1 + 2 * x) * 0.0116


def line_model(law: Law, n: int, seed: int) -> ModalLinear:
    rng = np.random.default_rng([seed, n])
    x = rng.random(n)
    return ModalLinear.from_formula("y ~ x", {"x": x, "y": 2 + 5 * x + law(rng, x)})


def all_four(res) -> np.ndarray:
    """Return the parameters of the three baselines, as compare() has them, and the fit's."""
    problem, pilot = res._solved.problem, res._solved.pilot
    baselines = np.vstack([root_n_fit(problem, pilot, key) for key in ESTIMATORS])
    return np.vstack(
        [problem.scaling.outward(baselines) @ res._prepared.effects.T, res.params]
    )


def covers(res, debias: bool = False) -> np.ndarray:
    limits = res.conf_int(debias=debias).to_numpy()
    return (limits[:, 0] <= TRUTH) & (limits[:, 1] >= TRUTH)


def rmse(squares) -> str:
    """Return the sum of the columns' root means, with its standard error."""
    squares = np.reshape(squares, (len(squares), -1))
    roots = np.sqrt(squares.mean(axis=0))
    return f"{roots.sum():.3f} ({stats.sem(squares @ (0.5 / roots)):.3f})"


def total_rmse(params) -> list[str]:
    """Return each method's RMSE of the intercept plus that of the slope."""
    return [rmse(own) for own in (np.swapaxes(params, 0, 1) - TRUTH) ** 2]


def shares(covered) -> str:
    """Return the mean of each column, with its standard error."""
    pairs = zip(
        np.mean(covered, axis=0), stats.sem(np.array(covered, float)), strict=True
    )
    return ", ".join(f"{share:.3f} ({error:.3f})" for share, error in pairs)


def paper(samples: int) -> None:
    grid = np.linspace(0.1, 0.9, 1000)
    errors, first, second = [], {}, {}
    for at, n in enumerate(SIZES):
        params, near, widths, biases = [], [], [], []
        covered = {"bootstrap": [], "sandwich": [], "asymptotic": []}
        for seed in range(samples):
            model = line_model(paper_errors, n, seed)
            res = model.fit()
            params.append(all_four(res))
            widths.append(res.bandwidth)
            biases.append(res.bias.iloc[0])
            covered["bootstrap"].append(covers(res))
            for kind in ("sandwich", "asymptotic"):
                covered[kind].append(covers(with_cov_type(res, kind)))
            fresh = 2 + 5 * grid + paper_errors(np.random.default_rng([seed, 1]), grid)
            misses = np.abs(fresh - params[-1][:, :1] - params[-1][:, 1:] * grid)
            near.append([(misses <= 2 * reach).mean(axis=1) for reach in TABLE_2])
        means, spreads, near = np.mean(params, 0), np.std(params, 0), np.mean(near, 0)
        for m, method in enumerate(METHODS):
            for j, name in enumerate(("intercept", "slope")):
                printed = "{:.2f} ({:.2f})".format(*TABLE_1[method][j][at])
                row = first.setdefault(
                    (method, name), {"method": method, "parameter": name}
                )
                row[f"n = {n}"] = f"{means[m, j]:.2f} ({spreads[m, j]:.2f}) / {printed}"
        for r, reach in enumerate(TABLE_2):
            for m, method in enumerate(METHODS):
                row = second.setdefault(
                    (reach, m), {"reach": f"{reach}σ", "method": method}
                )
                row[f"n = {n}"] = f"{near[r, m]:.3f} / {TABLE_2[reach][m][at]:.3f}"
        errors.append(
            {
                "n": n,
                "RMSE": total_rmse(params)[-1],
                "paper": PAPER_RMSE[n],
                "h, 5% to 95%": "{:.2f} to {:.2f}".format(
                    *np.quantile(widths, [0.05, 0.95])
                ),
                "bias of intercept": means[-1, 0] - TRUTH[0],
                "its estimate": np.mean(biases),
            }
            | {kind: shares(hits) for kind, hits in covered.items()}
        )
    print_table(errors, "The paper's design: error, and coverage of intercept, slope")
    print_table(first.values(), "Table 1: mean (standard deviation), ours / the paper's")
    print_table(
        second.values(), "Table 2: share of new points near the line, ours / the paper's"
    )


def with_cov_type(res, kind: str):
    """Return the same fit with another covariance, without fitting again."""
    record = res._record
    resampling = replace(record.resampling, cov_type=kind)
    return type(res)(res.model, replace(record, resampling=resampling))


def fires(samples: int) -> None:
    data = datasets.load_forest_fires()
    table = ModalLinear.from_formula(FIRES, data).fit().compare(COVERAGES)
    rows = []
    for method in METHODS:
        ours = zip(table["width"].loc[method], table["coverage"].loc[method], strict=True)
        rows.append(_table_3_row(method, ours))
        rows.append(_table_3_row(f"{method}, paper", TABLE_3[method]))
    limits = []
    for label in data.index[: len(data) if samples > 10 else 10]:
        res = ModalLinear.from_formula(FIRES, data.drop(label)).fit()
        limits.append(
            [res.predict_interval(data.loc[[label]], c).iloc[0] for c in COVERAGES]
        )
    lower, upper = np.transpose(limits)
    y = data["area"].to_numpy()[: len(limits)]
    refitted = zip(
        (upper - lower).mean(1), ((lower <= y) & (y <= upper)).mean(1), strict=True
    )
    rows.append(_table_3_row("MODLR, all refitted", refitted))
    print_table(rows, "Table 3: forest fires, leave-one-out width (coverage)")


def _table_3_row(method: str, cells) -> dict[str, str]:
    pairs = zip(COVERAGES, cells, strict=True)
    return {"method": method} | {
        f"{c:.0%}": f"{w:.3f} ({hit:.3f})" for c, (w, hit) in pairs
    }


def laws(samples: int) -> None:
    rows = []
    for name, law in LAWS.items():
        for n in (200, 2000):
            params, others = [], []
            for seed in range(max(2, samples // (5 if n == 200 else 20))):
                model = line_model(law, n, seed)
                params.append(all_four(model.fit()))
                others.append(
                    [model.fit("cv").params, model.fit(method="two-step").params]
                )
            errors, (cv, two_step) = total_rmse(params), total_rmse(others)
            rows.append(
                {
                    "errors": name,
                    "n": n,
                    "default": errors[-1],
                    "cv": cv,
                    "two-step": two_step,
                }
                | dict(zip(METHODS[:-1], errors[:-1], strict=True))
            )
    print_table(rows, "Other errors: RMSE of intercept plus slope about the true mode")


def leverage(samples: int) -> None:
    rows, count = [], max(2, samples // 20)
    for p in (1, 3, 10):
        for kind, spread in (("tight", 0.01), ("loose", 1.0)):
            for errors in ("normal", "gamma(3)"):
                found, found_by_ols = 0, 0
                for seed in range(count):
                    rng = np.random.default_rng([seed, p])
                    x = rng.normal(size=(400, p))
                    y = 1 + 2 * x.sum(axis=1) + LAWS[errors](rng, x)
                    x[:120] *= spread
                    x[:120, 0] += 10
                    y[:120] = rng.normal(-10, spread, 120)
                    design = np.column_stack([np.ones(400), x])
                    found += np.abs(ModalLinear(y, design).fit().params[1:] - 2).max() < 1
                    found_by_ols += (
                        np.abs(np.linalg.lstsq(design, y, None)[0][1:] - 2).max() < 1
                    )
                rows.append(
                    {"predictors": p, "cluster": kind, "errors": errors}
                    | {"samples": count, "default": found, "least squares": found_by_ols}
                )
    print_table(rows, "30% bad leverage points: fits that find the majority's slopes")


def censoring(samples: int) -> None:
    rows, centre = [], np.array([1, 0.5])
    for name in ("normal", "t, 3 df", "Gumbel", "gamma(3)"):
        errors = []
        for seed in range(max(2, samples // 8)):
            rng = np.random.default_rng([seed, 7])
            x = rng.random(1000)
            y = 2 + 5 * x + LAWS[name](rng, x)
            noise = rng.normal(0, 3, 1000)
            limit = noise + np.quantile(y - noise, 0.7)
            data = {"x": x, "y": y, "t": np.minimum(y, limit), "seen": y <= limit}
            models = (
                ModalLinear.from_formula("t ~ x", data, event="seen"),
                ModalLinear.from_formula("t ~ x", data),
                ModalLinear.from_formula("y ~ x", data),
            )
            fits = [model.fit() for model in models]
            errors.append((np.array([res.params for res in fits]) - TRUTH) @ centre)
        used, ignored, whole = np.transpose(errors)
        found = {"no censoring": whole, "event=": used, "ignored": ignored}
        found["event= less no censoring"] = used - whole
        rows.append({"errors": name} | {k: shares(v[:, None]) for k, v in found.items()})
    print_table(rows, "30% of 1,000 rows censored: bias at the middle of x")


def splines(samples: int) -> None:
    rows, grid = [], np.linspace(0.05, 0.95, 37)
    curves = {"sine": lambda x: 2 * np.sin(2 * np.pi * x), "line": lambda x: 2 + 5 * x}
    for shape, name in (
        ("sine", "normal"),
        ("sine", "20% outliers"),
        ("sine", "gamma(3)"),
        ("line", "t, 3 df"),
    ):
        errors, truth = [], curves[shape](grid)
        for seed in range(max(2, samples // 20)):
            rng = np.random.default_rng([seed, 9])
            x = rng.random(500)
            data = {"x": x, "y": curves[shape](x) + LAWS[name](rng, x)}
            model = ModalLinear.from_formula("y ~ s(x)", data)
            res = model.fit()
            fits = [res] + [model.fit(res.bandwidth, lam=res.lam * k) for k in (0.1, 10)]
            errors.append([fit.predict({"x": grid}) - truth for fit in fits])
        auto, rough, smooth = map(rmse, np.mean(np.square(errors), axis=2).T)
        rows.append(
            {
                "curve": shape,
                "errors": name,
                "RMSE": auto,
                "at λ / 10": rough,
                "at 10 λ": smooth,
            }
        )
    print_table(rows, "y ~ s(x), n = 500: RMSE of the curve")


PARTS = {
    part.__name__: part for part in (paper, fires, leverage, laws, censoring, splines)
}


def main() -> None:
    arguments = parse_arguments(
        __doc__,
        samples=320,
        extend=lambda parser: parser.add_argument("--only", nargs="+", choices=PARTS),
    )
    warnings.simplefilter("ignore", ModalregWarning)
    for name in arguments.only or PARTS:
        PARTS[name](arguments.samples)


if __name__ == "__main__":
    main()
