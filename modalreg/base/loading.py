"""Load a fit that `saving` wrote, in this version or an earlier one."""

from __future__ import annotations

import io
import json
import os
import zipfile
import zlib
from collections.abc import Callable, Mapping
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

from ..core import checks
from ..core.notes import Note
from ..core.progress import shows_progress
from ..formula import RowCounts, Source
from .encoding import Decoder, resolve
from .model import Model, results_class_of
from .results import keep_fit_arguments, record_class_of
from .saving import CONTENTS, FORMAT
from .specification import fingerprint_of, restore

_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, KeyError, TypeError, ValueError)


def _from_format_1(contents: dict[str, Any]) -> dict[str, Any]:
    """Keep the meaning that formulas had then. Only a default fit's arguments are known."""
    default = str(contents.get("call")).endswith(".fit()")
    arguments = {"$": "dict", "items": []} if default else None
    return contents | {"dialect": 1, "groups": None, "fit_arguments": arguments}


_MIGRATIONS: dict[int, Callable[[dict[str, Any]], dict[str, Any]]] = {1: _from_format_1}
"""For each earlier format, the function that rewrites its JSON as the next one's."""


@shows_progress("load")
def load(
    path: str | os.PathLike[str], *, functions: Mapping[str, Any] | None = None
) -> Any:
    """Read a fit that ``save`` wrote.

    The file holds a formula, and a formula is code: load only files that you trust.

    Parameters
    ----------
    path : str or path
        The file.
    functions : dict, optional
        Your own functions that the formula or the bounds use, by name. They are never
        looked up elsewhere, and must give the values that they gave in the fit.

    Returns
    -------
    Results
        The fit, with the same predictions and summary as when it was saved.

    Examples
    --------
    >>> from modalreg import ModalLinear, datasets, load
    >>> fires = datasets.load_forest_fires()
    >>> res = ModalLinear.from_formula("temp ~ RH", fires.head(100)).fit(bandwidth=5)
    >>> res.save("temperature.fit")
    >>> load("temperature.fit").params.equals(res.params)
    True
    """
    contents, arrays = _read(Path(path).expanduser())
    supplied = dict(functions or {})
    needed = contents.get("needs", [])
    if absent := [name for name in needed if name not in supplied]:
        example = ", ".join(f"{name!r}: ..." for name in needed)
        raise ValueError(
            f"The fit in {path} uses your own {checks.listed(absent)}, which a file "
            f"cannot hold. Pass it in: load(path, functions={{{example}}})."
        )
    decode = Decoder(arrays.__getitem__, lambda node: resolve(node, supplied))
    try:
        model = _rebuild(contents, decode)
        results_class = results_class_of(model)
        record = decode(contents["record"], record_class_of(results_class))
        same = _matches(fingerprint_of(model), decode(contents["fingerprint"]))
        results = results_class(model, record, contents["call"])
        keep_fit_arguments(results, decode(contents["fit_arguments"]))
    except (*_DAMAGE, AttributeError, IndexError) as error:
        raise ValueError(f"The fit in {path} cannot be rebuilt: {error}") from error
    if not same:
        suspects = checks.listed(needed) or "a function in its formula"
        raise ValueError(
            f"The fit in {path} was made with other values than {suspects} gives now. "
            "Pass the original, or fit the model again."
        )
    return results


def _read(path: Path) -> tuple[dict[str, Any], dict[int, np.ndarray]]:
    """Return the JSON, brought up to today's format, and the arrays."""
    with path.open("rb") as file:
        is_zip = file.read(2) == b"PK"
    foreign = (
        f"{path} is not a fit saved by modalreg. Such files come from res.save(path)."
    )
    if not is_zip:
        raise ValueError(foreign)
    try:
        with zipfile.ZipFile(path) as archive:
            names = archive.namelist()
            contents = json.loads(archive.read(CONTENTS)) if CONTENTS in names else {}
            version = contents.get("modalreg_format")
            arrays = {
                int(Path(name).stem): np.load(
                    io.BytesIO(archive.read(name)), allow_pickle=False
                )
                for name in names
                if name.startswith("arrays/") and version in range(1, FORMAT + 1)
            }
    except (*_DAMAGE, AttributeError, OSError, NotImplementedError) as error:
        raise ValueError(
            f"{path} is damaged or truncated ({error}). Copy it again, or save the fit again."
        ) from None
    if not isinstance(version, int) or version < 1:
        raise ValueError(foreign)
    if version > FORMAT:
        raise ValueError(
            f"{path} has format {version}, from a newer modalreg "
            f"({contents.get('written_by')}); this one reads up to format {FORMAT}. "
            "Upgrade modalreg."
        )
    for step in range(version, FORMAT):
        contents = _MIGRATIONS[step](contents)
    return contents, arrays


def _rebuild(contents: dict[str, Any], decode: Decoder) -> Model:
    package = import_module(__name__.partition(".")[0])
    family = getattr(package, contents["model"])
    names, options = (
        {name: decode(node) for name, node in contents[part].items()}
        for part in ("names", "options")
    )
    source = Source(
        contents["formula"],
        decode(contents["table"]),
        names,
        from_arrays=contents["from_arrays"],
        restored=True,
        dialect=contents["dialect"],
    )
    for role in ("event", "groups"):
        if contents[role] is not None:
            options[role] = decode(contents[role])
    if "weight_type" in contents["named"]:
        options["weight_type"] = contents["named"]["weight_type"]
    model = family(source, weights=decode(contents["weights"]), **options)
    restore(
        model,
        {role: name or ... for role, name in contents["named"].items()},
        row_counts=decode(contents["census"], RowCounts),
        notes=decode(contents["notes"], tuple[Note, ...]),
        positions=decode(contents["positions"]),
        origin=None,
    )
    return model


def _matches(now: list[np.ndarray], then: list[np.ndarray]) -> bool:
    return len(now) == len(then) and all(
        new.shape == old.shape and (np.abs(new - old) <= 1e-10 * old[0]).all()
        for new, old in zip(now, then, strict=True)
    )
