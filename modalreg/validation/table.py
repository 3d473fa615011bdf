"""`compare`: fits of one response, cross-validated on the same folds."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ..core import checks, limits
from ..core.arrays import Array, Index
from ..core.notes import Note
from ..core.parallel import RandomState, run_tasks, spawn_seeds
from ..core.progress import shows_progress
from ..metrics import check_loss, interval_score
from .candidates import Candidate, read_candidates, read_coverage
from .folds import CommonRows, known_categories
from .scores import HeldOut, calibrated_widths, covered, radii
from .sets import PredictionSets

_COLUMNS = [
    f"{measure}{suffix}"
    for measure in ("loss", "diff", "width", "coverage")
    for suffix in ("", "_se")
]
_FEW_UNITS = 10


@shows_progress("compare")
def compare(
    *fits: Any,
    loss: str = "auto",
    coverage: float | str = "auto",
    folds: int = 10,
    groups: Any = None,
    random_state: RandomState = 0,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> pd.DataFrame:
    """Cross-validate fits of the same response, and set them side by side.

    Each fit is made again without each fold, with the arguments that it was given, so
    its automatic choices are made again too. All the fits get the same folds.

    Parameters
    ----------
    *fits : results or models
        Or one list of them, or one dict that names them. A model stands for its default
        fit. They may differ in formula, family, link and options.
    loss : {"auto", "check", "interval", "width"}
        The check loss, averaged over the levels of quantile curves; the interval score; or
        the mean width once all ends are moved by one margin to hold `coverage` exactly.
        ``"auto"`` takes the first of these that suits all the fits.
    coverage : float or "auto"
        The coverage of the sets. By default that of the bands compared, or else 0.9.
    folds : int
    groups : str, array_like or Series, optional
        Clusters or blocks of time, each held out whole and counted as one unit in the
        standard errors. By default, the models' own `groups`.
    random_state : int, Generator or None
        The seed of the folds.
    n_jobs : int, optional
        As in joblib. The table does not depend on it.
    progress : bool, optional
        Whether to show a progress bar.

    Returns
    -------
    DataFrame
        A row for each fit, in the order given: its held-out ``loss``; ``diff``, that less
        the least loss; and the mean ``width`` and the ``coverage`` of its sets. Each has a
        standard error, in ``loss_se`` and so on; ``diff_se`` is that of the paired
        differences. ``attrs`` holds the loss, the coverage and the folds that were used.

    Examples
    --------
    >>> from modalreg import SplineQuantile, compare, datasets
    >>> data = datasets.simulate_interval(1)
    >>> line, curve = (SplineQuantile.from_formula(f, data) for f in ("y ~ x", "y ~ s(x)"))
    >>> compare(line, curve, folds=3)["loss"].idxmin()
    'y ~ s(x)'
    """
    candidates = read_candidates(fits)
    share = read_coverage(candidates, coverage)
    loss = _read_loss(candidates, loss, share)
    folds = checks.whole("folds", folds, 2, limits.FOLDS)
    rows = CommonRows.of({name: c.frame for name, c in candidates.items()}, groups)
    parts = rows.held_out(folds, np.random.default_rng(spawn_seeds(random_state, 1)[0]))
    if len(parts) < 2:
        raise ValueError("groups has one value, so none can be held out. Use more.")
    work = partial(_run_fold, candidates, rows, share)
    done = run_tasks(work, parts, n_jobs=n_jobs, progress=progress, label="Folds")
    held, predictions = _gather(rows, done)

    measures = {
        name: _measure(candidate, predictions[name], held, loss, share)
        for name, candidate in candidates.items()
    }
    best = min((own[0] for own in measures.values()), key=lambda v: held.mean(v)[0])
    table = pd.DataFrame(
        [
            [
                number
                for values in (own, own - best, *rest)
                for number in held.mean(values)
            ]
            for own, *rest in measures.values()
        ],
        pd.Index(candidates, name="fit"),
        _COLUMNS,
    )
    table.attrs = {"loss": loss, "coverage": share, "folds": len(parts)}
    return table


@dataclass(frozen=True)
class _Fold:
    """The rows that a fold held out and all fits could predict, and the predictions."""

    rows: Index
    weights: Array
    predictions: dict[str, pd.DataFrame]
    unconverged: list[str]


def _read_loss(
    candidates: Mapping[str, Candidate], given: Any, coverage: float | None
) -> str:
    levels = {getattr(each.model, "quantiles", None) for each in candidates.values()}
    single = all(each.output not in ("set", "points") for each in candidates.values())
    obstacles = {
        "check": (len(levels) > 1 or None in levels)
        and "needs SplineQuantile fits at the same levels",
        "interval": (not single or coverage is None)
        and "needs one prediction interval for each row from every fit",
        "width": coverage is None and "needs quantiles at (1 ± coverage) / 2",
    }
    suitable = [name for name, obstacle in obstacles.items() if not obstacle]
    if not suitable:
        raise ValueError(
            "No loss suits all these fits. Give quantile fits the same levels or, beside "
            "other models, levels at (1 ± coverage) / 2."
        )
    if checks.is_auto(given):
        return suitable[0]
    loss = checks.choice("loss", given, obstacles)
    if obstacles[loss]:
        raise ValueError(f"loss={loss!r} {obstacles[loss]}. Use loss={suitable[0]!r}.")
    return loss


def _run_fold(
    candidates: Mapping[str, Candidate],
    shared: CommonRows,
    coverage: float | None,
    part: tuple[Index, Array],
) -> _Fold:
    held, weights = part
    left = shared.weights - np.bincount(held, weights, len(shared.y))
    training = np.flatnonzero(left)
    usable = shared.censoring[held] > 0
    for name, candidate in candidates.items():
        own = shared.positions[name]
        usable &= known_categories(candidate.frame, own[training], own[held])
    held, weights = held[usable], weights[usable]

    predictions, unconverged = {}, []
    for name, candidate in candidates.items():
        own, groups = shared.positions[name], candidate.frame.clusters
        groups = None if groups is None else groups[own[training]]
        try:
            predictions[name], converged = candidate.predict_held_out(
                (own[training], left[training], groups), own[held], coverage
            )
        except ValueError as error:
            raise ValueError(f"{name!r} failed with a fold held out. {error}") from error
        unconverged += [name] * (not converged)
    absent = [p.index[p.isna().any(axis=1)] for p in predictions.values()]
    known = np.setdiff1d(np.arange(len(held)), np.concatenate(absent))
    predictions = {name: p[p.index.isin(known)] for name, p in predictions.items()}
    renumbered = {
        n: p.set_axis(known.searchsorted(p.index)) for n, p in predictions.items()
    }
    return _Fold(held[known], weights[known], renumbered, unconverged)


def _gather(
    shared: CommonRows, folds: list[_Fold]
) -> tuple[HeldOut, dict[str, pd.DataFrame]]:
    """Join the folds, and warn of what limits the comparison."""
    sizes = [len(fold.rows) for fold in folds]
    if np.count_nonzero(sizes) < 2:
        raise ValueError(
            "No held-out row can be predicted, as when each group has a category of its "
            "own. Take that term out of the formula, or hold out other groups."
        )
    rows = np.concatenate([fold.rows for fold in folds])
    weights = np.concatenate([fold.weights for fold in folds])
    if shared.clusters is None:
        unit, copies = (
            np.arange(len(rows)),
            weights if shared.counted else np.ones(len(rows)),
        )
    else:
        labels, unit = np.unique(shared.clusters[rows], return_inverse=True)
        copies = np.ones(len(labels))

    messages = []
    if lost := int(np.count_nonzero(shared.censoring)) - len(np.unique(rows)):
        messages.append(
            f"Some fit cannot predict {checks.counted(lost, 'row')} from the other folds, "
            "for a rare category or far predictors. All are scored without those."
        )
    if copies.sum() < _FEW_UNITS:
        messages.append(
            f"The standard errors rest on only {copies.sum():.0f} independent rows or "
            "groups, and are unreliable. Add rows, or use smaller groups."
        )
    for message in messages:
        Note(message, "data").warn()
    for name in dict.fromkeys(name for fold in folds for name in fold.unconverged):
        Note(
            f"{name!r} did not converge in some folds, so its loss may be too high. Try "
            "more smoothing or a simpler formula.",
            "convergence",
        ).warn()

    starts = np.cumsum(sizes) - sizes
    predictions = {
        name: pd.concat(
            fold.predictions[name].set_axis(fold.predictions[name].index + start)
            for fold, start in zip(folds, starts, strict=True)
        )
        for name in folds[0].predictions
    }
    number = np.repeat(np.arange(len(folds)), sizes)
    scoring = weights * shared.censoring[rows]
    return HeldOut(shared.y[rows], scoring, number, unit, copies), predictions


def _measure(
    candidate: Candidate,
    predicted: pd.DataFrame,
    held: HeldOut,
    loss: str,
    coverage: float | None,
) -> tuple[Array, Array, Array]:
    """Return each held-out row's loss, the size of its set, and whether that holds it."""
    values = predicted.to_numpy(dtype=float)
    if loss == "check":
        losses = check_loss(held.y, values, candidate.model.quantiles).mean(axis=1)
    if coverage is None:
        return losses, losses * np.nan, losses * np.nan
    if candidate.output == "quantiles":
        values = values[:, candidate.central(coverage)]
    period = candidate.frame.design.response.period
    sets = PredictionSets.of(predicted.index.to_numpy(), values, period)
    if loss == "interval":
        losses = interval_score(held.y, values, coverage)
    elif loss == "width":
        losses = calibrated_widths(sets, held, coverage)
    margin = radii(sets, held, coverage) if candidate.output == "points" else 0.0
    return losses, sets.sizes(margin), covered(sets, held, margin)
