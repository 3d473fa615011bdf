"""Forest fires: the most likely burned area, against the mean, the median and MM."""

# %% [markdown]
# # Does the weather change the size of a typical forest fire?
#
# Cortez and Morais (2007) recorded every fire in Portugal's Montesinho park over four
# years: the area burned, in hectares, and the weather. Yao and Li (2014) used these data to
# introduce modal linear regression. We repeat their analysis, and then ask what it means.

# %%
import matplotlib.pyplot as plt
import numpy as np
import statsmodels.formula.api as smf
from statsmodels.iolib.summary2 import summary_col

from modalreg import ModalLinear, datasets

fires = datasets.load_forest_fires()
print(fires["area"].describe().round(2).to_string())

# %% [markdown]
# The mean of the {{ len(fires) }} fires is {{ fires.area.mean():.1f }} hectares, yet
# {{ (fires.area < fires.area.mean()).mean():.0% }} of them are smaller than that. A line
# through the mean describes almost no fire that happened. Modal regression puts its line
# where the fires are densest.
#
# ## The fit

# %%
formula = "area ~ temp + RH + wind + rain"
model = ModalLinear.from_formula(formula, fires)
res = model.fit()
print(res.summary())

# %% [markdown]
# The table reads like one from least squares, with two additions.
#
# The **bandwidth**, {{ res.bandwidth:.2f }} hectares, is how close to the line a fire must be
# to count. A fire's weight falls from 1 on the line to about 0.01 at three bandwidths, so
# {{ (res.weights < 0.01).mean():.0% }} of the fires have no say at all. The column `bias`
# estimates what that much smoothing adds to each coefficient.
#
# The **breakdown point** says how much bad data the fit can take. The weights add up to
# M = {{ res.breakdown.M:.1f }}, so it takes {{ res.breakdown.m_lower }} invented fires, or
# {{ res.breakdown.lower:.0% }} of the enlarged data, to outvote the real ones. One is enough
# for least squares. That protects the line as a whole, not a coefficient that few rows
# inform: it rained at only {{ (fires.rain > 0).sum() }} fires, and the second of
# `res.local_maxima` has quite another coefficient for rain.
#
# ## Against least squares, the median and MM
#
# `compare()` fits all four. It then leaves out each fire in turn, and sees whether a
# prediction interval from the others catches it: Table 3 of the paper.

# %%
table = res.compare()
for part in ("coef", "width", "coverage"):
    print(part, table[part].round(3).to_string(), "", sep="\n")

# %% tags=["remove-cell"]
width = table["width"]
assert abs(res.local_maxima.rain[1] - res.params.rain) > 1
assert (table["coverage"] - [0.1, 0.3, 0.5, 0.9]).abs().max(axis=None) < 0.03
assert (width.idxmin() == "MODLR").all()
offset = res.predict_interval(fires[:1], 0.9, method="equal-tailed").iloc[0]
equal_tailed = offset["upper"] - offset["lower"]
assert equal_tailed > 1.5 * width.loc["MODLR", 0.9]

# %% [markdown]
# All the intervals cover about what they promise, and the modal ones are much the shortest.
# To catch half of the fires takes {{ width.loc["MODLR", 0.5]:.2f }} hectares, against
# {{ width.loc["median", 0.5]:.1f }} about the median and
# {{ width.loc["least squares", 0.5]:.1f }} about the mean. The paper has 0.57, 6.5 and 12.7.
#
# Part of that gain belongs to the interval and not to the line. As in the paper, the other
# three use equal tails, while the modal interval slides to where the residuals are dense.
# With equal tails, the modal 90% interval is {{ equal_tailed:.0f }} hectares wide too, not
# {{ width.loc["MODLR", 0.9]:.0f }}.
#
# ## What the zeros do
#
# The summary's first note is the one to heed: {{ (fires.area == 0).mean():.0% }} of the
# fires are recorded as exactly zero. The diagnostics show them as a spike.

# %% alt="Residuals with a spike at zero; weights; coefficients by bandwidth; the search"
res.plot_diagnostics()
plt.show()

# %% [markdown]
# The coefficient of temperature is not steady: it moves with the bandwidth. Follow it down.

# %%
for h in (2, 1, 0.5, 0.25, 0.1, 0.02):
    slope = model.fit(bandwidth=h).params["temp"]
    print(f"bandwidth {h:<5} temp {slope:8.5f}")

# %% tags=["remove-cell"]
assert abs(slope) < 1e-5
assert res.pvalues["temp"] < 0.05
assert res.bias["temp"] > 0.5 * res.params["temp"]

# %% [markdown]
# The slope vanishes. The most likely area is zero in any weather, and the fit only leaves
# zero because its kernel also takes in some small fires. So the p-value of
# {{ res.pvalues["temp"]:.3f }} for temperature is no evidence about the mode: the estimated
# bias, {{ res.bias["temp"]:.4f }}, is most of the coefficient, {{ res.params["temp"]:.4f }}.
# And the 10% and 30% intervals are tiny because they need only catch zeros.
#
# ## The fires that spread
#
# A better question has two parts: does a fire spread at all, and if it does, how far? The
# first is a logistic regression. For the second, take the positive areas on a log scale.
# Rain fell at only {{ (fires.rain[fires.area > 0] > 0).sum() }} of them, so we leave it out.

# %%
fires["spreads"] = (fires["area"] > 0).astype(int)
logit = smf.logit("spreads ~ temp + RH + wind", fires).fit(disp=False)

spread = fires[fires["area"] > 0]
size = "np.log(area) ~ temp + RH + wind"
mode = ModalLinear.from_formula(size, spread).fit()
mean = smf.ols(size, spread).fit()
names = ["spreads", "mean log", "modal log"]
print(summary_col([logit, mean, mode], model_names=names, include_r2=False))

# %% alt="Log area against temperature, humidity and wind, each with a nearly flat modal line"
mode.plot(coverage=0.5, limits=True)
plt.show()

# %% tags=["remove-cell"]
assert all((fit.tvalues.drop("Intercept").abs() < 2).all() for fit in (logit, mean, mode))
typical = spread[["temp", "RH", "wind"]].median().to_frame().T
low, high = np.exp(mode.predict_interval(typical, 0.5).iloc[0])
centre = np.exp(mode.predict(typical).iloc[0])

# %% [markdown]
# No coefficient in the table is two standard errors from zero, the intercepts aside.
#
# ## Conclusion
#
# The typical fire burns next to nothing, whatever the weather. Among the fires that spread,
# log areas are densest near {{ centre:.0f }} hectares, and half lie between
# {{ low:.1f }} and {{ high:.0f }}; no weather variable clearly moves that either. (A mode
# depends on the scale: this is the mode of the logarithm, not of the area.)
#
# Modal regression gave the shortest intervals here, and ignored the giant fires that drive
# least squares. If the giant fires are what you care about, that is the wrong thing to
# ignore: fit upper quantiles with `SplineQuantile`.
