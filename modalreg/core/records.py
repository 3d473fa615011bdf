"""Let a fit record's fields be renamed without changing the format of saved files."""

from __future__ import annotations

import dataclasses
from typing import Any


def saved_as(name: str) -> dict[str, str]:
    """Return the metadata of a field that files know by another name.

    Use it as ``lam: float = field(metadata=saved_as("strength"))``.
    """
    return {"saved_as": name}


def saved_names(record: Any) -> dict[str, str]:
    """Map the name in a file to the attribute, for each saved field of a dataclass."""
    return {
        field.metadata.get("saved_as", field.name): field.name
        for field in dataclasses.fields(record)
        if field.init
    }
