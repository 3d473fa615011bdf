"""Record what the release gives. From the root of this repository, run::

    git worktree add ../release 87998ae
    PYTHONPATH=../release:tests/contract python -P -m release.record

Only what is missing is added: a recorded value or file is never written again.
"""

import json
import sys
from pathlib import Path

import modalreg

from .explicit import PINS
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


def main():
    if Path(modalreg.__file__).resolve().parents[1] == FOLDER.resolve().parents[2]:
        sys.exit(f"This would record the working copy, not the release.\n\n{__doc__}")
    for pin in PINS:
        add(f"results/{pin.model}", pin.label, pin.values)


if __name__ == "__main__":
    main()
