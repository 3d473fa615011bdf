"""Save a fit as a zip archive of JSON and arrays, and load it again.

The format is described in docs/saving.md. A change to any fit record's fields is a
change of format: raise `FORMAT` and add a migration.
"""

from __future__ import annotations

import io
import json
import os
import zipfile
import zlib
from collections.abc import Callable, Mapping
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

from .._version import __version__
from ..core import checks
from ..core.files import replacing
from ..core.notes import Note
from ..formula import RowCounts, Source
from .encoding import Decoder, Encoder
from .functions import library_reference, resolve
from .model import Model
from .results import Results

FORMAT = 1
_CONTENTS = "fit.json"
_MIGRATIONS: dict[int, Callable[[dict[str, Any]], dict[str, Any]]] = {}
"""For each earlier format, the function that rewrites its JSON as the next one's."""
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, KeyError, TypeError, ValueError)


def save(results: Results, path: str | os.PathLike[str]) -> None:
    """Write a fit, replacing any file at `path` only once the new one is complete."""
    contents, arrays = _describe(results)
    with replacing(path) as file, zipfile.ZipFile(file, "w") as archive:
        archive.writestr(_member(_CONTENTS), json.dumps(contents, allow_nan=False))
        for number, array in enumerate(arrays):
            member = _member(f"arrays/{number}.npy")
            with archive.open(member, "w", force_zip64=array.nbytes > 2**30) as stream:
                np.lib.format.write_array(stream, array, allow_pickle=False)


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
        record = decode(contents["record"], model._results_class._record_class)
        same = _matches(_sketch(model), decode(contents["fingerprint"]))
        results = model._results_class(model, record, contents["call"])
    except (*_DAMAGE, AttributeError, IndexError) as error:
        raise ValueError(f"The fit in {path} cannot be rebuilt: {error}") from error
    if not same:
        suspects = checks.listed(needed) or "a function in its formula"
        raise ValueError(
            f"The fit in {path} was made with other values than {suspects} gives now. "
            "Pass the original, or fit the model again."
        )
    return results


def _describe(results: Results) -> tuple[dict[str, Any], list[np.ndarray]]:
    model, frame = results.model, results._frame
    supplied: dict[str, Any] = {}
    known_as = {id(value): name for name, value in frame.design.captured.items()}
    place = ""

    def by_reference(value: Any) -> Any:
        if reference := library_reference(value):
            return reference
        if not place:
            raise TypeError(f"A {type(value).__name__} cannot be saved with a fit.")
        own = getattr(value, "__name__", "")
        name = known_as.get(id(value), own if own.isidentifier() else place)
        while supplied.setdefault(name, value) is not value:
            name += "_"
        return {"$": "supplied", "name": name}

    encode = Encoder(by_reference)
    contents = {
        "modalreg_format": FORMAT,
        "written_by": __version__,
        "model": model._family().__name__,
        "formula": model.formula,
        "call": results._call,
        "from_arrays": frame.design.from_arrays,
        "table": encode(frame.table),
        "weights": encode(frame.weights if frame.weighted else model._weight_rule),
        "event": encode(frame.event),
        "named": {
            role: None if name is ... else name for role, name in model._named.items()
        },
        "census": encode(frame.row_counts),
        "positions": encode(frame.positions),
        "notes": encode(frame.notes),
        "record": encode(results._record),
        "fingerprint": encode(_sketch(model)),
    }
    for part, values in (("names", frame.design.captured), ("options", model._options())):
        contents[part] = {}
        for place, value in values.items():
            contents[part][place] = encode(value)
    return contents | {"needs": list(supplied)}, encode.arrays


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
            contents = json.loads(archive.read(_CONTENTS)) if _CONTENTS in names else {}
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
    )
    if contents["event"] is not None:
        options["event"] = decode(contents["event"])
    model = family(source, weights=decode(contents["weights"]), **options)
    model._named = {role: name or ... for role, name in contents["named"].items()}
    model._frame = replace(
        model._frame,
        row_counts=decode(contents["census"], RowCounts),
        notes=decode(contents["notes"], tuple[Note, ...]),
        positions=decode(contents["positions"]),
        origin=None,
    )
    return model


def _sketch(model: Model) -> list[np.ndarray]:
    """Reduce each of a model's arrays to a few sums that a change in it would move."""
    sketches = []
    for values in model._fingerprint():
        matrix = np.asarray(values, dtype=float).reshape(len(values), -1)
        probes = np.cos(np.outer([0, 1, 2.3], np.arange(len(matrix))))
        sketches.append(np.vstack([np.abs(matrix).sum(axis=0), probes @ matrix]))
    return sketches


def _matches(now: list[np.ndarray], then: list[np.ndarray]) -> bool:
    return len(now) == len(then) and all(
        new.shape == old.shape and (np.abs(new - old) <= 1e-10 * old[0]).all()
        for new, old in zip(now, then, strict=True)
    )


def _member(name: str) -> zipfile.ZipInfo:
    """Describe a member with a fixed date, so that one fit always gives the same bytes."""
    member = zipfile.ZipInfo(name)
    member.compress_type = zipfile.ZIP_DEFLATED
    member.external_attr = 0o644 << 16
    return member
