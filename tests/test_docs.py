"""Every page's code runs and gives what the page shows, and every link leads somewhere."""

import doctest
import importlib
import re
from urllib.parse import unquote

import pytest

import modalreg
from docs import pages
from docs.pages import BLOCK, PAGES, ROOT

LINKED = [*PAGES, *sorted(ROOT.glob("data/*.md"))]
LINK = re.compile(r"\]\(([^)\s]+)[^)]*\)|<img [^>]*src=\"([^\"]+)\"")
NUMBER = re.compile(r"(-?\d[\d,]*(?:\.\d+)?(?:e[-+]?\d+)?)")

EXAMPLE = """```python
import matplotlib.pyplot as plt
from modalreg.core.notes import Note
print("first")
Note("Few rows.", "data").warn()
plt.plot([0, 1])
```
<!-- OUTPUT:START -->
{output}
<!-- OUTPUT:END -->
![A line](figures/line.png)
<!--
```python
share = 0.25
```
-->
About <data value="share:.0%">{share}</data> of the rows.
"""


def name(page):
    return page.relative_to(ROOT).as_posix()


def agree(shown, made):
    """Say whether two lines are the same, but for rounding in a number's last digit."""
    shown, made = (NUMBER.split(line) for line in (shown, made))
    if "#".join(shown[::2]).replace(" ", "") != "#".join(made[::2]).replace(" ", ""):
        return False
    for old, new in zip(shown[1::2], made[1::2], strict=True):
        digits, _, power = old.partition("e")
        decimals = len(digits.partition(".")[2])
        slack = 1.01 * 10.0 ** (int(power or 0) - decimals) if decimals else 0
        if abs(float(old.replace(",", "")) - float(new.replace(",", ""))) > slack + 1e-9:
            return False
    return True


def anchors(page):
    prose = BLOCK.sub("", page.read_text(encoding="utf-8"))
    headings = re.findall(r"^#+ +(.*)", prose, re.MULTILINE)
    return {
        re.sub(r"[^\w\- ]", "", h.strip().lower()).replace(" ", "-") for h in headings
    }


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_a_page_shows_what_its_code_gives(page):
    text, figures = pages.run(page)
    remedy = f"Run: make pages PAGES={name(page)}"
    shown, made = page.read_text(encoding="utf-8").splitlines(), text.splitlines()
    assert len(shown) == len(made), remedy
    assert not [two for two in zip(shown, made, strict=True) if not agree(*two)], remedy
    assert all(path.exists() for path in figures), remedy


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


def test_every_figure_is_on_a_page():
    text = "".join(page.read_text("utf-8") for page in PAGES)
    drawn = ROOT.glob("docs/**/figures/*")
    assert not [path for path in drawn if f"figures/{path.name})" not in text]


def test_a_page_gets_its_output_figures_and_numbers(tmp_path):
    page = tmp_path / "page.md"
    page.write_text(EXAMPLE.format(output="stale", share="99%"))
    pages.update(page)
    output = "```text\nfirst\nDataWarning: Few rows.\n```"
    assert page.read_text() == EXAMPLE.format(output=output, share="25%")
    assert (tmp_path / "figures" / "line.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    "block", ["```python\n1 / 0\n```", '```sh\nmodalreg linear "y ~ x" \\\n  no.csv\n```']
)
def test_a_failure_names_its_line_and_keeps_the_old_page(block, tmp_path):
    page = tmp_path / "page.md"
    page.write_text(f"Title\n\n{block}\n")
    with pytest.raises((ZeroDivisionError, RuntimeError), match="line 3"):
        pages.update(page)
    assert page.read_text() == f"Title\n\n{block}\n"


def test_a_stale_number_is_noticed():
    assert agree("width:  4.42", "width: 4.43")
    assert not agree("width: 4.42", "width: 4.45")
    assert not agree("modes: 2", "modes: 3")
    assert not agree("width: 4.42", "height: 4.42")
