"""The fit of quantile curves, with whichever penalties were not given chosen first."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from ..core.arrays import Array, Mask
from ..core.notes import Note
from ..curves import CurveFit, CurveProblem, CurveSetup
from ..curves.widening import moved, widened
from ..formula import Design
from ..smoothing import location_scale, roughness_of
from ..smoothing.sample import draw_sample
from ..stats.sample import as_counts
from .extremes import few_rows_notes, outward_moves, supported_levels
from .percentiles import solver_slack
from .record import PenaltySearch, QuantileFit
from .tuning import search_penalties

_MOST_ROWS = 100_000


def fit_quantiles(
    setup: CurveSetup,
    levels: Array,
    lam: Array | None,
    kappa: Array | None,
    grids: Mapping[str, Array],
    *,
    profiles: tuple[Array, ...],
    adjust: bool,
    ordered: bool,
    solver: str,
) -> QuantileFit:
    """Solve problem (11) of Kitahara et al. (2020).

    Parameters
    ----------
    setup : CurveSetup
    levels : ndarray, shape (curves,)
        Rising.
    lam, kappa : ndarray, shape (curves, smooths), or None to choose it
        A `kappa` of shape () acts on linear terms too.
    grids : mapping
        Candidates for ``"lam"`` and ``"kappa"``, in place of the default ones.
    profiles : tuple of ndarray
        Those that came with `lam`.
    adjust : bool
        Whether to move curves that rest on few rows outwards.
    ordered : bool
        Whether the curves may not cross.
    solver : {"qp", "admm"}
    """
    frame, problem = setup.frame, setup.problem()
    counts = as_counts(frame.weights, frame.weight_type or "auto")
    basis, size, fitted = setup.basis, counts.sum(), levels
    searching = bool(basis.smooths) and (lam is None or kappa is None)
    if grids and not searching:
        raise ValueError(
            "grid has candidates for the penalties of smooths, and the formula has none. "
            "Leave it out, or add a term such as s(x)."
        )
    searches: tuple[PenaltySearch, ...] = ()
    if searching or adjust:
        sample = draw_sample(problem.matrix, frame.y, counts, _MOST_ROWS, frame.clusters)
        pilot = location_scale(sample, roughness_of(basis))
        size /= pilot.design_effect
    if adjust:
        fitted = supported_levels(levels, size, pilot.edf)
    if searching:
        shape = len(levels), len(basis.smooths)
        searches = search_penalties(
            sample,
            pilot,
            setup.loss_weights[sample.rows] / counts[sample.rows],
            fitted,
            basis.constant,
            [root.T @ root for root in basis.roots(1)],
            grids=grids,
            lam=lam,
            profiles=profiles,
            kappa=None if kappa is None else np.broadcast_to(kappa, shape),
        )
    if lam is None:
        lam = np.reshape([each.choice[0] for each in searches], (-1, len(levels))).T
        profiles = tuple(
            np.tile(each.part_profile, (len(levels), 1)) for each in searches
        )
    if kappa is None:
        kappa = np.transpose([each.choice[1] for each in searches] or 0.0)
    solve = partial(
        problem.fit,
        fitted[:, None],
        setup.loss_weights,
        lam,
        profiles=profiles,
        kappa=kappa,
        ordered=ordered,
        solver=solver,
    )
    curves = plain = solve()
    if adjust:
        moves = outward_moves(sample, pilot, curves.coefficients, size, fitted, levels)
        curves = moved(problem, curves, moves, solve)
        if ordered:
            curves = widened(problem, curves, sample, pilot, levels, solve)
        curves = replace(
            curves, adjusted=curves.adjusted or (fitted != levels).any().item()
        )
    name = frame.design.response.name
    held = partial(_share_held, problem, plain, counts)
    notes = [
        *curves.notes,
        *few_rows_notes(name, levels, size, held, moved=adjust and bool(moves.any())),
        *_tuning_notes(frame.design, searches, given="lam" in grids),
    ]
    if not np.ptp(frame.y):
        notes.append(
            Note(f"{name} is constant, so all its quantiles are the same.", "data")
        )
    return QuantileFit(curves, searches, solver, curves.convergence, tuple(notes), fitted)


def _share_held(
    problem: CurveProblem, fit: CurveFit, counts: Array, sides: Mask
) -> float:
    """Return the share of rows strictly inside the lowest curve, the highest, or both.

    Leaving such a row out keeps it inside, so new rows are held about as often, or more.
    """
    y, size = problem.frame.y, counts.sum()
    lowest, highest = fit.coefficients[[0, -1]] @ problem.matrix.T
    slack = solver_slack(y, fit.losses.min() / size, "admm")
    inside = (y > lowest + slack) | (not sides[0])
    inside &= (y < highest - slack) | (not sides[1])
    return float(counts @ inside / (size + 1))


def _tuning_notes(
    design: Design, searches: tuple[PenaltySearch, ...], *, given: bool
) -> Iterator[Note]:
    """Say where the least λ was taken, from a grid that the user has `given` or not."""
    advice = (
        ". Add smaller values of lam to grid."
        if given
        else ", so its pieces may be too few to follow the data. Try a larger b."
    )
    for term, search in zip(design.smooths, searches, strict=False):
        if len(search.lams) > 1 and search.best[0] == 0 and search.lams[0] > 0:
            yield Note(f"The least smoothing tried was best for {term.name}{advice}")
