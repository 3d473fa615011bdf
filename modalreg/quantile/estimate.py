"""The fit of quantile curves, with whichever penalties were not given chosen first."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import numpy as np

from ..core import checks
from ..core.arrays import Array
from ..core.notes import Note
from ..curves import CurveProblem, CurveSetup
from ..formula import Design, Frame
from ..smoothing import roughness_of
from ..stats.sample import as_counts
from .record import PenaltySearch, QuantileFit
from .tuning import search_penalties

_FEW_ROWS = 5
"""A curve with fewer rows than this to be expected beyond it gets a note."""


def fit_quantiles(
    setup: CurveSetup,
    levels: Array,
    lam: Array | None,
    kappa: Array | None,
    grids: Mapping[str, Array],
    *,
    profiles: tuple[Array, ...],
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
    ordered : bool
        Whether the curves may not cross.
    solver : {"qp", "admm"}
    """
    frame, problem = setup.frame, setup.problem()
    counts = as_counts(frame.weights, frame.weight_type or "auto")
    searches = _search(setup, problem, counts, levels, lam, profiles, kappa, grids)
    if grids and not searches:
        raise ValueError(
            "grid has candidates for the penalties of smooths, and the formula has none. "
            "Leave it out, or add a term such as s(x)."
        )
    if lam is None:
        lam = np.reshape([each.choice[0] for each in searches], (-1, len(levels))).T
        profiles = tuple(
            np.tile(each.part_profile, (len(levels), 1)) for each in searches
        )
    if kappa is None:
        kappa = np.transpose([each.choice[1] for each in searches] or 0.0)
    curves = problem.fit(
        levels[:, None],
        setup.loss_weights,
        lam,
        profiles=profiles,
        kappa=kappa,
        ordered=ordered,
        solver=solver,
    )
    notes = (
        *curves.notes,
        *_data_notes(frame, counts.sum(), levels),
        *_tuning_notes(frame.design, searches, given="lam" in grids),
    )
    return QuantileFit(curves, searches, solver, curves.convergence, notes)


def _search(
    setup: CurveSetup,
    problem: CurveProblem,
    counts: Array,
    levels: Array,
    lam: Array | None,
    profiles: tuple[Array, ...],
    kappa: Array | None,
    grids: Mapping[str, Array],
) -> tuple[PenaltySearch, ...]:
    """Score the candidates for whichever penalties were not given."""
    basis = setup.basis
    if not basis.smooths or (lam is not None and kappa is not None):
        return ()
    shape = len(levels), len(basis.smooths)
    return search_penalties(
        problem.matrix,
        setup.frame.y,
        setup.loss_weights,
        counts,
        levels,
        basis.constant,
        roughness_of(basis),
        [root.T @ root for root in basis.roots(1)],
        grids=grids,
        clusters=setup.frame.clusters,
        lam=lam,
        profiles=profiles,
        kappa=None if kappa is None else np.broadcast_to(kappa, shape),
    )


def _data_notes(frame: Frame, size: float, levels: Array) -> Iterator[Note]:
    name = frame.design.response.name
    if not np.ptp(frame.y):
        yield Note(f"{name} is constant, so all its quantiles are the same.", "data")
    thin = [p for p in levels if size * min(p, 1 - p) < _FEW_ROWS - 1e-9]
    if thin:
        shown = checks.listed((f"{level:g}" for level in thin), most=6)
        yield Note(
            f"Fewer than {_FEW_ROWS} rows are expected beyond the curve at {shown}, so "
            f"it rests on a few values of {name}. Use more data or levels nearer 0.5."
        )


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
