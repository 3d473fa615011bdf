import re

import pytest

from vignettes import render

EXAMPLE = '''"""Not shown."""

# %% alt="A line"
import matplotlib.pyplot as plt

from modalreg.core.notes import Note

share = {"inside": 0.25}
print("first")
Note("Few rows.", "data").warn()
plt.plot([0, 1])
plt.show()

# %% tags=["remove-cell"]
rows = 1200
print("not shown")

# %% [markdown]
# # Title
#
# {{ share["inside"]:.0% }} of {{ rows:, }} rows {as typed}.
'''


def code_blocks(page):
    return re.findall(r"```python\n(.*?)```", page.read_text("utf-8"), flags=re.DOTALL)


@pytest.mark.parametrize("script", render.scripts(), ids=lambda script: script.stem)
def test_the_vignette_runs_and_its_page_is_current(script, tmp_path):
    page = render.render(script, tmp_path)
    assert code_blocks(page) == code_blocks(script.with_suffix(".md")), "make vignettes"
    figures = [path.name for path in (tmp_path / "figures").iterdir()]
    assert figures
    assert all((render.FOLDER / "figures" / name).exists() for name in figures)
    assert f"({page.name})" in (render.FOLDER / "README.md").read_text("utf-8")


def test_a_page_has_output_figures_and_computed_prose(tmp_path):
    script = tmp_path / "example.py"
    script.write_text(EXAMPLE)
    text = render.render(script, tmp_path).read_text()
    assert "not shown" not in text.lower()
    assert text.endswith(
        "plt.show()\n```\n\n```text\nfirst\nDataWarning: Few rows.\n```\n\n"
        "![A line](figures/example-1.png)\n\n# Title\n\n25% of 1,200 rows {as typed}.\n"
    )
    assert (tmp_path / "figures" / "example-1.png").read_bytes().startswith(b"\x89PNG")


def test_a_failure_points_at_its_line_and_keeps_the_old_page(tmp_path):
    script = tmp_path / "broken.py"
    script.write_text("# %%\nx = 0\n\n# %%\n1 / x\n")
    script.with_suffix(".md").write_text("old")
    with pytest.raises(ZeroDivisionError) as failure:
        render.render(script, tmp_path)
    assert str(failure.traceback[-1].statement) == "1 / x"
    assert script.with_suffix(".md").read_text() == "old"
