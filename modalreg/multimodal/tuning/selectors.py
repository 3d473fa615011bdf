"""Choose the bandwidths from the data."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ...core.arrays import Array
from ...core.notes import Note
from ...core.parallel import RandomState
from ...stats.sample import Sample
from ..coordinates import Coordinates
from ..record import BandwidthTrials, Selection
from .bootstrap import BootstrapError, held_out_gain
from .crossval import Criterion, LeaveOneOut
from .grid import (
    BandwidthGrid,
    GridDescent,
    default_grid,
    edge_notes,
    given_grid,
)
from .pilot import BandwidthPilot, measure_scales
from .simex import extrapolate, simex_criteria

SELECTORS = (
    "pilot",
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
#: The resamples of "pilot" hold about this many rows in all, and are 5 to 16.
_SIMULATED_ROWS = 8000
#: A response with no more values than this gets a note.
_FEW_VALUES = 7
#: A fit with fewer modes than this, on average, has a single one.
_SINGLE_MODE = 1.03


@dataclass(frozen=True)
class SelectorOptions:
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
    sample: Sample, coordinates: Coordinates, request: SelectorOptions
) -> tuple[Selection, tuple[Note, ...]]:
    """Choose a bandwidth for each predictor and for the response.

    Parameters
    ----------
    sample : Sample
        The observations, in `coordinates`.
    coordinates : Coordinates
        The variables.
    request : SelectorOptions
        The selector and its options.
    """
    pilot = measure_scales(sample, [axis.circular for axis in coordinates.axes])
    selection, notes = _apply(pilot, coordinates, request)
    name, distinct = coordinates.response.name, len(np.unique(pilot.sample.y))
    if pilot.steps[-1] and distinct <= _FEW_VALUES:
        message = (
            f"{name} takes only {distinct} values. They are read as rounded measurements, "
            "so a mode can lie between two of them. To make each value a mode, pass a "
            "bandwidth that smooths less."
        )
        notes += (Note(message),)
    if coordinates.predictors[0].error and request.selector != "simex":
        message = (
            f"{request.selector!r} chooses bandwidths as if {coordinates.predictors[0].name} "
            "had no error, though the fit undoes it. 'simex' allows for it in both."
        )
        notes += (Note(message),)
    return selection, notes


def _apply(
    pilot: BandwidthPilot, coordinates: Coordinates, request: SelectorOptions
) -> tuple[Selection, tuple[Note, ...]]:
    """Apply the selector, or the reference rule if the data cannot support a search."""
    notes: tuple[Note, ...] = ()
    if request.selector != "reference":
        if np.ptp(pilot.whole.y) == 0:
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
    widths = pilot.reference_widths(pilot.whole.effective_size)
    narrowest = [axis.narrowest for axis in coordinates.axes]
    bandwidth = coordinates.bandwidths(np.maximum(widths, narrowest))
    unscored = np.full(1, np.nan)
    only = BandwidthTrials(
        np.array([bandwidth]), unscored, unscored, np.ones(1, dtype=bool)
    )
    return Selection("reference", bandwidth, (only,)), notes


def _minimise(
    pilot: BandwidthPilot, coordinates: Coordinates, request: SelectorOptions
) -> tuple[Selection, tuple[Note, ...]]:
    """Search for the least score of any criterion but that of SIMEX."""
    selector, sample = request.selector, pilot.sample
    # The best widths fall as n to the power -1 / (d + 7) for modes, by (13) of the
    # review, and -1 / (d + 5) for the density.
    rate = 1 / (len(pilot.spans) + (5 if selector == "density-cv" else 7))
    grid, error = _grid(pilot, coordinates, request, rate), None
    criterion: Criterion
    if selector in ("pilot", "bootstrap"):
        relative = selector == "pilot"
        resamples = request.n_boot or int(np.clip(_SIMULATED_ROWS / len(sample), 5, 16))
        criterion = error = BootstrapError.simulate(
            pilot,
            coordinates,
            request.degree,
            resamples if relative else request.replicates,
            request.random_state,
            relative=relative,
        )
        power = 0 if relative else 2
        if relative and not grid.given:
            grid = grid.starting_near(float(np.median(error.spreads)))
    else:
        held = sample.take(pilot.typical() & pilot.interior(sample.x))
        validation = LeaveOneOut(sample, held, request.degree, pilot.largest_miss)
        criterion, power = {
            "modal-cv": (validation.modal_cv, 2),
            "prediction-band": (validation.band_size, 1),
            "density-cv": (validation.density_cv, -1),
        }[selector]

    search = _explore(criterion, grid, pilot.noise**power, request)
    best = search.best() if grid.given else search.descend()
    gain = 0.0
    if error is not None and error.relative:
        gain = held_out_gain(error.mixture, search.grids, best, request.degree)
    if gain < 0:
        selection, notes = _minimise(
            pilot, coordinates, replace(request, selector="modal-cv")
        )
        message = (
            f"A mixture of regressions describes {coordinates.response.name} worse than a "
            "kernel estimate does, so it cannot serve as the pilot. The bandwidths come "
            "from modal cross-validation, which can merge modes that lie close together."
        )
        return selection, (Note(message), *notes)
    single = selector != "density-cv" and search.modes[best] < _SINGLE_MODE
    selection = Selection(
        selector,
        grid.bandwidths(best),
        (_trials(search, grid),),
        searched_rows=len(sample) if pilot.shrinkage < 1 else None,
        components=None if error is None else error.mixture.components,
        mixture_gain=gain or None,
    )
    return selection, edge_notes(grid, best, single)


def _simex(
    pilot: BandwidthPilot, coordinates: Coordinates, request: SelectorOptions
) -> tuple[Selection, tuple[Note, ...]]:
    """Apply CV-SIMEX (Chen, 2018, Section 4.2.1) to the one predictor.

    The response's bandwidth is that of the default selector with the error ignored.
    """
    (axis,) = coordinates.predictors
    assert axis.error is not None
    law, sd = axis.error
    plain = replace(coordinates, predictors=(replace(axis, error=None),))
    naive, _ = _minimise(pilot, plain, replace(request, selector="pilot", n_boot=None))

    # Under normal error the best bandwidth falls only as a power of log n.
    grid = _grid(pilot, coordinates, request, 1 / 12 if law == "laplace" else 0)
    grid = grid.with_response(naive.bandwidth[-1])
    criteria = simex_criteria(pilot, law, sd, request.replicates, request.random_state)
    searches = [_explore(each, grid, 1 / pilot.noise, request) for each in criteria]
    once, twice = (
        each.descend() if request.grid is None else each.best() for each in searches
    )
    ends = grid.bandwidths((0, 0))[0], grid.bandwidths((-1, 0))[0]
    trials = tuple(_trials(search, grid) for search in searches)
    extrapolated = extrapolate(trials, law, pilot.sample.effective_size)
    selection = Selection(
        "simex",
        (float(np.clip(extrapolated, *ends)), naive.bandwidth[-1]),
        trials,
        searched_rows=naive.searched_rows,
    )
    return selection, edge_notes(grid, once) or edge_notes(grid, twice)


def _grid(
    pilot: BandwidthPilot, coordinates: Coordinates, request: SelectorOptions, rate: float
) -> BandwidthGrid:
    if request.grid is None:
        return default_grid(pilot, coordinates, rate)
    return given_grid(request.grid, coordinates, pilot.shrinkage, rate)


def _explore(
    criterion: Criterion, grid: BandwidthGrid, unit: float, request: SelectorOptions
) -> GridDescent:
    search = GridDescent(
        criterion, grid.kernels(), unit, request.n_jobs, request.progress
    )
    search.visit(grid.first)
    return search


def _trials(search: GridDescent, grid: BandwidthGrid) -> BandwidthTrials:
    tried = sorted(search.scores)
    return BandwidthTrials(
        np.array([grid.bandwidths(each) for each in tried]),
        np.array([search.scores[each] for each in tried]),
        np.array([search.modes[each] for each in tried]),
        np.ones(len(tried), dtype=bool),
    )
