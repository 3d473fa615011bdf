"""Fits whose every tuning value is given, and what is asked of each.

Automatic choices may improve, so none is here: no adaptive levels, default number of
pieces, selected bandwidth or default pruning of modes, and no debiased limits or
prediction intervals, which rest on pilot estimates and on allowances for the sample size.
"""

from dataclasses import dataclass, field

import pandas as pd

import modalreg

from .values import evaluate, quietly, table

NEW = pd.DataFrame(
    {
        "x": [1.5, 3.0, 4.5, 6.0, 7.5, 8.5],
        "z": [0.2, 0.7, 0.4, 0.8, 0.3, 0.6],
        "hour": [1.0, 5.0, 9.0, 14.0, 19.0, 23.5],
        "g": list("ababab"),
    }
)
FAR = NEW.assign(x=[-2.0, -0.5, 5.0, 5.0, 10.5, 13.0])


@dataclass(frozen=True)
class Pin:
    """A fit, and expressions in ``res``, ``data``, ``new`` and ``far`` to record."""

    model: str
    label: str
    formula: str
    fit: dict
    options: dict = field(default_factory=dict)
    asks: tuple = ()
    tolerance: float = 1e-6

    def __str__(self):
        return f"{self.model}-{self.label}"

    def results(self):
        model = getattr(modalreg, self.model)
        with quietly():
            made = model.from_formula(self.formula, table(), **self.options)
            return made.fit(**self.fit)

    def values(self):
        return evaluate(self.asks, res=self.results(), data=table(), new=NEW, far=FAR)


def family(model, asks, tolerance=1e-6, **usual):
    """Return a maker of one model's pins, which share `asks` and the `usual` tuning."""

    def pin(label, formula, *more, options=None, tolerance=tolerance, **fit):
        wanted = ("res.predict(new)", "res.nobs", *asks, *more)
        return Pin(model, label, formula, usual | fit, options or {}, wanted, tolerance)

    return pin


FITTED = "res.predict().iloc[::12]"
BEYOND = tuple(
    f"res.predict(far, extrapolate={rule!r})" for rule in ("constant", "linear", "nan")
)
BANDS = (
    "res.conf_band(new, 0.2, n_boot=20, random_state=1)",
    "res.conf_band(new, 0.2, uniform=True, n_boot=20, random_state=2)",
)
CLUSTERED = "res.conf_band(new, 0.2, groups=data.cluster, n_boot=20, random_state=1)"
COUNTS, RELATIVE, CENSORED = {"weights": "count"}, {"weights": "w"}, {"event": "seen"}
SMOOTH = "y ~ s(x, b=6)"
SHAPED = "y ~ s(x, b=6, shape=['increasing', 'concave'])"
KNOTS = "y ~ s(x, knots=[0, 2, 5, 7, 10], degree=2, smoothness=1)"
PERIODIC = "daily ~ s(hour, b=6, period=24)"
GROUPED = "y ~ s(x, b=4, by=g)"
ADDITIVE = "y ~ s(x, b=5) + s(z, b=4) + C(g)"

# Interior-point solutions are good to about 1e-5, and ADMM's to less.
interval = family(
    "ModalInterval", ("res.params", "res.lam", "res.objective", "res.bins"), 1e-5,
    method="empirical", lam=0.5,
)  # fmt: skip
quantile = family(
    "SplineQuantile", ("res.params", "res.lam", "res.kappa", "res.objective"), 1e-5,
    lam=0.5, kappa=0.2,
)  # fmt: skip
binned = family("BinnedModalInterval", ("res.lam", "res.objective", "res.bins"), lam=0.5)
kernel = family("KernelModalInterval", ("res.bandwidth", "res.score(data)"))
linear = family(
    "ModalLinear", ("res.params", "res.bse", "res.objective", "res.bandwidth"), 1e-5,
    bandwidth=0.9, cov_type="sandwich",
)  # fmt: skip
local = family("LocalModal", ("res.bandwidth", FITTED), 1e-5, bandwidth=(1.2, 0.9))
modes = family(
    "Multimodal", ("res.bandwidth", "res.predict(new, which='global')"), 1e-5,
    bandwidth=(0.9, 0.7), min_density=0.1,
)  # fmt: skip
# EM stops when the likelihood is flat, so other starts reach the maximum only roughly.
mixture = family(
    "MixtureRegression", ("res.params", "res.components", "res.llf", "res.bic"), 1e-3,
    n_components=2, outliers=False,
)  # fmt: skip
quantized = family("QuantizedRegression", (), n_centers=2, n_neighbors=30)

THREE = {"quantiles": [0.2, 0.5, 0.8]}
TESTS = (
    "res.cov_params()",
    "res.conf_int(0.1)",
    "res.tvalues",
    "res.pvalues",
    "res.t_test('x = 0.5').tvalue",
    "res.wald_test('x = 0.5, z = 1').statistic",
    "res.f_test('x = 0.5, z = 1').fvalue",
    "res.wald_test_terms().table",
)

PINS = [
    interval(
        "plain", SMOOTH, FITTED, *BEYOND, *BANDS, "res.score(data)",
        "res.calibrate(data.iloc[::2]).predict(new)",
        "[curve(new.x) for curve in res.splines]",
    ),
    interval("counts", SMOOTH, options=COUNTS | {"coverage": 0.8}, lam=(0.1, 2.0)),
    interval("relative", KNOTS, CLUSTERED, options=RELATIVE),
    interval("density", "y ~ s(x, b=5, knots='quantile')", options={"weights": "density"}),
    interval("bounds", SMOOTH, *BEYOND, options={"bounds": (4.5, 8), "min_width": 1.2}),
    interval("shaped", SHAPED),
    interval("admm", SMOOTH, solver="admm", tolerance=1e-3),
    interval("periodic", PERIODIC),
    interval("by", GROUPED),
    interval("additive", ADDITIVE, lam={"s(x)": 0.5, "s(z)": 0.05}),
    quantile(
        "plain", SMOOTH, FITTED, *BEYOND, *BANDS, "res.score(data)", "res.levels",
        "res.percentile(data.iloc[::12])", options=THREE,
    ),
    quantile("separate", SMOOTH, kappa=0, non_crossing=False, options=RELATIVE),
    quantile("counts", KNOTS, options=THREE | COUNTS, lam=[0.1, 1, 2], kappa=[1, 2, 4]),
    quantile("density", SMOOTH, CLUSTERED, options=THREE | {"weights": "density"}),
    quantile("shaped", SHAPED, *BEYOND, options=THREE | {"bounds": (4.5, 8)}),
    quantile("admm", SMOOTH, options=THREE, solver="admm", tolerance=1e-3),
    quantile("periodic", PERIODIC, options=THREE),
    quantile("by", GROUPED, options=THREE),
    quantile("additive", ADDITIVE, options=THREE | RELATIVE),
    binned("plain", SMOOTH, FITTED, *BEYOND, "res.score(data)"),
    binned("counts", SMOOTH, options=COUNTS | {"coverage": 0.8}, lam=(0.1, 2.0)),
    binned("relative", SMOOTH, options=RELATIVE, lam=0),
    kernel("cdf", "y ~ x", FITTED, BEYOND[0], bandwidth=0.8),
    kernel("counts", "y ~ x", options=COUNTS | {"coverage": 0.8}, bandwidth=0.8),
    kernel("density", "y ~ x", options=RELATIVE, method="density", bandwidth=(0.8, 0.4)),
    kernel(
        "candidates", "y ~ x", method="density", bandwidth=(0.8, 0.4),
        candidates=[step / 4 for step in range(56)],
    ),
    linear(
        "plain", "y ~ x + z + C(g)", FITTED, *TESTS, "res.conf_band(new)",
        "res.resid[::12]", "res.weights[::12]", "res.breakdown", "res.df_resid",
    ),
    linear("asymptotic", "y ~ x + z", cov_type="asymptotic"),
    linear(
        "bootstrap", "y ~ x + z", "res.conf_int(0.2)", *BANDS, CLUSTERED,
        cov_type="bootstrap", n_boot=30, random_state=3,
    ),
    linear("counts", "y ~ x + z", options=COUNTS),
    linear("relative", "np.log(y) ~ x * g", options=RELATIVE, bandwidth=0.2),
    linear("censored", "y ~ x + z", options=CENSORED),
    linear("quadratic", "y ~ x + z", kernel="quadratic", bandwidth=2.0),
    linear("box", "y ~ x", kernel="box", bandwidth=1.2, cov_type="bootstrap", n_boot=20),
    linear("two-step", "y ~ x + z", method="two-step", slopes="ols"),
    linear("two-step-mm", "y ~ x + z", method="two-step", slopes="mm"),
    linear("start", "two ~ x", start_params=[6.0, 0.2], bandwidth=0.5),
    linear("smooth", "y ~ s(x, b=6) + z", *BEYOND, "res.edf", "res.conf_band(new)", lam=0.5),
    linear("periodic", PERIODIC, lam=0.5),
    linear("by", GROUPED, lam=0.5),
    linear("patsy", "y ~ bs(x, df=5) + circ(hour, period=24) + I(z**2)"),
    local("plain", "y ~ x", *BEYOND, *BANDS, CLUSTERED),
    local("constant", "y ~ x", options=COUNTS, degree=0),
    local("quadratic", "y ~ x", options=RELATIVE, degree=2),
    local("censored", "y ~ x", options=CENSORED),
    modes(
        "plain", "two ~ x", "res.branches", "res.labels[::6]",
        "res.density(new, [1.0, 4.0, 7.0])",
        "res.conf_band(new, 0.2, n_boot=20, random_state=1)",
        "res.conf_band(new, 0.2, uniform=False, n_boot=20, random_state=1)",
    ),
    modes("linear", "two ~ x", options=COUNTS, degree=1),
    modes("every-mode", "y ~ x", options=RELATIVE, bandwidth=(0.6, 0.3), min_density=0),
    modes("pruned", "y ~ x", bandwidth=(0.6, 0.3), min_density=0.5),
    modes("censored", "two ~ x", options=CENSORED),
    modes("two-predictors", "two ~ x + z", bandwidth=(1.2, 0.3, 0.7)),
    modes("laplace", "two ~ x", options={"x_error": ("laplace", 0.3)}),
    modes("normal", "two ~ x", options={"x_error": ("normal", 0.3)}),
    modes("circular-y", "circ(angle, period=360) ~ x", bandwidth=(0.9, 8)),
    modes("circular-x", "daily ~ circ(hour, period=24)", bandwidth=(6, 0.7)),
    modes("torus", "circ(angle, period=360) ~ circ(hour, period=24)", bandwidth=(3, 8)),
    mixture(
        "plain", "two ~ x", "res.labels[::6]", "res.predict_memberships(data.iloc[::12])"
    ),
    mixture("counts", "two ~ x + C(g)", options=COUNTS),
    mixture("relative", "two ~ x + z", options=RELATIVE),
    mixture("smooth", "two ~ s(x, b=2)"),
    quantized("plain", "two ~ x", "res.components", "res.labels[::6]", BEYOND[0]),
    quantized("counts", "two ~ x + z", options=COUNTS, n_centers=3, n_neighbors=60),
    quantized("circular", "daily ~ circ(hour, period=24)", options=RELATIVE),
]  # fmt: skip
