import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

from .samples import fit, normal, skewed


def test_one_predictor_draws_the_line_and_its_bands():
    res = fit("y ~ x", skewed(), n_boot=20)
    ax = res.plot(coverage=0.5, limits=True, line_kws={"c": "red"})
    x, y = ax.lines[0].get_data()
    assert y == pytest.approx(res.predict({"x": x}).to_numpy())
    assert (ax.get_xlabel(), ax.get_ylabel(), ax.lines[0].get_color()) == (
        "x",
        "y",
        "red",
    )
    names = [entry.get_text() for entry in ax.get_legend().get_texts()]
    assert names == ["50% of new values", "95% confidence"]


def test_a_factor_beside_one_predictor_gives_a_line_per_group():
    ax = fit("grouped ~ x + C(g)", normal()).plot()
    assert len(ax.figure.axes) == 1
    low, high = (np.interp(0, *line.get_data()) for line in ax.lines)
    assert high - low == pytest.approx(3, abs=0.5)


def test_many_predictors_give_panels_or_one_plot_against_the_fit():
    res = fit("grouped ~ s(x) + z + C(g)", normal())
    assert [ax.get_xlabel() for ax in res.plot().figure.axes] == ["x", "z", "g"]
    assert res.plot(term="s(x)").get_xlabel() == "x"
    own = plt.subplots()[1]
    assert res.plot(own, coverage=0.9) is own
    assert own.get_xlabel() == "fitted mode of grouped"


def test_wild_points_are_left_off_and_counted():
    data = skewed()
    data.loc[0, "y"] = 1e6
    ax = fit("y ~ x", data).plot()
    assert ax.get_ylim()[1] < 30
    beyond = ~data.y.between(*ax.get_ylim())
    assert ax.texts[0].get_text().startswith(f"{beyond.sum()} point")


def test_dates_get_a_date_axis():
    data = skewed().assign(
        day=lambda d: pd.Timestamp("2020-01-01") + pd.to_timedelta(d.x * 900, "D")
    )
    ax = fit("y ~ day", data).plot()
    assert "Date" in type(ax.xaxis.get_major_formatter()).__name__


@pytest.mark.parametrize("options", [{}, {"bandwidth": "cv"}, {"method": "two-step"}])
def test_diagnostics_follow_the_coefficients_through_the_bandwidths(options):
    res = fit("y ~ x", skewed(), n_boot=20, **options)
    density, weights, stability, _ = res.plot_diagnostics().axes
    grid, height = density.lines[0].get_data()
    assert abs(grid[np.argmax(height)]) < 0.1
    assert weights.collections[0].get_offsets()[:, 1].data == pytest.approx(res.weights)
    widths, moves = stability.lines[0].get_data()
    wide = res.model.fit(widths[-1], method=options.get("method", "em"))
    expected = (wide.params - res.params).Intercept / res.bse.Intercept
    assert moves[-1] == pytest.approx(expected, abs=0.01)


def test_censored_rows_are_marked():
    data = skewed(100).assign(seen=np.arange(100) % 4 > 0)
    censored, observed = fit("y ~ x", data, event="seen").plot().collections
    assert censored.get_label() == "censored"
    np.testing.assert_array_equal(censored.get_offsets(), data[~data.seen][["x", "y"]])
    assert len(observed.get_offsets()) == 75
