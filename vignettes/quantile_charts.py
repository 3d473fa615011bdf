"""Quantile charts with shape constraints."""

# %% [markdown]
# # Quantile charts with shape constraints
#
# Is a vapour pressure of 22 hPa unusual on a day of 28 °C? A reference chart answers
# questions of that kind: it draws the quantiles of a measurement against a predictor, as a
# growth chart does for height against age. Such charts are often made from small samples,
# and are read most anxiously at their edges, where the data are fewest.
#
# We make one from 300 hours of New York weather, and keep all the other hours to judge it.

# %%
import matplotlib.pyplot as plt
import pandas as pd

from modalreg import SplineQuantile, datasets

weather = datasets.load_weather().dropna(subset=["vapor", "temp"])
few = weather.sample(300, random_state=1)
rest = weather.drop(few.index)
rest = rest[rest["temp"].between(few["temp"].min(), few["temp"].max())]
levels = [0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95]

# %% [markdown]
# ## One level at a time
#
# The usual way is to fit each quantile alone. With `non_crossing=False`, `kappa=0` and
# `lam=0`, `SplineQuantile` does just that, as R's `rq` would on a spline basis.

# %% alt="Seven quantile curves fitted separately, which wander, cross and go negative"
alone = SplineQuantile.from_formula(
    "vapor ~ s(temp, b=6)", few, quantiles=levels, non_crossing=False
).fit(lam=0, kappa=0)
print(alone.crossing)
alone.plot()
plt.show()

# %% tags=["remove-cell"]
assert alone.crossing.crossed and alone.predict().min().min() < 0
low, high = alone.crossing.between

# %% [markdown]
# At {{ alone.crossing.at:.1f }} °C the {{ low:.0% }} curve lies
# {{ -alone.crossing.min_gap:.1f }} hPa above the {{ high:.0% }} curve. No distribution has
# such quantiles, and a reading there has no place on the chart. At the cold end the lowest
# curves are negative, which no pressure is.
#
# ## All levels together
#
# By default the curves are fitted together and cannot cross. Two penalties steady them:
# `lam` charges for roughness, and `kappa` for differences between the slopes of
# neighbouring curves. Both are chosen from the data.

# %%
together = SplineQuantile.from_formula("vapor ~ s(temp)", few, quantiles=levels).fit()

# %% [markdown]
# ## Adding what we know
#
# Warmer air can hold more water, so each curve should rise with the temperature. Vapour
# pressure is also never negative, and never above saturation, which is a known function of
# the temperature. `shape=` and `bounds=` impose these over the whole range, not only at
# the data.

# %% alt="A fan of seven rising quantile curves under the saturation curve"
chart = SplineQuantile.from_formula(
    "vapor ~ s(temp, shape='increasing')",
    few,
    quantiles=levels,
    bounds=(0, datasets.saturation_vapor_pressure),
).fit()
print(chart.summary())
chart.plot()
plt.show()

# %% [markdown]
# A shape is an assumption, and a wrong one does harm. Saturation is convex in the
# temperature, so it is tempting to ask for convex curves too. The check loss on the
# {{ len(rest):, }} hours held back says whether that, or any of the rest, helps.

# %%
convex = SplineQuantile.from_formula(
    "vapor ~ s(temp, shape=['increasing', 'convex'])",
    few,
    quantiles=levels,
    bounds=(0, datasets.saturation_vapor_pressure),
).fit()
fits = {"alone": alone, "together": together, "increasing": chart, "convex": convex}
losses = pd.DataFrame({name: fit.score(rest) for name, fit in fits.items()})
print(losses.round(3))

# %% tags=["remove-cell"]
total = losses.sum()
gain, harm = (
    1 - total["increasing"] / total["alone"],
    total["convex"] / total["increasing"] - 1,
)
assert total["together"] < total["alone"] and gain > 0 and harm > 0.01
assert abs(total["increasing"] / total["together"] - 1) < 0.02

# %% [markdown]
# The constrained chart loses {{ gain:.1% }} less than the separate fits, and about the
# same as the joint fit with no shape: here the constraints buy a chart that is physically
# possible, at little or no cost. Convexity adds {{ harm:.1% }} to the loss. The hottest
# hours in New York are not the most humid, so the upper curves level off, and a convex
# curve cannot.
#
# With enough rows, the diagnostics show a wrong shape without held-back data. In each
# stretch of temperature, the share of rows below a curve should stay near its level. Here
# is a convex fit to the whole year. The grey limits are those of chance for independent
# rows, so they are too narrow for hourly records, but the shares stray far beyond them.

# %% alt="Diagnostics of a convex fit, whose shares below each curve swing with temperature"
SplineQuantile.from_formula(
    "vapor ~ s(temp, b=12, shape='convex')", weather, quantiles=[0.1, 0.5, 0.9]
).fit().plot_diagnostics()
plt.show()

# %% [markdown]
# ## Reading the chart
#
# `percentile` places new readings. Outside the fitted levels it does not guess: the level
# is missing, and `position` says on which side the reading lies.

# %%
readings = pd.DataFrame({"temp": [28, 28, 28], "vapor": [7, 22, 33]})
print(readings.join(chart.percentile(readings)))

placed = chart.percentile(rest)
print(placed["position"].value_counts(normalize=True, sort=False).round(3))

# %% tags=["remove-cell"]
answer = chart.percentile(readings)
assert answer["position"].tolist() == ["below", "within", "above"]
assert 0.25 < answer["level"][1] < 0.75
within = (placed["position"] == "within").mean()

# %% [markdown]
# So 22 hPa at 28 °C is ordinary: {{ answer["level"][1]:.0% }} of such hours are drier. The
# outer curves are meant to hold 90% of the readings, and hold {{ within:.0% }} of those
# that the chart never saw. A chart from 300 rows is itself uncertain;
# `chart.plot(limits=True)` draws bootstrap limits round each curve.
#
# [Quantile curves](../docs/quantiles.md) gives the method and its options.
