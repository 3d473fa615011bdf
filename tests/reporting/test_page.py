"""The report says what the fit says, as text, and leaves nothing else changed."""

import base64
import io
from html.parser import HTMLParser

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import modalreg
from modalreg.reporting import plots
from tests.base.toy import Toy, ToyResults

HOSTILE = ["a<b", "cost $ in $k", "50%_x", '"><script>alert(1)</script>', "{{ 7 * 7 }}"]


class DrawnResults(ToyResults):
    def plot(self, ax=None):
        ax = plots.axes(ax)
        plots.scatter(ax, self.predict(), self._frame.y)
        return ax

    def plot_diagnostics(self):
        return plots.panels(2)[0]


class Drawn(Toy):
    _results_class = DrawnResults


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attrs):
        self.tags.append((tag, dict(attrs)))

    def handle_data(self, data):
        self.text += data

    def links(self):
        names = ("src", "srcset", "href")
        return [attrs[name] for _, attrs in self.tags for name in names if name in attrs]


@pytest.fixture
def data():
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"x": rng.normal(size=40), "y": rng.normal(size=40)})
    table.loc[:2, "x"] = np.nan
    return table.assign(g=HOSTILE * 8, w=[1] * 39 + [0])


def test_one_fit(data, tmp_path):
    model = Drawn.from_formula("y ~ x + g", data, weights="w")
    with pytest.warns(modalreg.ConvergenceWarning) as caught:
        res = model.fit(converged=False)
    page = Page(res.report(tmp_path / "fit.html"))
    for expected in (
        "Drawn.from_formula('y ~ x + g', data, weights='w').fit(converged=False)",
        "Of 40 rows given, 36 were used",
        "3 with missing values (x: 3) and 1 of weight zero",
        f"Warning. {caught[0].message}",
        "Coefficients",
        f"numpy\xa0{np.__version__}",
        *HOSTILE,
    ):
        assert expected in page.text
    assert "script" not in [tag for tag, _ in page.tags]
    assert all(link.startswith("data:image/png;base64,") for link in page.links())
    narrow, wide = (
        plt.imread(io.BytesIO(base64.b64decode(link.partition(",")[2]))).shape
        for link in page.links()[-2:]
    )
    assert narrow[0] > narrow[1]
    assert wide[0] < wide[1]


def test_side_by_side(data, tmp_path):
    fits = {
        HOSTILE[3]: Drawn.from_formula("y ~ x", data).fit(),
        "Default fit": Drawn.from_formula("y ~ g", data, shift=2.5),
    }
    page = Page(modalreg.report(fits, tmp_path / "two.html", title=HOSTILE[0]))
    assert all(text in page.text for text in (*fits, HOSTILE[0], "Observations3740"))
    assert [tag for tag, _ in page.tags].count("img") == 4


def test_pyplot_is_left_as_found(data, tmp_path):
    mine, _ = plt.figure(), plt.figure()
    plt.figure(mine)
    before = plt.get_fignums(), dict(plt.rcParams)
    Drawn.from_formula("y ~ x", data).fit().report(tmp_path / "fit.html")
    assert (plt.get_fignums(), dict(plt.rcParams)) == before
    assert plt.gcf() is mine
    assert not mine.axes


def test_a_failure_keeps_the_old_page(data, tmp_path, monkeypatch):
    def fail(_):
        plt.figure()
        raise RuntimeError

    path = tmp_path / "fit.html"
    path.write_text("old")
    monkeypatch.setattr(DrawnResults, "plot", fail)
    with pytest.raises(RuntimeError):
        Drawn.from_formula("y ~ x", data).fit().report(path)
    assert (path.read_text(), plt.get_fignums()) == ("old", [])


@pytest.mark.parametrize(
    ("results", "error"), [([], ValueError), ("fit.html", TypeError), ([1], TypeError)]
)
def test_refusals(tmp_path, results, error):
    with pytest.raises(error, match="fit"):
        modalreg.report(results, tmp_path / "fit.html")
