import numpy as np
import pytest

from modalreg import Multimodal

from .conftest import two_branches


def test_summary_has_the_settings_and_a_row_for_each_branch(tuned):
    lines = str(tuned.summary()).splitlines()
    words = " ".join(" ".join(lines).split())
    assert max(map(len, lines)) <= 80
    assert "Chosen by: pilot" in words
    assert "Converged: yes" in words
    assert f"x Gaussian {tuned.bandwidth[0]:.3f}" in words
    for number, share in tuned.branches["share"].items():
        assert any(
            e.startswith(str(number)) and e.endswith(f"{share:.3f}") for e in lines
        )


def test_plot_draws_each_branch_through_its_modes(tuned):
    ax = tuned.plot(line_kws={"lw": 5})
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("x", "y")
    assert [line.get_linewidth() for line in ax.lines] == [5, 5]
    for line, mode in zip(ax.lines, tuned.predict([0.4])["mode"], strict=True):
        assert np.interp(0.4, *line.get_data()) == pytest.approx(mode, abs=1e-3)


def test_no_stroke_crosses_a_seam():
    x = np.linspace(0, 24, 300, endpoint=False)
    data = {"x": x, "y": 15 * x + 100 + np.random.default_rng(0).normal(0, 10, 300)}
    formula = "circ(y, period=360) ~ circ(x, period=24)"
    ax = Multimodal.from_formula(formula, data).fit((50, 10)).plot(density=True)
    ((x, y),) = [line.get_data() for line in ax.lines]
    assert np.isnan(y).sum() == 1
    assert np.nanmax(np.abs(np.diff(y))) < 10
    assert np.abs(np.diff(x)).max() < 0.2
    assert (x.min(), x.max(), *ax.get_ylim()) == (0, 24, 0, 360)
    assert ax.collections[0].get_array().max() > 1 / 360


def test_the_polar_view_puts_the_angle_round_the_circle(torus, tuned):
    ax = torus.plot(polar=True, density=True)
    ax.figure.canvas.draw()
    assert ax.name == "polar"
    angle, hour = ax.lines[0].get_data()
    i = np.flatnonzero(np.isfinite(angle))[20]
    modes = np.radians(torus.predict([hour[i]])["mode"])
    assert np.cos(modes - angle[i]).max() == pytest.approx(1)
    with pytest.raises(ValueError, match="needs an angle"):
        tuned.plot(polar=True)


@pytest.mark.parametrize("keyword", ["term", "along"])
def test_plot_along_another_predictor(keyword):
    data = two_branches().assign(z=np.linspace(10, 20, 300))
    res = Multimodal.from_formula("y ~ x + z", data).fit((0.1, 3, 0.7))
    assert res.plot_diagnostics(**{keyword: "z"}).axes[0].get_xlabel() == "z"
    ax = res.plot(**{keyword: "z"})
    assert ax.get_xlabel() == "z"
    assert ax.get_title().startswith("Modes at x = 0.5")
    assert ax.lines[0].get_xdata()[[0, -1]].tolist() == [10, 20]


def test_diagnostics_show_the_surface_and_the_counts(tuned, torus):
    surface, counts, *_ = tuned.plot_diagnostics().axes
    assert len(surface.collections[0].get_offsets()) == len(tuned.tuning)
    assert tuple(surface.lines[0].get_xydata()[0]) == tuned.bandwidth
    assert np.median(counts.lines[0].get_ydata()) == 2
    assert torus.plot_diagnostics().axes[0].get_ylabel() == "number of modes"


def test_the_summary_counts_minor_branches_without_listing_them():
    data = two_branches()
    data.loc[0, ["x", "y"]] = 1.5, 20
    res = Multimodal.from_formula("y ~ x", data).fit((0.05, 0.7), min_density=0.1)
    assert res.branches["share"].iloc[-1] == pytest.approx(1 / 300)
    lines = str(res.summary()).splitlines()
    assert [line[0] for line in lines if line[:2] in ("0 ", "1 ", "2 ")] == ["0", "1"]
    assert "Not listed: 1 minor branch, with 0.3% of the data" in " ".join(lines)


def test_censored_rows_are_drawn_apart_from_the_others():
    data = two_branches().assign(seen=np.arange(300) % 5 > 0)
    ax = Multimodal.from_formula("y ~ x", data, event="seen").fit((0.05, 0.7)).plot()
    assert sorted(len(each.get_offsets()) for each in ax.collections) == [60, 240]
