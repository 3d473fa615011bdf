"""One self-contained HTML page on a fit, or on several side by side."""

from __future__ import annotations

import os
import platform
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from importlib import metadata
from pathlib import Path
from typing import Any

import pandas as pd

from .._version import __version__
from ..core import checks
from ..core.files import replacing
from .content import TextTable, cell, cells
from .figures import Picture, picture

_LIBRARIES = ("numpy", "scipy", "pandas", "statsmodels", "patsy", "cvxopt", "matplotlib")


@dataclass(frozen=True)
class _Fit:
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


def report(
    results: Any, path: str | os.PathLike[str], *, title: str | None = None
) -> Path:
    """Write a self-contained HTML page on one fit, or on several side by side.

    The page has the call, the rows used and dropped, what the fit says in words, its
    tables, plots and warnings, and the versions of the libraries. It needs no network
    and runs no script.

    Parameters
    ----------
    results : results, list of results, or dict of str to results
        The fits. A dict's keys name them on the page. A model stands for its default fit.
    path : str or path-like
        The file to write. One that exists is replaced once the new page is complete.
    title : str, optional
        The heading of the page.

    Returns
    -------
    pathlib.Path
        The path written.
    """
    import jinja2

    named = _named(results)
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    with replacing(path) as file:
        fits = [_describe(name, each) for name, each in named.items()]
        usual = fits[0].title if len(fits) == 1 else f"{len(fits)} fits side by side"
        page = templates.get_template("report.html").render(
            title=title or usual,
            fits=fits,
            labels=list(dict.fromkeys(label for fit in fits for label in fit.facts)),
            versions=_versions(),
        )
        file.write(page.encode("utf-8", "replace"))
    return Path(path).expanduser()


def _named(results: Any) -> dict[str, Any]:
    if isinstance(results, Mapping):
        given = {str(name): each for name, each in results.items()}
    else:
        several = isinstance(results, Iterable) and not isinstance(results, str)
        fits = results if several else [results]
        given = {f"Fit {number}": each for number, each in enumerate(fits, start=1)}
    if not given:
        raise ValueError("There are no fits to report. Pass a fit or a list of fits.")
    named = {name: getattr(each, "_default_fit", each) for name, each in given.items()}
    for each in named.values():
        if not hasattr(each, "_summary_content"):
            raise TypeError(
                "report() takes what a modalreg model's fit() returns, or a list of "
                f"those, and then a path. It was given a {type(each).__name__}."
            )
    return named


def _describe(name: str, results: Any) -> _Fit:
    digest, notes = results._summary_content(), results._notes()
    facts = dict(results._summary(digest)._facts)
    return _Fit(
        name=name,
        title=digest.title,
        formula=facts.pop("Formula"),
        call=results._call,
        sentences=digest.sentences,
        warnings=[note.message for note in notes if note.kind != "note"],
        notes=[*(note.message for note in notes if note.kind == "note"), *digest.notes],
        facts=facts,
        tables=digest.text_tables(),
        rows_used=_rows_used(results.nobs, results._frame.row_counts),
        variables=_variables(results._frame),
        plot=_attempt(results.plot),
        diagnostics=_attempt(results.plot_diagnostics),
    )


def _attempt(draw: Callable[[], Any]) -> Picture | str:
    try:
        return picture(draw)
    except ValueError as refusal:  # The rest of the page is still worth having.
        return str(refusal)


def _rows_used(used: int, row_counts: Any) -> str:
    if not row_counts.reasons():
        return f"All {used:,} rows were used; none was dropped."
    return (
        f"Of {row_counts.given:,} rows given, {used:,} were used. Left out were "
        f"{checks.listed(row_counts.reasons())}."
    )


def _variables(frame: Any) -> TextTable:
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
