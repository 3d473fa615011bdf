"""How humid is the air at a given temperature? Modal intervals on airport weather."""

# %% [markdown]
# # How humid is the air?
#
# Warm air can hold more water vapour than cold air, but how much does it usually hold? A
# mean curve answers badly, because the amounts are skewed, and the skew changes with the
# season. A *modal interval* answers directly: at each temperature, it is the shortest range
# that holds a given share of the hours.
#
# Yao et al. (2023, Section 4.3) ask this of Beijing. Their records are not openly available,
# so a year of hourly records from three New York airports stands in.

# %%
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

from modalreg import BinnedModalInterval, KernelModalInterval, ModalInterval, datasets

weather = datasets.load_weather()
saturation = datasets.saturation_vapor_pressure

res = ModalInterval.from_formula("vapor ~ s(temp, b=10)", weather).fit()
print(res.summary())

# %% alt="Vapour pressure against temperature, with the 50% band below the saturation curve"
temps = np.linspace(weather.temp.min(), weather.temp.max(), 200)

ax = res.plot()
ax.plot(temps, saturation(temps), "k-.", linewidth=1, label="saturation")
ax.set(xlabel="temperature (°C)", ylabel="vapour pressure (hPa)", ylim=(0, 35))
ax.legend()
plt.show()

# %% tags=["remove-cell"]
cold, warm = res.bins.iloc[2], res.bins.iloc[7]
at = res.predict({"temp": [0, 27, 35]}).set_axis([0, 27, 35])
assert cold.p_low_used < 0.2 and warm.p_low_used > 0.35
assert at.upper[35] < at.upper[27]

# %% [markdown]
# `s(temp, b=10)` cuts the temperatures into ten bins, and makes each edge of the band a
# spline with a piece on each bin. The edges are quantile curves whose levels change from bin
# to bin, to keep the band short. Between {{ cold.x_left:.0f }} and {{ cold.x_right:.0f }} °C
# they are the {{ cold.p_low_used:.0% }} and {{ cold.p_up_used:.0% }} quantiles: cold air is
# usually dry, with a few damp hours. Between {{ warm.x_left:.0f }} and
# {{ warm.x_right:.0f }} °C they are the {{ warm.p_low_used:.0% }} and
# {{ warm.p_up_used:.0% }} quantiles: warm air is usually humid, with a few dry hours. The
# interquartile range would miss the crowd on one side in winter and on the other in summer.
#
# ## Other estimators, and a physical limit
#
# The dash-dotted curve is the saturation pressure, which no record exceeds. A sensible band
# stays below it. To put that to the test, widen the band to 90% and fit the paper's three
# comparison estimators with the settings that it uses for its own weather data.
# `ModalInterval` takes the limit as a bound, which may be a function of the predictor.

# %% alt="Four 90% bands in cold weather; the kernel density band passes saturation"
formula = "vapor ~ s(temp, b=10)"
binned = BinnedModalInterval.from_formula(formula, weather, coverage=0.9)
kernel = KernelModalInterval.from_formula("vapor ~ temp", weather, coverage=0.9)
bounded = ModalInterval.from_formula(
    formula, weather, coverage=0.9, bounds=(0, saturation)
)
fits = {
    "Binned": binned.fit(lam=0.01),
    "Kernel, cdf": kernel.fit(method="cdf", bandwidth=1.5),
    "Kernel, density": kernel.fit(method="density", bandwidth=(1.5, 1.5)),
    "ModalInterval": bounded.fit(),
}

figure, axes = plt.subplots(2, 2, sharex=True, sharey=True, layout="constrained")
for ax, (name, fit) in zip(axes.flat, fits.items(), strict=True):
    fit.plot(ax)
    ax.plot(temps, saturation(temps), "k-.", linewidth=1)
    ax.set(title=name, xlim=(-12, 12), ylim=(-2, 14))
    ax.legend(handles=[], frameon=False)
    ax.label_outer()
plt.show()

# %%
checks = pd.DataFrame({name: fit.score() for name, fit in fits.items()}).T
for name, fit in fits.items():
    band = fit.predict({"temp": temps})
    checks.loc[name, "least_lower"] = band.lower.min()
    checks.loc[name, "over_saturation"] = (band.upper - saturation(temps)).max()
print(checks.round(2))

# %% tags=["remove-cell"]
others, ours = checks.drop("ModalInterval"), checks.loc["ModalInterval"]
assert (others.over_saturation > 0).all() and ours.over_saturation <= 0
assert (others.mean_width > ours.mean_width).all() and (others.coverage > 0.91).all()
assert checks.least_lower["Kernel, density"] < 0
assert fits["ModalInterval"].crossing.active.empty

# %% [markdown]
# The panels show the cold end. All three comparison estimators pass the saturation curve
# somewhere, by up to {{ others.over_saturation.max():.1f }} hPa, and the smoothed density
# also allows negative pressures. They pool rows across a bin or a kernel as if the trend
# were flat there, so they are too wide and hold {{ others.coverage.min():.0% }} to
# {{ others.coverage.max():.0% }} of the hours. `ModalInterval` holds {{ ours.coverage:.0% }}.
# Here its bound is only a guarantee: `crossing.active` is empty, so the fit never leans on it.
#
# ## When the edges cross
#
# The paper has one week of data, 1 to 7 August. Take the same days, and the ends of the range
# hold only a few hours each. Two curves that are fitted separately can then change places.

# %%
week = weather[(weather.month == 8) & (weather.time.dt.day <= 7)]
separate = BinnedModalInterval.from_formula(formula, week).fit()
print(separate.crossing)

# %% [markdown]
# On these {{ separate.nobs }} rows, the lower edge ends up
# {{ -separate.crossing.min_gap:.1f }} hPa above the upper. `ModalInterval` fits both edges
# together, under a constraint that keeps them in order, and `min_width` keeps them apart as
# well. `crossing` gives the least gap, exactly, and the stretches where a constraint holds
# the fit back. The third fit below is the paper's own: `method="empirical"`, λ = 1, and rows
# weighted by the density of the temperatures.

# %% alt="One week's bands: the binned edges cross at the cold end, and the other two do not"
joint = ModalInterval.from_formula(formula, week, min_width=2).fit()
print(joint.crossing)
print(joint.crossing.active)

weighted = ModalInterval.from_formula(formula, week, weights="density")
published = weighted.fit(method="empirical", lam=1)

figure, axes = plt.subplots(1, 3, sharey=True, figsize=(9, 3.2), layout="constrained")
titles = ["Binned", "ModalInterval, min_width=2", "As published"]
for ax, fit, title in zip(axes, [separate, joint, published], titles, strict=True):
    fit.plot(ax).set_title(title)
    ax.legend(handles=[], frameon=False)
    ax.label_outer()
plt.show()

# %% tags=["remove-cell"]
assert separate.crossing.crossed and not joint.crossing.active.empty
assert joint.crossing.min_gap > 2 - 1e-6 and not published.crossing.crossed

# %% [markdown]
# ## A band for each airport
#
# Kennedy (JFK) lies on the ocean side of the city. Is its summer air more humid than that of
# Newark (EWR) and LaGuardia (LGA)? `by=` gives each station a band of its own.

# %% alt="Summer bands of the three stations; Kennedy's is the highest in warm weather"
summer = weather[weather.month.between(6, 8)]
model = ModalInterval.from_formula(
    "vapor ~ s(temp, b=6, by=station)", summer, bounds=(0, saturation)
)
stations = model.fit()
stations.plot()
plt.show()

# %%
names = ["EWR", "JFK", "LGA"]
warm_hour = pd.DataFrame({"temp": 28, "station": names}, index=names)
print(stations.predict(warm_hour).round(1))

# %% [markdown]
# ## How sure is that?
#
# The band describes the weather, not our uncertainty about it. `conf_band` gives bootstrap
# confidence limits for each of its edges. One hour is much like the next, and the three
# airports share their weather, so resample whole days with `groups=`. (Forty replicates keep
# this page quick. Leave `n_boot` at its default for figures that you report.)

# %%
by_day = stations.conf_band(warm_hour, groups=summer.time.dt.date, n_boot=40)
by_row = stations.conf_band(warm_hour, n_boot=40)
print(by_day.round(1))

# %% tags=["remove-cell"]
band = stations.predict(warm_hour)
spans = [np.diff(each.to_numpy())[:, ::2].mean() for each in (by_day, by_row)]
assert spans[0] > 1.5 * spans[1]
assert band.lower.idxmax() == "JFK" and band.lower.idxmin() == "LGA"
assert by_day.loc["JFK", ("lower", "lower")] < by_day.loc["LGA", ("lower", "upper")]

# %% [markdown]
# The first two columns bound the lower edge, and the last two the upper.
# The limits are {{ spans[0]:.1f }} hPa apart on average. Treating the {{ stations.nobs:, }}
# rows as independent gives {{ spans[1]:.1f }} hPa, which claims far too much for
# {{ summer.time.dt.date.nunique() }} days of weather. Spells of weather outlast a day, so even
# the wider limits are on the hopeful side.
#
# ## Conclusion
#
# Half of the hours at 0 °C have a vapour pressure of {{ at.lower[0]:.1f }} to
# {{ at.upper[0]:.1f }} hPa, and half of those at 27 °C have {{ at.lower[27]:.0f }} to
# {{ at.upper[27]:.0f }} hPa. Beyond that the band stops rising, although the air could hold
# much more. At 28 °C in summer, Kennedy's band starts
# {{ band.lower["JFK"] - band.lower["LGA"]:.1f }} hPa above LaGuardia's, but their limits
# overlap, so one summer does not fix either edge closely.
#
# The method is in [docs/interval.md](../docs/interval.md), the other estimators in
# [docs/comparison.md](../docs/comparison.md), and groups and confidence limits in
# [docs/additive.md](../docs/additive.md).
#
# Yao, S., Kitahara, D., Kuroda, H. and Hirabayashi, A. (2023). Modal interval regression based
# on spline quantile regression. *IEICE Transactions on Fundamentals*.
# doi:10.1587/transfun.2022EAP1031
