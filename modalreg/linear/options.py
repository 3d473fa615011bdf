"""Checks of the options of a modal linear fit."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..base.penalties import read_lam, read_profiles
from ..core import checks, limits
from ..core.arrays import Array
from ..core.parallel import RandomState, spawn_seeds
from ..formula import Design
from ..splines import AdditiveBasis
from ..stats.search import check_grid
from .problem import LinearProblem
from .record import CovarianceOptions, LinearOptions
from .robust import ESTIMATORS

COV_TYPES = ("auto", "bootstrap", "sandwich", "asymptotic")
#: Past this many distinct rows, or cells of the design, "auto" means the sandwich.
_BOOTSTRAP_ROWS, _BOOTSTRAP_CELLS = 20_000, 1_000_000
#: Up to this many distinct rows, or groups, the default is to leave out one at a time.
_LEAVE_ONE_OUT = 1_000
#: A given bandwidth must lie within this factor of the response's spread.
_BANDWIDTH_RANGE = 1e12


def read_bandwidth(
    bandwidth: Any, grid: Any, unit: float, name: str
) -> tuple[float | str, Array | None]:
    """Return a bandwidth or its selector, and any candidates for cross-validation.

    `unit` is the spread of the response called `name`.
    """
    if checks.is_auto(bandwidth):
        bandwidth = "plugin"
    if isinstance(bandwidth, str):
        selector = checks.choice("bandwidth", bandwidth, ("auto", "plugin", "cv"))
        if grid is None:
            return selector, None
    elif grid is None:
        return _width("bandwidth", bandwidth, unit, name), None
    else:
        raise ValueError(
            "bandwidth= fixes the bandwidth, and grid= gives candidates for it. Leave out "
            "one of the two."
        )
    widths = [_width("A value of grid", value, unit, name) for value in check_grid(grid)]
    return "cv", np.array(widths)


def _width(option: str, bandwidth: Any, unit: float, name: str) -> float:
    if np.ndim(bandwidth) > 0:
        raise TypeError(
            "bandwidth must be one number, 'auto', 'plugin' or 'cv'. Pass candidates as "
            "grid=, and weights for the parameters' errors as weight_matrix=."
        )
    value = checks.positive(option, bandwidth)
    if not 1 / _BANDWIDTH_RANGE <= value / unit <= _BANDWIDTH_RANGE:
        raise ValueError(
            f"{option} is {value:g}, but {name} varies by about {unit:.3g}. Give it "
            f"in the units of {name}."
        )
    return value


def read_slopes(method: Any, slopes: Any, basis: AdditiveBasis) -> str | None:
    """Return the estimator of the slopes if the method is two-step, else None."""
    if checks.choice("method", method, ("em", "two-step")) == "em":
        if slopes is not None:
            raise ValueError("slopes= applies only with method='two-step'.")
        return None
    if basis.smooths or not basis.constant.any():
        raise ValueError(
            "method='two-step' moves the intercept of a linear fit, so the formula "
            "must have an intercept and no s() terms. Use method='em'."
        )
    return checks.choice("slopes", "mm" if slopes is None else slopes, ESTIMATORS)


def read_scale(scale: Any) -> str:
    """Return ``"constant"``, ``"auto"`` or a formula that starts with a tilde."""
    if scale is None:
        return "constant"
    if not isinstance(scale, str):
        raise TypeError(
            "scale must be 'constant', 'auto' or a formula such as '~ C(g) + x', not a "
            f"{type(scale).__name__}. For a known spread, put its logarithm in a column "
            "and name that in the formula."
        )
    if scale in ("auto", "constant"):
        return scale
    left, _, terms = scale.strip().rpartition("~")
    if left or not terms.strip():
        raise ValueError(
            f"scale={scale!r} must be a formula with a right side only, such as "
            "'~ C(g) + x'. Its response is the spread."
        )
    return f"~ {terms.strip()}"


def read_cov_type(cov_type: Any, kernel: str, problem: LinearProblem) -> str:
    """Return the kind of covariance, with ``"auto"`` settled."""
    chosen = checks.choice("cov_type", cov_type, COV_TYPES)
    if chosen == "asymptotic" and problem.clusters is not None:
        raise ValueError(
            "cov_type='asymptotic' takes the rows for independent, and the model has "
            "groups. Use 'bootstrap' or 'sandwich'."
        )
    if kernel == "box":
        if chosen not in ("auto", "bootstrap"):
            raise ValueError(
                f"cov_type={chosen!r} needs a kernel with a slope, which the box "
                "kernel lacks. Use the bootstrap, or another kernel."
            )
        return "bootstrap"
    if chosen != "auto":
        return chosen
    rows = np.count_nonzero(problem.weights)
    small = rows <= _BOOTSTRAP_ROWS and rows * problem.width <= _BOOTSTRAP_CELLS
    return "bootstrap" if small else "sandwich"


def check_lam(lam: Any, design: Design) -> Array | None:
    """Return λ for each smooth, or None if it is to be chosen."""
    if isinstance(lam, str):
        checks.choice("lam", lam, ("auto",))
        return None
    if not design.smooths and not (isinstance(lam, Mapping) and not lam):
        raise ValueError("lam penalises s() terms, and the formula has none.")
    return read_lam("lam", lam, 1, design)[0]


def check_profiles(lam: Any, design: Design, basis: AdditiveBasis) -> tuple[Array, ...]:
    """Return the factors that a given λ puts on the parts of each smooth's penalty."""
    given = () if isinstance(lam, str) else read_profiles(lam, 1, design, basis)
    return tuple(each[0] for each in given)


def read_weight_matrix(given: Any, names: list[str]) -> Array | None:
    """Return W of equation (2.8) over the named parameters."""
    if given is None:
        return None
    if isinstance(given, pd.DataFrame):
        rows = _by_name("weight_matrix", given, names)
        given = pd.DataFrame(rows.T, columns=given.index)
    matrix = _by_name("weight_matrix", given, names)
    matrix = np.diag(matrix) if matrix.ndim == 1 else matrix
    if matrix.shape != (len(names),) * 2:
        raise ValueError(
            f"weight_matrix must be {len(names)} by {len(names)}, or its diagonal: a "
            f"row for each of {checks.listed(names)}."
        )
    size = np.sqrt(np.where(np.diag(matrix) != 0, np.abs(np.diag(matrix)), 1.0))
    scaled = matrix / np.outer(size, size)
    symmetric = np.allclose(scaled, scaled.T)
    if not (symmetric and matrix.any() and np.linalg.eigvalsh(scaled)[0] > -1e-9):
        raise ValueError(
            "weight_matrix must be symmetric, positive semidefinite and not all zero."
        )
    return matrix


def read_starts(given: Any, names: list[str]) -> Array | None:
    """Return a row of the named parameters for each start."""
    if given is None:
        return None
    starts = np.atleast_2d(_by_name("start_params", given, names, complete=True))
    if starts.ndim > 2 or starts.shape[1] != len(names) or not starts.size:
        raise ValueError(
            f"start_params must hold {checks.counted(len(names), 'value')}, for "
            f"{checks.listed(names)}, or a row of them for each start."
        )
    return starts


def read_resampling(
    cov_type: str, n_boot: Any, random_state: RandomState, n_jobs: Any, progress: Any
) -> CovarianceOptions:
    """Check the options of a bootstrap, and turn its random state into a seed."""
    if n_jobs == 0:
        raise ValueError(
            "n_jobs cannot be 0. Give a number of workers, or -1 for all cores."
        )
    return CovarianceOptions(
        cov_type,
        checks.whole("n_boot", n_boot, 2, limits.REPLICATES),
        int(spawn_seeds(random_state, 1)[0].generate_state(1)[0]),
        None if n_jobs is None else checks.whole("n_jobs", n_jobs, -1_000),
        None if progress is None else checks.flag("progress", progress),
    )


def read_coverages(coverage: Any) -> Array:
    """Return one or more coverages."""
    given = [coverage] if np.ndim(coverage) == 0 else list(coverage)
    if not given:
        raise ValueError("coverage is empty. Give at least one, such as 0.9.")
    return np.array([checks.probability("coverage", share) for share in given])


def read_folds(folds: Any, problem: LinearProblem) -> int | None:
    """Return the number of folds, or None to leave out one unit at a time."""
    units = len(problem) if problem.clusters is None else int(problem.clusters.max()) + 1
    if folds is not None:
        return checks.whole("folds", folds, 2, units)
    return 10 if units > _LEAVE_ONE_OUT else None


def refuse_conflicts(request: LinearOptions) -> None:
    """Refuse options that the others would leave without effect."""
    plugin_only = {
        "refine": request.refine,
        "weight_matrix": request.weight_matrix is not None,
    }
    for option, given in plugin_only.items():
        if given and request.bandwidth != "plugin":
            raise ValueError(
                f"{option}= applies only with bandwidth='plugin', and no grid."
            )
    joint_only = {
        "weight_matrix": request.weight_matrix,
        "start_params": request.starts,
        "scale": None if request.scale == "constant" else request.scale,
    }
    for option, value in joint_only.items():
        if value is not None and request.slopes:
            raise ValueError(f"{option}= applies only with method='em'.")


def _by_name(
    option: str, given: Any, names: list[str], *, complete: bool = False
) -> Array:
    """Return finite numbers, with the last axis in the order of `names` if it has labels.

    A name that is left out is zero, unless the labels must be `complete`.
    """
    if isinstance(given, Mapping):
        given = pd.Series(dict(given), dtype=object)
    if isinstance(given, pd.Series | pd.DataFrame) and not isinstance(
        given.axes[-1], pd.RangeIndex
    ):
        labels = list(given.axes[-1])
        absent = [name for name in names if name not in labels]
        for label in labels:
            if label not in names and (absent or not complete):
                raise ValueError(
                    f"{option} names {label!r}, but the model has {checks.listed(names)}."
                    + checks.suggestion(str(label), names)
                )
        if complete and absent:
            raise ValueError(f"{option} has no value for {checks.listed(absent)}.")
        given = given.T.reindex(names, fill_value=0.0).T
    try:
        values = np.asarray(given, dtype=float)
    except (TypeError, ValueError):
        raise TypeError(f"{option} must hold numbers, not {given!r}.") from None
    if not np.isfinite(values).all():
        raise ValueError(f"{option} must hold finite numbers.")
    return values
