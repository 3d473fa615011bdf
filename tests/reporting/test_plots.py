import matplotlib as mpl
import numpy as np
import seaborn

from modalreg.reporting import plots


def test_the_palette_is_colour_blind_unless_the_user_set_one():
    assert plots.colors(3) == list(seaborn.color_palette("colorblind")[:3])
    with mpl.rc_context({"axes.prop_cycle": mpl.cycler(color=["red", "blue"])}):
        assert plots.colors(3) == ["red", "blue", "red"]


def test_a_large_scatter_is_sampled_with_its_colours():
    x = np.arange(100_000.0)
    points = plots.scatter(plots.axes(), x, -x, c=x)
    assert len(points.get_offsets()) == plots.MOST_POINTS
    np.testing.assert_array_equal(points.get_offsets()[:, 0], points.get_array())


def test_an_override_replaces_its_alias():
    assert plots.style({"linewidth": 1, "color": "k"}, {"lw": 3}) == {
        "color": "k",
        "lw": 3,
    }


def test_markers_that_are_all_outline_can_be_seen():
    x = np.arange(5.0)
    for look in ({"marker": "x"}, {"facecolors": "none", "edgecolors": "k"}):
        assert plots.scatter(plots.axes(), x, x, **look).get_linewidths()[0] > 0
    for name in ("lw", "linewidth", "linewidths"):
        assert plots.scatter(plots.axes(), x, x, **{name: 2}).get_linewidths()[0] == 2
