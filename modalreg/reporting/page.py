"""One self-contained HTML page on a fit, or on several side by side."""

from __future__ import annotations

import os
import platform
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from importlib import metadata
from pathlib import Path
from typing import Any

import pandas as pd

from .._version import __version__
from ..core import checks
from ..core.files import replacing
from ..core.notes import Note
from ..formula import Frame, RowCounts
from .content import SummaryContent, TextTable, cell, cells
from .figures import Picture, picture

_LIBRARIES = ("numpy", "scipy", "pandas", "statsmodels", "patsy", "cvxopt", "matplotlib")


@dataclass(frozen=True)
class FitSection:
    """All that the page shows of one fit. A plot that cannot be drawn is its reason."""

    name: str
    title: str
    formula: str
    call: str
    sentences: tuple[str, ...]
    warnings: list[str]
    notes: list[str]
    facts: dict[str, str]
    tables: list[TextTable]
    rows_used: str
    variables: TextTable
    plot: Picture | str
    diagnostics: Picture | str


def write_page(
    sections: Iterable[FitSection], path: str | os.PathLike[str], title: str | None
) -> Path:
    """Write the page. A path that cannot be written fails before `sections` is read."""
    import jinja2

    templates = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    with replacing(path) as file:
        fits = list(sections)
        usual = fits[0].title if len(fits) == 1 else f"{len(fits)} fits side by side"
        page = templates.get_template("report.html").render(
            title=title or usual,
            fits=fits,
            labels=list(dict.fromkeys(label for fit in fits for label in fit.facts)),
            versions=_versions(),
        )
        file.write(page.encode("utf-8", "replace"))
    return Path(path).expanduser()


def describe_fit(
    name: str,
    call: str,
    frame: Frame,
    content: SummaryContent,
    notes: Sequence[Note],
    plot: Callable[[], Any],
    plot_diagnostics: Callable[[], Any],
) -> FitSection:
    """Format one fit for the page, and draw its plots."""
    facts = dict(content.text_facts())
    return FitSection(
        name=name,
        title=content.title,
        formula=facts.pop("Formula"),
        call=call,
        sentences=content.sentences,
        warnings=[note.message for note in notes if note.kind != "note"],
        notes=[*(note.message for note in notes if note.kind == "note"), *content.notes],
        facts=facts,
        tables=content.text_tables(),
        rows_used=_rows_used(len(frame), frame.row_counts),
        variables=_variables(frame),
        plot=_attempt(plot),
        diagnostics=_attempt(plot_diagnostics),
    )


def _attempt(draw: Callable[[], Any]) -> Picture | str:
    try:
        return picture(draw)
    except ValueError as refusal:  # The rest of the page is still worth having.
        return str(refusal)


def _rows_used(used: int, row_counts: RowCounts) -> str:
    if not row_counts.reasons():
        return f"All {used:,} rows were used; none was dropped."
    return (
        f"Of {row_counts.given:,} rows given, {used:,} were used. Left out were "
        f"{checks.listed(row_counts.reasons())}."
    )


def _variables(frame: Frame) -> TextTable:
    rows = []
    for name, column in frame.table.items():
        if frame.is_label(name):
            labels = pd.factorize(column, sort=True)[1]
            values = checks.listed(map(str, labels), most=6)
        else:
            ends = [column.min(), column.max()]
            short = column.dtype.kind == "f" and cell(ends[0]) != cell(ends[1])
            values = " to ".join(map(cell, ends) if short else cells(ends))
        missing = cell(frame.row_counts.missing_in.get(name, 0))
        rows.append([str(name), values, missing])
    return TextTable("", ["Column", "Values used", "Missing"], rows, 2)


def _versions() -> dict[str, str]:
    versions = {"modalreg": __version__, "Python": platform.python_version()}
    for library in _LIBRARIES:
        try:
            versions[library] = metadata.version(library)
        except metadata.PackageNotFoundError:
            continue
    return versions
