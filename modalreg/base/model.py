"""The base of every model: from a fit to its results, and answers without ``fit()``."""

from __future__ import annotations

import inspect
import os
import pickle
from collections.abc import Iterable, Mapping
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, SupportsIndex

import numpy as np
import pandas as pd

from ..core.notes import Note
from ..core.progress import show_progress_of_members, shows_progress
from ..formula import Frame
from ..reporting.summary import Summary
from .encoding import holds_own_function, plain_copy
from .results import Record, Results, keep_fit_arguments, notes_of, write_report
from .specification import Specification, arguments_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Model(Specification):
    """A model of the rows in a `Frame`.

    A family writes its own ``__init__`` with keyword-only options, passes `endog`,
    `exog`, `weights`, `weight_type`, `groups`, `missing` and `event` up, and keeps each
    option as an attribute of the same name, in a form that its constructor accepts again.
    Its ``fit`` ends with ``return self._results(record, **arguments)``. Constructors must
    be cheap and deterministic, since loading a saved fit runs them again.
    """

    _results_class: ClassVar[type[Results]]

    def __init_subclass__(cls, **options: Any) -> None:
        """Let each family's ``fit`` show progress."""
        super().__init_subclass__(**options)
        show_progress_of_members(cls)

    def summary(self, *args: Any, **options: Any) -> Summary:
        """Summarise the default fit, which is made on first use.

        Examples
        --------
        >>> from modalreg import ModalInterval, datasets
        >>> model = ModalInterval.from_formula("y ~ s(x)", datasets.simulate_interval(1))
        >>> "Coverage achieved" in str(model.summary())
        True
        """
        return self._default_fit.summary(*args, **options)

    def plot(self, ax: Any = None, **options: Any) -> Axes:
        """Plot the default fit, which is made on first use.

        Examples
        --------
        >>> from modalreg import ModalInterval, datasets
        >>> model = ModalInterval.from_formula("y ~ s(x)", datasets.simulate_interval(1))
        >>> model.plot().get_ylabel()
        'y'
        """
        return self._default_fit.plot(ax, **options)

    def predict(self, new: Any = None, *more: Any, **options: Any) -> Any:
        """Predict from the default fit, which is made on first use.

        Unlike that of a statsmodels model, it takes rows of data and no parameters.

        Examples
        --------
        >>> from modalreg import ModalInterval, datasets
        >>> model = ModalInterval.from_formula("y ~ s(x)", datasets.simulate_interval(1))
        >>> list(model.predict({"x": [2, 5]}))
        ['lower', 'upper']
        """
        advice = (
            f"{type(self).__name__}.predict(new) takes rows of data, and predicts from the "
            "default fit. It takes no parameters: for another fit's predictions, call "
            "res.predict(new)."
        )
        if more or "params" in options:
            raise TypeError(advice)
        if _are_parameters(new, self._default_fit, self._frame):
            Note(f"The values given look like parameters. {advice}", "data").warn()
        return self._default_fit.predict(new, **options)

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key != "_default_fit"}

    def __reduce_ex__(self, protocol: SupportsIndex) -> Any:
        """Pickle the user's functions by value.

        By name, a lambda or local function would fail, and one from a script would
        become whatever has that name where it is loaded.
        """
        given = [self._frame.design.captured, arguments_of(self).options]
        if not holds_own_function(given):
            return super().__reduce_ex__(protocol)
        import cloudpickle

        return _unpickled, (type(self), cloudpickle.dumps(self.__getstate__()))

    @cached_property
    def _default_fit(self) -> Any:
        return self.fit()

    def _results(self, record: Record, **arguments: Any) -> Any:
        """Raise a finished fit's warnings and wrap it, noting the arguments of fit()."""
        made = [repr(self.formula), "data", *model_arguments(self)]
        call = f"{type(self).__name__}.from_formula({', '.join(made)})"
        call += f".fit({', '.join(shown_arguments(self.fit, arguments))})"
        results = self._results_class(self, record, call)
        # A generator's state is gone by now, so a repeat takes the default seed.
        if not isinstance(arguments.get("random_state", 0), int | np.integer):
            del arguments["random_state"]
        keep_fit_arguments(results, plain_copy(arguments))
        for note in notes_of(results):
            note.warn()
        return results


show_progress_of_members(Model)


@shows_progress("report")
def report(
    results: Any, path: str | os.PathLike[str], *, title: str | None = None
) -> Path:
    """Write a self-contained HTML page on one fit, or on several side by side.

    The page has the call, the rows used and dropped, what the fit says in words, its
    tables, plots and warnings, and the versions of the libraries. It needs no network
    and runs no script.

    Parameters
    ----------
    results : results, list of results, or dict of str to results
        The fits. A dict's keys name them on the page. A model stands for its default fit.
    path : str or path-like
        The file to write. One that exists is replaced once the new page is complete.
    title : str, optional
        The heading of the page.

    Returns
    -------
    pathlib.Path
        The path written.

    Examples
    --------
    >>> from modalreg import ModalLinear, datasets, report
    >>> fires = datasets.load_forest_fires()
    >>> res = ModalLinear.from_formula("temp ~ RH", fires.head(100)).fit(bandwidth=5)
    >>> report({"Modal line": res}, "fires.html", title="Forest fires").name
    'fires.html'
    """
    return write_report(_named_fits(results), path, title)


def results_class_of(model: Model) -> type[Results]:
    """Return the class of what a model's ``fit`` returns."""
    return model._results_class


def _named_fits(results: Any) -> dict[str, Results]:
    if isinstance(results, Mapping):
        given = {str(name): each for name, each in results.items()}
    else:
        several = isinstance(results, Iterable) and not isinstance(results, str)
        fits = results if several else [results]
        given = {f"Fit {number}": each for number, each in enumerate(fits, start=1)}
    if not given:
        raise ValueError("There are no fits to report. Pass a fit or a list of fits.")
    named = {
        name: each._default_fit if isinstance(each, Model) else each
        for name, each in given.items()
    }
    for each in named.values():
        if not isinstance(each, Results):
            raise TypeError(
                "report() takes what a modalreg model's fit() returns, or a list of "
                f"those, and then a path. It was given a {type(each).__name__}."
            )
    return named


def _are_parameters(given: Any, results: Any, frame: Frame) -> bool:
    """Say whether values have the labels of a fit's parameters, or give nearly its fit."""
    arrays = (np.ndarray, list, tuple, pd.Series, pd.DataFrame)
    if not isinstance(given, arrays) or not hasattr(type(results), "params"):
        return False
    if len(given) != len(frame.design.linear_names):
        return False
    params = results.params
    if isinstance(given, pd.Series | pd.DataFrame):
        return bool(given.index.equals(params.index))
    values = np.asarray(given)
    if values.shape != params.shape or values.dtype.kind != "f":
        return False
    moves = frame.predictors.linear @ (values - params.to_numpy())
    return bool(np.abs(moves).mean() < np.std(frame.y) / 4)


def _unpickled(family: type[Model], state: bytes) -> Model:
    model = family.__new__(family)
    model.__dict__ = pickle.loads(state)
    return model


def model_arguments(model: Model) -> list[str]:
    """Return ``name=value`` for each option that a model was given."""
    given = arguments_of(model)
    return shown_arguments(type(model), given.options | given.named)


def shown_arguments(function: Any, arguments: Mapping[str, Any]) -> list[str]:
    """Return ``name=value`` for each argument that is not the function's default."""
    defaults = inspect.signature(function).parameters
    return [
        f"{name}={_as_code(value)}"
        for name, value in arguments.items()
        if name not in defaults or _as_code(value) != _as_code(defaults[name].default)
    ]


def _as_code(value: Any) -> str:
    if isinstance(value, np.ndarray | np.generic | pd.Series):
        value = value.tolist() if value.size <= 12 else ...
    if isinstance(value, tuple | list):
        parts = ", ".join(map(_as_code, value if len(value) <= 12 else [*value[:3], ...]))
        return f"[{parts}]" if len(value) != 2 else f"({parts})"
    if isinstance(value, float):
        return f"{value:.10g}"
    if value is None or isinstance(value, str | int | dict):
        return repr(value)
    return getattr(value, "__name__", "...")
