"""Least squares, median, MM and modal regression, cross-validated side by side."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from ..core.arrays import Array, Index
from ..core.parallel import RandomState, run_tasks, spawn_seeds
from ..solvers.modal_em import BATCH_CELLS
from ..stats.resampling import assign_folds
from .inference import StandardFit
from .prediction import density_width, ranked_residuals, residual_limits
from .problem import MANY, Scaling
from .robust import ESTIMATORS, root_n_fit

MODAL = "MODLR"
_FOLDS_PER_TASK = 64


@dataclass(frozen=True)
class Baselines:
    """The four fits in standard units, a row for each.

    Attributes
    ----------
    names : tuple of str
    coef : ndarray, shape (4, p)
    width, coverage : ndarray, shape (4, coverages)
        Of the prediction intervals, over the held-out rows.
    nominal : ndarray, shape (coverages,)
    """

    names: tuple[str, ...]
    coef: Array
    width: Array
    coverage: Array
    nominal: Array

    def table(
        self, scaling: Scaling, effects: Array, parameters: list[str]
    ) -> pd.DataFrame:
        """Return them in the data's units; `effects` maps a basis to the `parameters`."""
        methods = pd.Index(self.names, name="method")
        parts = {
            "coef": pd.DataFrame(
                scaling.outward(self.coef) @ effects.T, methods, parameters
            ),
            "width": pd.DataFrame(self.width * scaling.unit, methods, self.nominal),
            "coverage": pd.DataFrame(self.coverage, methods, self.nominal),
        }
        return pd.concat(parts, axis=1)


def cross_validate_baselines(
    solved: StandardFit,
    coverages: Array,
    folds: int | None,
    *,
    random_state: RandomState = 0,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> Baselines:
    """Refit each method without each fold, and test its intervals on that fold.

    As in Table 3 of Yao and Li (2014), the modal fit has the asymmetric interval and the
    others the equal-tailed one. The bandwidth and the MM scale are those of all the rows.
    A `folds` of None leaves out one observation, or cluster, at a time. Only a sample of
    30,000 rows is cross-validated.
    """
    problem, pilot = solved.problem, solved.pilot
    fits = {key: root_n_fit(problem, pilot, key)[0] for key in ESTIMATORS}
    fits[MODAL] = solved.coef
    width = density_width(
        ranked_residuals(problem.residuals(solved.coef), problem.weights)
    )

    sample = problem.thinned(MANY)
    if folds is None:
        fold = np.arange(len(sample)) if sample.clusters is None else sample.clusters
    else:
        generator = np.random.default_rng(spawn_seeds(random_state, 1)[0])
        fold = assign_folds(len(sample), folds, generator, groups=sample.clusters)
    used = np.unique(fold[sample.weights > 0])
    size = int(np.clip(BATCH_CELLS // len(sample), 1, _FOLDS_PER_TASK))
    small = solved if sample is problem else replace(solved, problem=sample)
    one_copy = folds is None and sample.clusters is None
    totals = run_tasks(
        partial(_score_folds, small, fits, fold, one_copy, coverages, width),
        [used[start : start + size] for start in range(0, len(used), size)],
        n_jobs=n_jobs,
        progress=progress,
        label="Cross-validation",
    )
    widths, covered = np.sum(totals, axis=0) / sample.weights.sum()
    names = tuple(ESTIMATORS.get(key, key) for key in fits)
    return Baselines(names, np.array(list(fits.values())), widths, covered, coverages)


def _score_folds(
    solved: StandardFit,
    fits: dict[str, Array],
    fold: Index,
    one_copy: bool,
    coverages: Array,
    density: float,
    held_out: Index,
) -> Array:
    """Return the weighted sums of width and of coverage, shape (2, 4, coverages)."""
    problem, out = solved.problem, fold == held_out[:, None]
    training = problem.weights * (1 - (out / problem.copies if one_copy else out))
    totals = np.zeros((2, len(fits), len(coverages)))
    for method, (key, start) in enumerate(fits.items()):
        if key == MODAL:
            coef, kind = solved.refit(training), "asymmetric"
        else:
            coef = root_n_fit(problem, solved.pilot, key, training, start)
            kind = "equal-tailed"
        for residuals, kept, tested in zip(
            problem.rows.residuals(coef), training, out, strict=True
        ):
            ranked = ranked_residuals(residuals, kept)
            lower, upper = residual_limits(ranked, coverages, kind, density).T
            new, weights = residuals[tested, None], problem.weights[tested]
            totals[0, method] += (
                weights @ problem.relative_spread[tested] * (upper - lower)
            )
            totals[1, method] += weights @ (
                (lower - 1e-12 <= new) & (new <= upper + 1e-12)
            )
    return totals
