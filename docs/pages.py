"""Run the code on Markdown pages, and bring their output, figures and numbers up to date.

    python -m docs.pages [PAGE ...]

markdown-code-runner runs the blocks and fills in their output. This adds the figures and
the numbers in prose. CONTRIBUTING.md describes the markup.
"""

from __future__ import annotations

import contextlib
import io
import re
import shlex
import sys
import tempfile
import textwrap
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
from markdown_code_runner import MARKERS, ProcessingState
from PIL import Image
from statsmodels.tools.sm_exceptions import ConvergenceWarning

from modalreg import ModalregWarning, cli

ROOT = Path(__file__).resolve().parents[1]
PAGES = [*sorted(ROOT.glob("*.md")), *sorted(ROOT.glob("docs/**/*.md"))]

FIGURE = re.compile(r"!\[[^\]]*\]\(((?:docs/)?figures/[^)]+\.png)\)")
VALUE = re.compile(r'(<data value="([^"]+)">)[^<]*(</data>)')
COMMAND = re.compile(r"^(?:\$ )?(?:\S*python3? -m |\S*/)?modalreg (.*)", re.MULTILINE)
BLOCK = re.compile(r"^( *)```(\w*)[^\n]*\n(.*?)^\1```\n?", re.MULTILINE | re.DOTALL)


def run(page: Path) -> tuple[str, dict[Path, bytes]]:
    """Return a page's text as its code makes it, and its figures by their paths."""
    state = ProcessingState(context={"__name__": "__main__"})
    figures, text = {}, page.read_text(encoding="utf-8")
    with _reader():
        for number, prose, block in _parts(text):
            try:
                for line in prose.splitlines():
                    if line.strip() == MARKERS["output:start"]:
                        state.output = _fenced(state.output or [])
                    for name in FIGURE.findall(line):
                        figures[page.parent / name] = _take_figure(name)
                    state.process_line(_with_values(line, state.context))
                if block:
                    _run_block(block, state)
            except Exception as error:
                error.add_note(f"In {page}, at or above line {number}")
                raise
    lines = [line for line in state.new_lines if line.strip() != MARKERS["warning"]]
    return "\n".join(lines) + "\n", figures


def _parts(text: str) -> Iterator[tuple[int, str, re.Match[str] | None]]:
    """Yield each block that runs, with its line and the text since the last one."""
    start = 0
    for block in BLOCK.finditer(text):
        if block[2] != "text":
            line = text.count("\n", 0, block.start()) + 1
            yield line, text[start : block.start()], block
            start = block.end()
    yield text.count("\n"), text[start:], None


def _run_block(block: re.Match[str], state: ProcessingState) -> None:
    plt.close("all")
    indent, language, body = block.groups()
    if language == "python":
        state.process_line(f"{indent}```python markdown-code-runner")
        for line in block[0].splitlines()[1:]:
            state.process_line(line)
        return
    state.new_lines += block[0].splitlines()
    if language == "sh":
        with contextlib.redirect_stdout(io.StringIO()) as printed:
            for arguments in COMMAND.findall(textwrap.dedent(body).replace("\\\n", " ")):
                if cli.main(shlex.split(arguments, comments=True)):
                    raise RuntimeError(f"modalreg {arguments} failed")
        state.output = printed.getvalue().split("\n")


@contextlib.contextmanager
def _reader() -> Iterator[None]:
    """Work in an empty folder, and print the package's warnings where they arise.

    A warning from NumPy or matplotlib is a fault in the page, and stops it.
    """

    def show(message: Warning, category: type[Warning], *_: Any) -> None:
        print(textwrap.fill(f"{category.__name__}: {message}", 80))

    with (
        tempfile.TemporaryDirectory() as folder,
        contextlib.chdir(folder),
        plt.rc_context(),
        warnings.catch_warnings(),
    ):
        plt.switch_backend("Agg")
        warnings.simplefilter("error", UserWarning)
        warnings.simplefilter("error", RuntimeWarning)
        warnings.simplefilter("always", ModalregWarning)
        warnings.simplefilter("always", ConvergenceWarning)
        warnings.filterwarnings("ignore", "FigureCanvasAgg is non-interactive")
        warnings.showwarning = show
        try:
            yield
        finally:
            plt.close("all")


def _fenced(output: list[str]) -> list[str]:
    return ["```text", *"\n".join(output).strip("\n").splitlines(), "```"]


def _with_values(line: str, namespace: dict[str, Any]) -> str:
    def fill(found: re.Match[str]) -> str:
        return found[1] + eval(f'f"{{{found[2]}}}"', namespace) + found[3]

    return VALUE.sub(fill, line)


def _take_figure(name: str) -> bytes:
    """Return the first open figure as a PNG, and close it."""
    if not plt.get_fignums():
        raise RuntimeError(f"The block above {name} draws no figure for it.")
    figure, picture = plt.figure(plt.get_fignums()[0]), io.BytesIO()
    figure.savefig(picture, format="png", dpi=100, bbox_inches="tight")
    plt.close(figure)
    return picture.getvalue()


def update(page: Path) -> None:
    """Rewrite a page and its figures. A failure leaves the old ones."""
    text, figures = run(page)
    page.write_text(text, encoding="utf-8")
    for path, picture in figures.items():
        path.parent.mkdir(exist_ok=True)
        # With a palette, a figure is a third of the usual size.
        image = Image.open(io.BytesIO(picture)).convert("RGB")
        image.quantize(128, Image.Quantize.MAXCOVERAGE).save(path, optimize=True)


if __name__ == "__main__":
    for each in [Path(name).resolve() for name in sys.argv[1:]] or PAGES:
        print(each.relative_to(ROOT), file=sys.stderr)
        update(each)
