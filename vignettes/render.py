"""Run the vignettes, and write each as Markdown with its figures.

    python vignettes/render.py [NAME ...]

README.md, beside this file, describes the format of a vignette.
"""

from __future__ import annotations

import argparse
import contextlib
import io
import re
import sys
import tempfile
import textwrap
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from unittest import mock

import matplotlib.pyplot as plt
from matplotlib.figure import Figure
from PIL import Image
from statsmodels.tools.sm_exceptions import ConvergenceWarning

from modalreg import ModalregWarning

FOLDER = Path(__file__).resolve().parent
DOTS_PER_INCH = 100
COLOURS = 128


@dataclass(frozen=True)
class Cell:
    """A stretch of a script, from one ``# %%`` line to the next."""

    marker: str
    source: str
    line: int

    @property
    def is_prose(self) -> bool:
        return "[markdown]" in self.marker

    @property
    def is_hidden(self) -> bool:
        return "remove-cell" in self.marker

    @property
    def alt_text(self) -> str:
        found = re.search(r'alt="([^"]*)"', self.marker)
        return found[1] if found else "Figure"


def scripts() -> list[Path]:
    return sorted(path for path in FOLDER.glob("*.py") if path.name != "render.py")


def read_cells(script: Path) -> list[Cell]:
    """Split a script into cells. What precedes the first marker is hidden."""
    text = script.read_text(encoding="utf-8")
    pieces = ["remove-cell", *re.split(r"^# %%(.*)$", text, flags=re.MULTILINE)]
    cells, line = [], 0
    for marker, source in zip(pieces[::2], pieces[1::2], strict=True):
        cells.append(Cell(marker, source, line))
        line += source.count("\n")
    return cells


def fill_prose(source: str, namespace: dict[str, Any]) -> str:
    """Uncomment a prose cell, and evaluate each ``{{ value:format }}`` as an f-string."""

    def evaluate(found: re.Match[str]) -> str:
        return eval(f"f'''{{{found[1].strip()}}}'''", namespace)

    text = re.sub(r"^# ?", "", source, flags=re.MULTILINE).strip()
    return re.sub(r"\{\{(.+?)\}\}", evaluate, text, flags=re.DOTALL)


def run_code(cell: Cell, script: Path, namespace: dict[str, Any]) -> str:
    """Run a cell, and return what it printed, with the package's warnings in place.

    A warning from NumPy or matplotlib is a fault in the vignette, and stops it.
    """

    def show(message: Warning, category: type[Warning], *_: Any) -> None:
        print(textwrap.fill(f"{category.__name__}: {message}", 80))

    code = compile("\n" * cell.line + cell.source, str(script), "exec")
    with (
        contextlib.redirect_stdout(io.StringIO()) as printed,
        warnings.catch_warnings(),
        mock.patch.object(plt, "show"),
    ):
        warnings.simplefilter("error", UserWarning)
        warnings.simplefilter("error", RuntimeWarning)
        warnings.simplefilter("always", ModalregWarning)
        warnings.simplefilter("always", ConvergenceWarning)
        warnings.showwarning = show
        exec(code, namespace)
    return "\n".join(line.rstrip() for line in printed.getvalue().splitlines()).strip(
        "\n"
    )


def save_small(figure: Figure, path: Path) -> None:
    """Save a figure as a PNG with a palette, which is a third of the usual size."""
    full = io.BytesIO()
    figure.savefig(full, format="png", dpi=DOTS_PER_INCH, bbox_inches="tight")
    image = Image.open(full).convert("RGB").quantize(COLOURS, Image.Quantize.MAXCOVERAGE)
    image.save(path, optimize=True)


def blocks(script: Path, figures: Path) -> Iterator[str]:
    """Run a script, yielding its Markdown block by block and saving its figures."""
    namespace: dict[str, Any] = {"__name__": "__main__", "__file__": str(script)}
    drawn = 0
    for cell in read_cells(script):
        if cell.is_prose:
            yield fill_prose(cell.source, namespace)
            continue
        printed = run_code(cell, script, namespace)
        if not cell.is_hidden:
            yield f"```python\n{cell.source.strip()}\n```"
            if printed:
                yield f"```text\n{printed}\n```"
            for number in plt.get_fignums():
                drawn += 1
                name = f"{script.stem}-{drawn}.png"
                save_small(plt.figure(number), figures / name)
                yield f"![{cell.alt_text}](figures/{name})"
        plt.close("all")


def render(script: Path, folder: Path) -> Path:
    """Write a script's page and figures under `folder`. A failure leaves the old ones."""
    with tempfile.TemporaryDirectory() as drawn, tempfile.TemporaryDirectory() as scratch:
        with contextlib.chdir(scratch), plt.rc_context():
            body = "\n\n".join(blocks(script, Path(drawn)))
        figures = folder / "figures"
        figures.mkdir(exist_ok=True)
        for old in figures.glob(f"{script.stem}-[0-9]*.png"):
            old.unlink()
        for new in Path(drawn).iterdir():
            (figures / new.name).write_bytes(new.read_bytes())
    page = folder / f"{script.stem}.md"
    origin = f"<!-- Written by render.py from {script.name}. Edit the script. -->"
    page.write_text(f"{origin}\n\n{body}\n", encoding="utf-8")
    return page


def main() -> None:
    known = {script.stem: script for script in scripts()}
    parser = argparse.ArgumentParser(description="Render vignettes to Markdown.")
    parser.add_argument("names", nargs="*", metavar="NAME", help="default: all of them")
    names = [Path(name).stem for name in parser.parse_args().names] or list(known)
    if unknown := set(names) - set(known):
        parser.error(f"no vignette {min(unknown)!r}; choose from {', '.join(known)}")
    plt.switch_backend("Agg")
    for name in names:
        print(render(known[name], FOLDER).relative_to(FOLDER.parent), file=sys.stderr)


if __name__ == "__main__":
    main()
