"""One command, step by step: check the paths, read, fit, write."""

from __future__ import annotations

import re
import sys
import unicodedata
from argparse import Namespace
from pathlib import Path
from typing import Any

import pandas as pd

import modalreg

from .. import datasets
from ..core.checks import choice, listed, suggestion
from ..files import MISSING, TABLE_SUFFIXES, read_table, write_csv, write_table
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
    data = _read(arguments.data, arguments, **given(arguments, LAYOUT_OPTIONS))
    for name in arguments.text:
        choice("--text", name, list(data))
    rows = _subset(data, arguments.subset)
    new = data if rows is None else data[rows]
    if arguments.predict is not None:
        new = _read_new(arguments, data)
    model = getattr(modalreg, command.model).from_formula(
        arguments.formula,
        data,
        subset=rows,
        eval_env={},
        **given(arguments, command.model_options),
    )
    results = model.fit(**given(arguments, command.fit_options))
    wanted = arguments.predict is not None or arguments.output is not None
    predictions = _predictions(results, new, arguments) if wanted else None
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
    source: str, arguments: Namespace, labels: tuple[str, ...] = (), **layout: Any
) -> pd.DataFrame:
    """Read a file or a bundled set. Columns that the fit does not use stay as written."""
    path = Path(source).expanduser()
    if not path.is_file() and source.replace("-", "_") in _BUNDLED:
        if layout:
            raise ValueError(
                f"{source} is bundled, so {next(iter(layout))}= does not apply."
            )
        return _BUNDLED[source.replace("-", "_")]()
    if not path.exists() and source == path.stem:
        raise FileNotFoundError(
            f"{source!r} is neither a file nor a bundled data set ({', '.join(_BUNDLED)})."
            + suggestion(source, [*_BUNDLED, *(each.name for each in Path().iterdir())])
        )
    named = [arguments.weights, getattr(arguments, "event", None)]
    code = _normal(f"{arguments.formula} {arguments.subset or ''}")

    def is_text(name: str) -> bool:
        used = name in named or re.search(
            rf"(?<!\w){re.escape(_normal(name))}(?!\w)", code
        )
        return not used or name in arguments.text or name in labels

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
    labels = tuple(name for name in data if data[name].dtype.kind == "O")
    new = _read(arguments.predict, arguments, labels)
    for name in set(labels) & set(new) - set(arguments.text):
        new[name] = new[name].mask(new[name].isin(MISSING))
    return new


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
    with drawn(results.plot) as figure:
        figure.savefig(path, dpi=150, bbox_inches="tight")
