"""Every example in the README and the manual runs, and every link leads somewhere.

A page's Python blocks and ``modalreg`` commands run in order, in one namespace and one
empty folder. Show code that cannot run here, such as a cluster's address, as ``text``.
"""

import doctest
import importlib
import re
import shlex
from pathlib import Path
from urllib.parse import unquote

import pytest

import modalreg

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
LINKED = [*PAGES, *sorted(ROOT.glob("vignettes/*.md")), *sorted(ROOT.glob("data/*.md"))]

BLOCK = re.compile(r"^( *)```(\w*)[^\n]*\n(.*?)^\1```", re.MULTILINE | re.DOTALL)
COMMAND = re.compile(r"^(?:\$ )?(?:\S*python3? -m |\S*/)?modalreg (.*)", re.MULTILINE)
LINK = re.compile(r"\]\(([^)\s]+)[^)]*\)|<img [^>]*src=\"([^\"]+)\"")


def name(page):
    return page.relative_to(ROOT).as_posix()


def examples(page):
    """Yield each Python block as a code object and each command as its arguments."""
    text = page.read_text(encoding="utf-8")
    for block in BLOCK.finditer(text):
        indent, language, body = block.groups()
        body = re.sub(f"(?m)^{indent}", "", body)
        if language in ("python", "py"):
            above = "\n" * text.count("\n", 0, block.start(3))
            yield compile(above + body, str(page), "exec")
        elif language in ("sh", "bash", "shell", "console"):
            for arguments in COMMAND.findall(body.replace("\\\n", " ")):
                yield shlex.split(arguments, comments=True)


def anchors(page):
    prose = BLOCK.sub("", page.read_text(encoding="utf-8"))
    headings = re.findall(r"^#+ +(.*)", prose, re.MULTILINE)
    return {
        re.sub(r"[^\w\- ]", "", h.strip().lower()).replace(" ", "-") for h in headings
    }


# Pages may show what the package warns of; any other warning is still a fault.
@pytest.mark.filterwarnings("ignore::modalreg.ModalregWarning")
@pytest.mark.filterwarnings("ignore:FigureCanvasAgg is non-interactive")
@pytest.mark.parametrize("page", PAGES, ids=name)
def test_examples_run(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    namespace = {"__name__": "__main__"}
    for example in examples(page):
        if isinstance(example, list):
            from modalreg.cli import main

            assert main(example) == 0, f"{shlex.join(example)}\n{capsys.readouterr().err}"
        else:
            exec(example, namespace)


@pytest.mark.parametrize("page", LINKED, ids=name)
def test_links_resolve(page):
    prose = re.sub(r"`[^`\n]*`", "", BLOCK.sub("", page.read_text(encoding="utf-8")))
    broken = []
    for link in map("".join, LINK.findall(prose)):
        if re.match(r"[a-z]+:", link):
            continue
        path, _, anchor = unquote(link).partition("#")
        target = page.parent / path if path else page
        if not target.exists() or (
            anchor and target.suffix == ".md" and anchor not in anchors(target)
        ):
            broken.append(link)
    assert not broken


@pytest.mark.filterwarnings("ignore::modalreg.ModalregWarning")
@pytest.mark.parametrize(
    "source",
    [
        path
        for path in sorted(ROOT.glob("modalreg/**/*.py"))
        if b">>> " in path.read_bytes()
    ],
    ids=name,
)
def test_docstring_examples_run(source, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    dotted = name(source).removesuffix(".py").removesuffix("/__init__").replace("/", ".")
    failed, attempted = doctest.testmod(importlib.import_module(dotted))
    assert attempted and not failed


def test_api_reference_has_every_public_name():
    pages = "".join(path.read_text("utf-8") for path in ROOT.glob("docs/api/*.rst"))
    listed = set(re.findall(r"modalreg\.(\w+)", pages))
    assert set(modalreg.__all__) - listed == {"__version__"}


def test_examples_are_found(tmp_path):
    page = tmp_path / "page.md"
    page.write_text(
        "- item\n  ```python\n  x = 1\n  ```\n\n```text\nmodalreg no\n```\n"
        '```sh\npip install modalreg\nmodalreg linear "y ~ x" \\\n  a.csv  # why\n```\n'
    )
    code, command = examples(page)
    assert code.co_names == ("x",)
    assert command == ["linear", "y ~ x", "a.csv"]
