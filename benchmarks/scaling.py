"""Time and memory of every model's default fit, at 10,000 to 1,000,000 rows."""

import warnings

import modalreg
from modalreg import datasets

from .common import hardware, parse_arguments, peak_memory, print_table

FORMULAS = {
    "ModalInterval": "y ~ s(x)",
    "SplineQuantile": "y ~ s(x)",
    "BinnedModalInterval": "y ~ s(x)",
    "KernelModalInterval": "y ~ x",
    "ModalLinear": "y ~ x",
    "LocalModal": "y ~ x",
    "Multimodal": "y ~ x",
    "MixtureRegression": "y ~ x",
    "QuantizedRegression": "y ~ x",
}


def prepare(name, rows):
    """Make the data, and pay for imports with a small fit, outside the measurement."""
    model = getattr(modalreg, name), FORMULAS[name]
    fit_and_predict((*model, datasets.simulate_interval(1, 200)))
    return *model, datasets.simulate_interval(1, rows)


def fit_and_predict(task):
    model, formula, data = task
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", modalreg.ModalregWarning)
        model.from_formula(formula, data).fit().predict(data.head(100))


def main():
    arguments = parse_arguments(__doc__)
    sizes = (500,) if arguments.quick else (10_000, 100_000, 1_000_000)
    table = []
    for name in FORMULAS:
        row = {"model": name}
        for rows in sizes:
            used = peak_memory(fit_and_predict, name, rows, setup=prepare)
            row[f"{rows:,} rows"] = f"{used.seconds:.2f} s, {used.peak_mb:.0f} MB"
        table.append(row)
    print(hardware())
    print_table(
        table, "Default fit and 100 predictions: time, and the process's peak memory"
    )


if __name__ == "__main__":
    main()
