"""Wind and time of day: multimodal and circular regression, and choosing a bandwidth."""

# %% [markdown]
# # Wind and time of day
#
# Newark airport lies on a bay near the Atlantic. On warm days the land heats faster
# than the water, which can draw a breeze ashore. **Does that sea breeze show in the
# records, when does it start, and how often does it blow?**
#
# The data are the hourly records of April to September 2013. `wind_dir` is where the
# wind comes from, in degrees clockwise from north. It is missing when the air is calm.

# %%
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy.stats import circmean

from modalreg import Multimodal, datasets

newark = datasets.load_weather().query("station == 'EWR'").dropna(subset="wind_dir")
warm = newark[newark["month"].between(4, 9)]

# %% [markdown]
# ## Why not a mean?
#
# Both variables are angles: 360° is next to 10°, and hour 23 is next to hour 0. A
# circular mean copes with that. It does not cope with a wind that comes from one of
# several quarters.

# %% alt="Histogram of afternoon wind directions, with the mean in a dip between two peaks"
afternoon = warm.loc[warm["hour"].between(14, 17), "wind_dir"]
mean = circmean(afternoon, high=360)

_, ax = plt.subplots(figsize=(6.4, 3.2), layout="constrained")
ax.hist(afternoon, bins=np.arange(5, 366, 20), color="0.7")
ax.axvline(mean, color="black", label="circular mean")
ax.set(xlabel="wind_dir, 14:00 to 17:00", ylabel="hours", xticks=range(0, 361, 90))
ax.legend()
plt.show()

# %% tags=["remove-cell"]
near = [afternoon.sub(at).abs().le(20).mean() for at in (145, mean, 250)]
assert near[1] < min(near[0], near[2])

# %% [markdown]
# The mean of the {{ len(afternoon):, }} afternoon records is {{ mean:.0f }}°, between two
# peaks. Multimodal regression reports the peaks themselves: at each hour, every direction
# that is more likely than its neighbours.
#
# ## Choosing a bandwidth
#
# `circ()` marks an angle and gives its period. Each variable has a bandwidth, the
# predictor's first. For an angle it is a von Mises concentration, so **larger means less
# smoothing**. The response's bandwidth decides how close two peaks can be and still count
# as two, and that makes it a part of the question. The selectors answer it differently.

# %% alt="The branches of modes under four bandwidth selectors"
formula = "circ(wind_dir, period=360) ~ circ(hour, period=24)"
model = Multimodal.from_formula(formula, warm)
selectors = ["modal-cv", "reference", "bootstrap", "density-cv"]
fits = {name: model.fit(bandwidth=name) for name in selectors}

_, axes = plt.subplots(2, 2, figsize=(9.6, 7), layout="constrained")
for ax, (name, fit) in zip(axes.flat, fits.items(), strict=True):
    fit.plot(ax)
    ax.set_title("{}: {:.3g}, {:.3g}".format(name, *fit.bandwidth))
plt.show()

# %% tags=["remove-cell"]
hours = pd.DataFrame({"hour": range(24)})
per_hour = {name: len(fit.predict(hours)) / 24 for name, fit in fits.items()}
assert per_hour["modal-cv"] <= per_hour["reference"] < per_hour["density-cv"]
for fit in fits.values():
    assert fit.predict({"hour": [15]})["mode"].between(110, 180).any()

# %% [markdown]
# - `"modal-cv"`, the default, scores how near each record lies to a mode and charges for
#   every extra mode, but keeps apart the ones that stand clear of the noise. It finds
#   {{ per_hour["modal-cv"]:.1f }} modes an hour on average.
# - `"density-cv"` aims at the whole density, for which a spurious bump costs little. It
#   finds {{ per_hour["density-cv"]:.1f }}.
# - `"reference"` is a rule of thumb ({{ per_hour["reference"]:.1f }}), and `"bootstrap"`
#   minimises the error in the modes of samples drawn from a fitted mixture
#   ({{ per_hour["bootstrap"]:.1f }}).
#
# All four show a branch from the south-east in the afternoon, and they differ over the
# faint ones. We go on with round values near those of the first three.
# `plot_diagnostics()` shows how flat a selector's score is round its choice, and
# `plot(density=True)` shades the density behind the branches.
#
# ## The day's winds

# %% alt="Branches of wind direction by hour, on flat axes and on a compass"
res = model.fit(bandwidth=(5, 8))
print(res.summary())

figure = plt.figure(figsize=(9.6, 4.4), layout="constrained")
res.plot(figure.add_subplot(1, 2, 1))
res.plot(figure.add_subplot(1, 2, 2, projection="polar"), polar=True)
plt.show()

# %% [markdown]
# A branch follows one mode through the day, across midnight and across north. `predict`
# gives a row for each mode. Its `mass` is the probability between the density's valleys
# on either side of it.

# %%
times = pd.DataFrame({"hour": [3, 15]}, index=["03:00", "15:00"])
modes = res.predict(times)
print(modes.round(3))


# %% tags=["remove-cell"]
def from_the_sea(table):
    """Return the one mode between east-south-east and south."""
    (_, row), *others = table[table["mode"].between(110, 180)].iterrows()
    assert not others
    return row


sea = from_the_sea(modes.loc[["15:00"]])
breeze = res.branches.loc[int(sea["branch"])]
prevailing = modes.loc[["15:00"]].sort_values("mass").iloc[-1]
assert not modes.loc[["03:00"], "mode"].between(110, 180).any()
assert 7 < breeze["start"] < 12 and 19 < breeze["end"] < 23
assert 210 < prevailing["mode"] < 270

# %% [markdown]
# Branch {{ sea["branch"]:.0f }} is the sea breeze. It is absent at night, appears at about
# {{ breeze["start"]:.0f }}:00 from the south-east, and turns clockwise until it joins the
# prevailing south-westerly at about {{ breeze["end"]:.0f }}:00. At 15:00 it blows from
# {{ sea["mode"]:.0f }}° and holds {{ sea["mass"]:.0% }} of the probability. The kernel
# spreads each hour over its neighbours, so the start is blurred by an hour or two.
#
# ## Is it real?
#
# The short branches may be noise. `count_modes` says how many modes are significant:

# %%
print(res.count_modes(times))

# %% [markdown]
# That test, like the selectors, takes the records as independent, though one day's wind
# lasts for hours. Two checks do not rest on that. The breeze should appear in odd and even
# weeks alike, and it should vanish in winter, when the land is no warmer than the sea.

# %%
odd = warm["time"].dt.isocalendar().week % 2 == 1
parts = {
    "odd weeks": warm[odd],
    "even weeks": warm[~odd],
    "winter": newark[newark["month"].isin([12, 1, 2])],
}
at_three = {
    name: Multimodal.from_formula(formula, part).fit(bandwidth=(5, 8)).predict(times[1:])
    for name, part in parts.items()
}
print(pd.concat(at_three)[["mode", "mass"]].round(2))

# %% tags=["remove-cell"]
first, second = (from_the_sea(at_three[name]) for name in ("odd weeks", "even weeks"))
assert not at_three["winter"]["mode"].between(110, 180).any()
assert res.count_modes(times)["15:00"] >= 2

# %% [markdown]
# The two halves put it at {{ first["mode"]:.0f }}° and {{ second["mode"]:.0f }}°, with
# {{ first["mass"]:.0% }} and {{ second["mass"]:.0% }} of the probability. Winter has no mode
# in the south-east.
#
# ## A line on either side
#
# Either variable may be an ordinary number, whose bandwidth is then a standard deviation
# in its own units. On the left is the afternoon's direction against its temperature; on
# the right, speed against the hour.

# %% alt="Afternoon wind direction by temperature, and wind speed by hour"
by_heat = Multimodal.from_formula(
    "circ(wind_dir, period=360) ~ temp", warm, subset=warm["hour"].between(14, 17)
).fit(bandwidth=(3, 8))
speed = Multimodal.from_formula("wind_speed ~ circ(hour, period=24)", warm).fit(
    bandwidth=(5, 0.8)
)

_, (left, right) = plt.subplots(1, 2, figsize=(9.6, 4), layout="constrained")
by_heat.plot(left)
speed.plot(right)
plt.show()

# %% tags=["remove-cell"]
mild = from_the_sea(by_heat.predict({"temp": [20]}))
assert not by_heat.predict({"temp": [33]})["mode"].between(110, 180).any()
usual = speed.predict(times, which="global")

# %% [markdown]
# On an afternoon of 20 °C the breeze holds {{ mild["mass"]:.0% }} of the probability, and
# at 33 °C it has no mode: probably the air gets that hot only when no breeze cools it.
# The likeliest speed rises from {{ usual["03:00"]:.1f }} m/s at 03:00 to
# {{ usual["15:00"]:.1f }} m/s at 15:00, calm hours aside.
#
# ## Conclusion
#
# In the warm half of 2013, Newark's afternoon wind came mainly from two quarters: the
# prevailing {{ prevailing["mode"]:.0f }}° and, {{ sea["mass"]:.0% }} of the time, a
# south-easterly that behaves as a sea breeze should. It starts in the late morning, turns
# through the day and is gone in winter. The mean direction shows neither of the two.
# [The manual](../docs/multimodal.md) has the methods.
