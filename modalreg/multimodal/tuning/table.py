"""The table of the candidates that a fit tried."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import pandas as pd

from ...stats.search import GridSearch, tuning_table
from ..coordinates import Coordinates
from ..record import MultimodalFit, Selection


def tuning_table_of(fit: MultimodalFit, coordinates: Coordinates) -> pd.DataFrame:
    """Return a row for each set of bandwidths, or number of components, that was tried."""
    if not fit.experts:
        return _bandwidths(fit.selection, coordinates)
    searches = []
    for part in fit.experts:
        search = part.fit.search()
        if coordinates.strata is not None and part.stratum is not None:
            group = {"group": coordinates.strata.label(part.stratum)}
            search = replace(search, details=search.details | group)
        searches.append(search)
    return tuning_table(searches)


def _bandwidths(selection: Selection, coordinates: Coordinates) -> pd.DataFrame:
    names = [f"bandwidth_{axis.name}" for axis in coordinates.axes]
    searches = []
    for stage, trials in enumerate(selection.searches, start=1):
        details: dict[str, Any] = dict(zip(names, trials.bandwidths.T, strict=True))
        details |= {"modes": trials.modes, "eligible": trials.eligible}
        chosen = (trials.bandwidths == selection.bandwidth).all(axis=1).argmax()
        if len(selection.searches) > 1:
            chosen, details["stage"] = trials.scores.argmin(), stage
        searches.append(
            GridSearch(
                "bandwidth", trials.bandwidths, trials.scores, int(chosen), details
            )
        )
    return tuning_table(searches, [*names, "modes", "eligible"]).astype(
        {"eligible": bool}
    )
