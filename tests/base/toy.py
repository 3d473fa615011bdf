"""The smallest family: weighted least squares, to test the base classes alone."""

from dataclasses import dataclass

import numpy as np

from modalreg.base import Model, Results
from modalreg.core.arrays import Array
from modalreg.core.notes import Convergence, Note
from modalreg.reporting.content import SummaryContent


@dataclass(frozen=True)
class ToyFit:
    coefficients: Array
    convergence: Convergence
    notes: tuple[Note, ...]


class ToyResults(Results):
    _record_class = ToyFit

    def predict(self, new=None):
        rows = self._rows(new)
        return rows.series(rows.predictors.linear @ self._record.coefficients, "mean")

    def _summary_content(self):
        import pandas as pd

        names = list(self._frame.design.linear_names)
        table = pd.DataFrame({"coef": self._record.coefficients}, names)
        return SummaryContent(
            "Toy", (("Shift", self.model.shift),), (("Coefficients", table),)
        )


class Toy(Model):
    _results_class = ToyResults
    _array_intercept = False

    def __init__(self, endog, exog=None, *, shift=0.0, weights=None, missing="drop"):
        super().__init__(endog, exog, weights=weights, missing=missing)
        self.shift = shift

    def fit(self, *, converged=True):
        frame = self._frame
        root = np.sqrt(frame.weights)
        design = frame.predictors.linear * root[:, None]
        coefficients = np.linalg.lstsq(design, frame.y * root, rcond=None)[0]
        record = ToyFit(coefficients, Convergence(converged, "stopped", 1), ())
        return self._results(record, converged=converged)
