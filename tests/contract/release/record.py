"""Record what the release gives. From the root of this repository, run::

    git worktree add ../release 87998ae
    PYTHONPATH=../release:tests/contract python -P -m release.record

Only what is missing is added: a recorded value or file is never written again.
"""

import dataclasses
import inspect
import json
import re
import sys
from functools import partial
from pathlib import Path

import modalreg

from . import surface
from .explicit import PINS
from .saved_cases import SAVED
from .values import FOLDER, recorded


def add(name, key, compute):
    """Add ``compute()`` under `key` to a file, with a line for each of its entries."""
    path = FOLDER / f"{name}.json"
    content = recorded(name) if path.exists() else {}
    if key in content:
        return
    content[key] = compute()
    blocks = []
    for title, entries in content.items():
        lines = [f"  {json.dumps(k)}: {json.dumps(v)}" for k, v in entries.items()]
        blocks.append(f" {json.dumps(title)}: {{\n" + ",\n".join(lines) + "\n }")
    path.write_text("{\n" + ",\n".join(blocks) + "\n}\n", encoding="utf-8")
    print("recorded", name, key)


def members(name):
    """Describe each public member of a module, a class or an object."""
    owner = surface.find(name)
    if inspect.ismodule(owner):
        return {member: surface.describe(owner, member) for member in owner.__all__}
    found = {}
    for member in dir(owner):
        if not member.startswith("_") and not failed(owner, member):
            found[member] = surface.describe(owner, member)
    if dataclasses.is_dataclass(owner):
        found |= {field.name: "field" for field in dataclasses.fields(owner)}
    found |= dict.fromkeys(getattr(owner, "_fields", ()), "field")
    return found


def failed(owner, name):
    """Whether a member is `initialize`, from statsmodels, on results where it fails."""
    return name == "initialize" and hasattr(owner, "params")


def record_surface():
    names = [*surface.MODULES]
    for model in surface.MODELS:
        names += [f"{model} model", f"{model} results"]
    names += ["ModalLinear summary", *surface.RECORDS]
    for name in names:
        add("surface/members", name, partial(members, name))
    for module, _, name in (path.rpartition(".") for path in surface.DOCUMENTED):
        described = {name: surface.describe(surface.find(module), name)}
        add("surface/members", module, described.copy)
    add("surface/flags", "", surface.flags)
    for command in re.findall(r"^    (\w+)\b", surface.help_text(), re.M):
        add("surface/flags", command, partial(surface.flags, command))
    for model in surface.MODELS:
        add("surface/columns", model, partial(surface.columns, model))
    for name in surface.DATASETS:
        add("surface/datasets", name, partial(surface.dataset, name))


def record_saved():
    for case in SAVED:
        if not case.path.exists():
            case.results().save(case.path)
        add(f"saved/{case.label}", case.model, case.values)
        add("saved/summaries", str(case), case.key_numbers)


def main():
    if Path(modalreg.__file__).resolve().parents[1] == FOLDER.resolve().parents[2]:
        sys.exit(f"This would record the working copy, not the release.\n\n{__doc__}")
    for pin in PINS:
        add(f"results/{pin.model}", pin.label, pin.values)
    record_surface()
    record_saved()


if __name__ == "__main__":
    main()
