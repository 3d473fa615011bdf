"""Turn a result's plots into pictures, leaving pyplot as it was found."""

from __future__ import annotations

import base64
import io
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_DPI = 150
_PHONE_PANEL = (4.4, 3.3)
_MOST_STACKED = 12


@dataclass(frozen=True)
class Picture:
    """A figure as PNG data URLs: as drawn, and in one narrow column if it can be."""

    wide: str
    narrow: str | None
    inches: float


@contextmanager
def drawn(draw: Callable[[], Any]) -> Iterator[Figure]:
    """Call a plot method without showing anything, and close its figure afterwards."""
    import matplotlib.pyplot as plt

    before = plt.get_fignums()
    current = plt.gcf() if before else None
    try:
        with plt.ioff():
            made = draw()
        yield made.figure
    finally:
        for number in set(plt.get_fignums()) - set(before):
            plt.close(number)
        if current is not None:
            plt.figure(current)


def picture(draw: Callable[[], Any]) -> Picture:
    """Draw a plot and return it in forms that a page can embed."""
    with drawn(draw) as figure:
        wide, inches = _data_url(figure), figure.get_figwidth()
        return Picture(wide, _data_url(figure) if _stack(figure) else None, inches)


def _stack(figure: Figure) -> bool:
    """Move the panels into one column that a phone can show; say whether that was done."""
    from matplotlib.layout_engine import ConstrainedLayoutEngine

    # Twin axes share a slot, and a colour bar has none: it follows its panel.
    slots = {ax: ax.get_subplotspec() for ax in figure.axes if ax.get_subplotspec()}
    distinct = list(dict.fromkeys(slots.values()))
    arranges_itself = isinstance(figure.get_layout_engine(), ConstrainedLayoutEngine)
    if not arranges_itself or figure.legends or not 0 < len(distinct) <= _MOST_STACKED:
        return False
    column = figure.add_gridspec(len(distinct), 1)
    for ax, slot in slots.items():
        ax.set_subplotspec(column[distinct.index(slot)])
        ax.title.set_wrap(True)
    for text in figure.texts:
        text.set_wrap(True)
    width, height = _PHONE_PANEL
    figure.set_size_inches(width, height * len(distinct))
    return True


def _data_url(figure: Figure) -> str:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=_DPI, metadata={"Software": None})
    return "data:image/png;base64," + base64.b64encode(buffer.getvalue()).decode()
