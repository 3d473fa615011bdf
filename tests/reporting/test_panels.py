"""The scaffold that draws a fit along each predictor."""

import numpy as np
import pandas as pd
import pytest

from modalreg.base import frame_of
from modalreg.reporting import panels

from ..base.toy import Toy

ROWS = np.arange(1.0, 41)
DATA = pd.DataFrame({"x": ROWS, "z": np.cos(ROWS), "g": list("ba") * 20})
DATA["y"] = 2 * DATA.x + 30 * DATA.z + 5 * (DATA.g == "b")


def drawn(formula, term=None, **options):
    """Return the view of each panel of a least-squares fit."""
    res, views = Toy.from_formula(formula, DATA).fit(), []
    frame = frame_of(res.model)
    panels.draw_panels(
        frame,
        None,
        panels.choose_panels(frame, term),
        lambda new: res.predict(new).to_numpy()[:, None],
        views.append,
        **options,
    )
    return views


def test_points_of_an_exact_fit_lie_on_its_curve_in_every_panel():
    x, z, g = drawn("y ~ x + z + g")
    for view, observed in ((x, DATA.x), (z, DATA.z)):
        curve = np.interp(observed, view.x, view.curves[:, 0])
        np.testing.assert_allclose(view.y, curve)
    np.testing.assert_allclose(g.y, g.curves[(DATA.g == "b").astype(int), 0])
    assert [tick.get_text() for tick in g.ax.get_xticklabels()] == ["a", "b"]


def test_bands_are_made_once_and_each_panel_gets_its_own_rows():
    calls = []

    def bands_at(new):
        calls.append(len(new))
        return {"band": new[["x", "z"]]}

    views = drawn("y ~ x + z", bands_at=bands_at)
    assert len(calls) == 1 and [view.first for view in views] == [True, False]
    for view in views:
        np.testing.assert_array_equal(view.bands["band"], view.grid[["x", "z"]])


def test_groups_with_their_own_slopes_share_a_panel():
    (view,) = drawn("y ~ x * g")
    found = [(label, set(view.grid.g[rows])) for rows, _, label in view.groups()]
    assert found == [("a", {"a"}), ("b", {"b"})]


def test_a_term_is_named_by_its_column_or_its_variable():
    frame = frame_of(Toy.from_formula("y ~ z + np.log(x) + g", DATA))
    for term in ("x", "np.log(x)"):
        assert panels.pick_term(frame, term) == "x"
        assert panels.pick_variable(frame, None, term) == 1
    with pytest.raises(ValueError, match="g holds categories"):
        panels.pick_variable(frame, "g")
    with pytest.raises(TypeError, match="Pass only term"):
        panels.pick_term(frame, "x", "z")
