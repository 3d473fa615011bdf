"""One command, step by step: check the paths, read, fit, write."""

from __future__ import annotations

import re
import sys
import unicodedata
import warnings
from argparse import Namespace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import modalreg

from .. import datasets
from ..core.checks import choice, listed, suggestion
from ..core.files import replacing
from ..files import MISSING, TABLE_SUFFIXES, read_table, write_csv, write_table
from ..formula.spelling import has_dot
from ..reporting.figures import drawn
from .arguments import COMMANDS, LAYOUT_OPTIONS, SPELLING_OPTIONS, given

_BUNDLED = {"weather": datasets.load_weather, "forest_fires": datasets.load_forest_fires}
_SUFFIXES = {
    "plot": (".png", ".pdf", ".svg", ".jpg", ".jpeg", ".eps", ".tif", ".tiff"),
    "output": TABLE_SUFFIXES,
}


def run(arguments: Namespace) -> None:
    """Fit the command's model and write what was asked for."""
    command = COMMANDS[arguments.command]
    _check_targets(arguments)
    layout = given(arguments, LAYOUT_OPTIONS)
    if arguments.no_header:
        layout["header"] = False
    data = _read(arguments.data, arguments, **layout)
    for name in arguments.text:
        choice("--text", name, list(data))
    rows = _subset(data, arguments.subset)
    new = None
    if arguments.predict is not None:
        new = _read_new(arguments, data)
    elif arguments.output is not None:
        new = _with_numbers(data, arguments.data, arguments, **layout)
        new = new if rows is None else new[rows]
    if arguments.groups in data:  # Labels are read as written, NA included.
        labels = data[arguments.groups]
        data = data.assign(**{arguments.groups: labels.mask(labels.isin(MISSING))})
    model = getattr(modalreg, command.model).from_formula(
        arguments.formula,
        data,
        subset=rows,
        eval_env={},
        **given(arguments, command.model_options),
    )
    results = model.fit(**given(arguments, command.fit_options))
    predictions = None if new is None else _predictions(results, new, arguments)
    # Files come first, so that a pager closed early loses none of them.
    if arguments.save:
        results.save(arguments.save)
    if arguments.plot:
        _write_plot(results, Path(arguments.plot).expanduser())
    if arguments.report:
        results.report(arguments.report)
    if predictions is not None and arguments.output:
        write_table(predictions, Path(arguments.output))
    if not arguments.quiet:
        print(results.summary())
    if predictions is not None and not arguments.output:
        print(end="" if arguments.quiet else "\n")
        write_csv(predictions, sys.stdout)


def _check_targets(arguments: Namespace) -> None:
    """Refuse, before a long fit, a path that cannot be written or would lose data."""
    sources = {"DATA": arguments.data, "--predict": arguments.predict}
    taken = {
        Path(path).expanduser().resolve(): name
        for name, path in sources.items()
        if path and Path(path).expanduser().is_file()
    }
    for name in ("report", "plot", "save", "output"):
        typed = getattr(arguments, name)
        if typed is None:
            continue
        path = Path(typed).expanduser().resolve()
        if path.is_dir():
            raise ValueError(f"--{name} needs a file's name, and {typed!r} is a folder.")
        if not path.parent.is_dir():
            raise ValueError(f"--{name}: there is no folder {str(Path(typed).parent)!r}.")
        if path in taken:
            raise ValueError(
                f"--{name} would overwrite {typed!r}, which is also {taken[path]}. "
                "Choose another name."
            )
        if name in _SUFFIXES and Path(typed).suffix.lower() not in _SUFFIXES[name]:
            raise ValueError(
                f"--{name} takes its format from the file's name, which must end in "
                f"{listed(_SUFFIXES[name], 'or')}."
            )
        taken[path] = f"--{name}"


def _read(
    source: str,
    arguments: Namespace,
    labels: tuple[str, ...] = (),
    unused: bool | str = True,
    **layout: Any,
) -> pd.DataFrame:
    """Read a file or a bundled set.

    Columns that the fit does not use stay as written or, if `unused` is ``"auto"``,
    become numbers where nothing is in doubt.
    """
    path = Path(source).expanduser()
    if not path.is_file() and source.replace("-", "_") in _BUNDLED:
        if layout:
            option = "header=False" if "header" in layout else f"{next(iter(layout))}="
            raise ValueError(f"{source} is bundled, so {option} does not apply.")
        return _BUNDLED[source.replace("-", "_")]()
    if not path.exists() and source == path.stem:
        raise FileNotFoundError(
            f"{source!r} is neither a file nor a bundled data set ({', '.join(_BUNDLED)})."
            + suggestion(source, [*_BUNDLED, *(each.name for each in Path().iterdir())])
        )

    def is_text(name: str) -> bool | str:
        if name in arguments.text or name in labels:
            return True
        return False if _is_used(name, arguments) else unused

    return read_table(
        path,
        dayfirst=arguments.dayfirst,
        na_values=arguments.na_values,
        text=is_text,
        **given(arguments, SPELLING_OPTIONS),
        **layout,
    )


def _read_new(arguments: Namespace, data: pd.DataFrame) -> pd.DataFrame:
    """Read the rows to predict at. A label such as 7 is text here if it was in DATA."""
    used = (name for name in data if _is_used(name, arguments))
    labels = tuple(name for name in used if data[name].dtype.kind == "O")
    layout = {}
    if arguments.no_header and not _has_header(arguments):
        layout["header"] = False
    new = _read(arguments.predict, arguments, labels, **layout)
    new = _with_numbers(new, arguments.predict, arguments, **layout)
    for name in set(labels) & set(new) - set(arguments.text):
        new[name] = new[name].mask(new[name].isin(MISSING))
    return new


def _has_header(arguments: Namespace) -> bool:
    """Say whether NEW names its columns, where DATA has no header."""
    if not Path(arguments.predict).expanduser().is_file():
        return True
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        cells = read_table(arguments.predict, header=False, text=lambda name: True)
    return any(str(cell).startswith("column_") for cell in cells.iloc[0])


def _is_used(name: str, arguments: Namespace) -> bool:
    """Say whether the command names a column, other than as labels of groups."""
    named = [arguments.weights, getattr(arguments, "event", None)]
    parts = (arguments.formula, arguments.subset, getattr(arguments, "scale", None))
    code = _normal(" ".join(filter(None, parts)))
    mentioned = re.search(rf"(?<!\w){re.escape(_normal(name))}(?!\w)", code)
    return name in named or bool(mentioned) or has_dot(arguments.formula)


def _with_numbers(
    table: pd.DataFrame, source: str, arguments: Namespace, **layout: Any
) -> pd.DataFrame:
    """Return a table for output, in which unused columns of numbers are numbers.

    In a text file, those that are spelt as it spells them keep their own digits.
    """
    unused = [
        n for n in table if not _is_used(n, arguments) and table[n].dtype.kind == "O"
    ]
    if not unused:
        return table
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # The first reading has said it all.
        labels = tuple(name for name in table if name not in unused)
        typed, table = _read(source, arguments, labels, "auto", **layout), table.copy()
    has_types = Path(arguments.output or "").suffix.lower() in (".xlsx", ".parquet")
    for name in unused:
        if typed[name].dtype.kind in "if":
            plain = pd.to_numeric(table[name], errors="coerce")
            if has_types or not np.allclose(plain, typed[name], 1e-12, 0, equal_nan=True):
                table[name] = typed[name].array
    return table


def _normal(text: str) -> str:
    return unicodedata.normalize("NFKC", text)


def _subset(data: pd.DataFrame, test: str | None) -> Any:
    if test is None:
        return None
    try:
        rows = data.eval(test, engine="python", local_dict={}, global_dict={})
    except Exception as error:  # It is the user's own code, and may fail in any way.
        raise ValueError(f"--subset {test!r} cannot be evaluated: {error}.") from error
    if not isinstance(rows, pd.Series) or rows.dtype.kind != "b":
        raise ValueError(
            f"--subset {test!r} must be true or false for each row, as 'month == 6' is."
        )
    return rows.to_numpy(dtype=bool, na_value=False)


def _predictions(results: Any, new: pd.DataFrame, arguments: Namespace) -> pd.DataFrame:
    """Return the new rows with their predictions, repeated where there are several."""
    has_names = new.index.dtype.kind == "O"
    plain = new.reset_index(drop=True)
    options = given(arguments, COMMANDS[arguments.command].predict_options)
    try:
        predicted = results.predict(plain, **options)
    except ValueError as error:
        source = arguments.predict or arguments.data
        raise ValueError(f"Cannot predict at {source}. {error}") from error
    if isinstance(predicted, pd.Series):
        predicted = predicted.to_frame("mode")
    predicted.columns = [
        f"{name}_predicted" if str(name) in new else str(name) for name in predicted
    ]
    shown = new.reset_index(allow_duplicates=True) if has_names else plain
    parts = shown.loc[predicted.index], predicted
    return pd.concat([part.reset_index(drop=True) for part in parts], axis=1)


def _write_plot(results: Any, path: Path) -> None:
    with drawn(results.plot) as figure, replacing(path) as file:
        figure.savefig(file, format=path.suffix[1:].lower(), dpi=150, bbox_inches="tight")
