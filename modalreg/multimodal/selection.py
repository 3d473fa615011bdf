"""Choose the bandwidths from the data."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ..core.arrays import Array
from ..core.notes import Note
from ..core.parallel import RandomState
from ..kernels.estimator import ModeEstimator
from ..kernels.lattice import COARSE
from ..kernels.sample import Sample
from .bootstrap import BootstrapError
from .coordinates import Coordinates
from .criteria import MIN_DENSITY, Criterion, Validation
from .drift import widest_steady
from .ladders import Ladders, default_ladders, edge_notes, given_ladders
from .pilot import Pilot, survey
from .record import Selection, Trials
from .search import Candidate, Search
from .simex import simex_criteria

SELECTORS = (
    "modal-cv",
    "bootstrap",
    "density-cv",
    "prediction-band",
    "reference",
    "simex",
)
#: With fewer observations than this, no criterion is worth minimising.
FEWEST_ROWS = 10
#: Resamples for "bootstrap" and replicates for "simex", unless others are asked for.
REPLICATES = {"bootstrap": 25, "simex": 6}
#: A narrower response kernel may add this much to the mean number of modes.
_EXTRA_MODES = 0.03


@dataclass(frozen=True)
class Request:
    """What `select` is asked for. The fields are the arguments of `Multimodal.fit`."""

    selector: str
    degree: int = 0
    grid: tuple[Array, ...] | None = None
    n_boot: int | None = None
    random_state: RandomState = 0
    n_jobs: int | None = None
    progress: bool | None = None

    @property
    def replicates(self) -> int:
        """How many resamples the selector draws."""
        return self.n_boot or REPLICATES[self.selector]


def select(
    sample: Sample, coordinates: Coordinates, request: Request
) -> tuple[Selection, tuple[Note, ...]]:
    """Choose a bandwidth for each predictor and for the response.

    Parameters
    ----------
    sample : Sample
        The observations, in `coordinates`.
    coordinates : Coordinates
        The variables.
    request : Request
        The selector and its options.
    """
    pilot = survey(sample, [axis.circular for axis in coordinates.axes])
    notes: tuple[Note, ...] = ()
    if request.selector != "reference":
        if np.ptp(sample.y) == 0:
            message = (
                f"{coordinates.response.name} is constant, so that value is the only "
                "mode and the bandwidths do not matter."
            )
            notes = (Note(message, "data"),)
        elif len(pilot.sample) < FEWEST_ROWS:
            message = (
                f"There are too few distinct rows for {request.selector!r}, which needs "
                f"{FEWEST_ROWS}, so the bandwidths come from the normal reference rule. "
                "Treat the modes as a sketch, or pass bandwidth=."
            )
            notes = (Note(message, "tuning"),)
        elif request.selector == "simex":
            return _simex(pilot, coordinates, request)
        else:
            return _minimise(pilot, coordinates, request)
    widths = pilot.reference_widths(sample.effective_size)
    narrowest = [axis.narrowest for axis in coordinates.axes]
    bandwidth = coordinates.bandwidths(np.maximum(widths, narrowest))
    only = Trials(np.array([bandwidth]), *np.full((2, 1), np.nan), np.ones(1, dtype=bool))
    return Selection("reference", bandwidth, (only,)), notes


def _minimise(
    pilot: Pilot, coordinates: Coordinates, request: Request
) -> tuple[Selection, tuple[Note, ...]]:
    """Search for the least score of any criterion but that of SIMEX."""
    selector, components = request.selector, None
    sample = pilot.sample
    held = sample.take(pilot.typical() & pilot.interior(sample.x))
    validation = Validation(sample, held, request.degree, pilot.largest_miss)
    criterion: Criterion
    if selector == "bootstrap":
        criterion = BootstrapError.simulate(
            pilot, request.degree, request.replicates, request.random_state
        )
        components, power = criterion.components, 2
    else:
        criterion, power = {
            "modal-cv": (validation.modal_cv, 2),
            "prediction-band": (validation.band_size, 1),
            "density-cv": (validation.density_cv, -1),
        }[selector]

    # The best widths fall as n to the power -1 / (d + 7) for modes, by (13) of the
    # review, and -1 / (d + 5) for the density.
    rate = 1 / (len(pilot.spans) + (5 if selector == "density-cv" else 7))
    ladders = _ladders(pilot, coordinates, request, pilot.shrinkage**rate)
    search = _explore(criterion, ladders, pilot.noise**power, request)
    best, eligible = search.best(), None
    notes: tuple[Note, ...] = ()
    if request.grid is None:
        best = search.descend()
        if selector == "modal-cv":
            eligible = _without_drift(search, best, validation)
    if eligible is not None:
        best = search.descend(eligible)
        message = (
            f"The bandwidth of {coordinates.response.name} is held below the one with "
            "the least score, which would drag the modes toward the mean."
        )
        notes = (Note(message),)
    single = selector != "density-cv" and search.modes[best] < 1 + _EXTRA_MODES
    selection = Selection(
        selector,
        ladders.bandwidths(best),
        (_trials(search, ladders, eligible),),
        searched_rows=len(sample) if pilot.shrinkage < 1 else None,
        components=components,
    )
    return selection, edge_notes(ladders, best, single) + notes


def _without_drift(
    search: Search, best: Candidate, validation: Validation
) -> Callable[[Candidate], bool] | None:
    """Return which candidates keep the modes in place, or None if `best` does.

    They have a narrower response kernel, but no more modes and not much more smoothing
    along the predictors.
    """
    *predictors, response = search.kernels(best)
    fitted = ModeEstimator(
        validation.sample,
        tuple(predictors),
        response,
        validation.degree,
        MIN_DENSITY,
        COARSE,
    )
    rungs = range(best[-1] % 2, best[-1] + 1, 2)
    kernels = [search.ladders[-1][i] for i in rungs]
    steady = rungs[widest_steady(fitted, validation.held, kernels)]
    most_modes = search.modes[best] + _EXTRA_MODES

    def eligible(each: Candidate, widest: int) -> bool:
        near = all(i <= j + 2 for i, j in zip(each[:-1], best, strict=False))
        return near and each[-1] <= widest and search.modes[each] <= most_modes

    for widest in range(steady, best[-1]):
        search.visit(search.neighbours((*best[:-1], widest), axis=0, stride=2))
        if any(eligible(each, widest) for each in search.scores):
            return lambda each, widest=widest: eligible(each, widest)  # type: ignore[misc]
    return None


def _simex(
    pilot: Pilot, coordinates: Coordinates, request: Request
) -> tuple[Selection, tuple[Note, ...]]:
    """Apply CV-SIMEX (Chen, 2018, Section 4.2.1) to the one predictor.

    The response's bandwidth is that of modal cross-validation with the error ignored.
    """
    (axis,) = coordinates.predictors
    assert axis.error is not None
    law, sd = axis.error
    plain = replace(coordinates, predictors=(replace(axis, error=None),))
    naive, _ = _minimise(pilot, plain, replace(request, selector="modal-cv"))

    # Under normal error the best bandwidth falls only as a power of log n.
    factor = pilot.shrinkage ** (1 / 12) if law == "laplace" else 1.0
    ladders = _ladders(pilot, coordinates, request, factor)
    ladders = ladders.with_response(naive.bandwidth[-1])
    criteria = simex_criteria(pilot, law, sd, request.replicates, request.random_state)
    searches = [_explore(each, ladders, 1 / pilot.noise, request) for each in criteria]
    once, twice = (
        each.descend() if request.grid is None else each.best() for each in searches
    )
    ends = ladders.bandwidths((0, 0))[0], ladders.bandwidths((-1, 0))[0]
    extrapolated = ladders.bandwidths(once)[0] ** 2 / ladders.bandwidths(twice)[0]
    selection = Selection(
        "simex",
        (float(np.clip(extrapolated, *ends)), naive.bandwidth[-1]),
        tuple(_trials(search, ladders) for search in searches),
        searched_rows=naive.searched_rows,
    )
    return selection, edge_notes(ladders, once) or edge_notes(ladders, twice)


def _ladders(
    pilot: Pilot, coordinates: Coordinates, request: Request, factor: float
) -> Ladders:
    if request.grid is None:
        return default_ladders(pilot, coordinates, factor)
    return given_ladders(request.grid, coordinates, factor)


def _explore(
    criterion: Criterion, ladders: Ladders, unit: float, request: Request
) -> Search:
    search = Search(criterion, ladders.kernels(), unit, request.n_jobs, request.progress)
    search.visit(ladders.first)
    return search


def _trials(
    search: Search, ladders: Ladders, eligible: Callable[[Candidate], bool] | None = None
) -> Trials:
    tried = sorted(search.scores)
    return Trials(
        np.array([ladders.bandwidths(each) for each in tried]),
        np.array([search.scores[each] for each in tried]),
        np.array([search.modes[each] for each in tried]),
        np.array([eligible is None or eligible(each) for each in tried]),
    )
