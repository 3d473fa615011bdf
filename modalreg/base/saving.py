"""Save a fit as a zip archive of JSON and arrays.

The format is described in docs/saving.md. A record may gain a field with a default, or
rename one with `saved_as`. For any other change, raise `FORMAT` and add a migration to
`loading`.
"""

from __future__ import annotations

import json
import os
import zipfile
from typing import Any

import numpy as np

from .._version import __version__
from ..core.files import replacing
from .encoding import Encoder, library_reference
from .specification import Specification, arguments_of, fingerprint_of, frame_of

FORMAT = 2
CONTENTS = "fit.json"


def save(
    model: Specification,
    record: Any,
    call: str,
    fit_arguments: dict[str, Any] | None,
    path: str | os.PathLike[str],
) -> None:
    """Write a fit, replacing any file at `path` only once the new one is complete."""
    contents, arrays = _describe(model, record, call, fit_arguments)
    with replacing(path) as file, zipfile.ZipFile(file, "w") as archive:
        archive.writestr(_member(CONTENTS), json.dumps(contents, allow_nan=False))
        for number, array in enumerate(arrays):
            member = _member(f"arrays/{number}.npy")
            with archive.open(member, "w", force_zip64=array.nbytes > 2**30) as stream:
                np.lib.format.write_array(stream, array, allow_pickle=False)


def _describe(
    model: Specification, record: Any, call: str, fit_arguments: dict[str, Any] | None
) -> tuple[dict[str, Any], list[np.ndarray]]:
    frame, given = frame_of(model), arguments_of(model)
    supplied: dict[str, Any] = {}
    known_as = {id(value): name for name, value in frame.design.captured.items()}
    key = ""

    def by_reference(value: Any) -> Any:
        if reference := library_reference(value):
            return reference
        if not key:
            raise TypeError(f"A {type(value).__name__} cannot be saved with a fit.")
        own = getattr(value, "__name__", "")
        name = known_as.get(id(value), own if own.isidentifier() else key)
        while supplied.setdefault(name, value) is not value:
            name += "_"
        return {"$": "supplied", "name": name}

    encode = Encoder(by_reference)
    contents = {
        "modalreg_format": FORMAT,
        "written_by": __version__,
        "model": given.family,
        "formula": model.formula,
        "dialect": frame.design.dialect,
        "call": call,
        "fit_arguments": encode(fit_arguments),
        "from_arrays": frame.design.from_arrays,
        "table": encode(frame.design.table),
        "weights": encode(frame.weights if frame.weighted else given.weight_rule),
        "groups": encode(frame.clusters),
        "event": encode(frame.event),
        "named": {
            role: None if name is ... else name for role, name in given.named.items()
        },
        "census": encode(frame.row_counts),
        "positions": encode(frame.positions),
        "notes": encode(frame.notes),
        "record": encode(record),
        "fingerprint": encode(fingerprint_of(model)),
    }
    for part, values in (("names", frame.design.captured), ("options", given.options)):
        contents[part] = {}
        for key, value in values.items():
            contents[part][key] = encode(value)
    return contents | {"needs": list(supplied)}, encode.arrays


def _member(name: str) -> zipfile.ZipInfo:
    """Describe a member with a fixed date, so that one fit always gives the same bytes."""
    member = zipfile.ZipInfo(name)
    member.compress_type = zipfile.ZIP_DEFLATED
    member.external_attr = 0o644 << 16
    return member
