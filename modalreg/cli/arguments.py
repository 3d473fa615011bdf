"""The commands and their options."""

from __future__ import annotations

import argparse
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NoReturn

from .._version import __version__
from ..core.checks import suggestion

_NUMBERS = re.compile(r"(,?([-+]?(\.?\d[\d.]*(e[-+]?\d+)?|inf)|none),?)+", re.IGNORECASE)


class UsageError(Exception):
    """The arguments do not make a command."""


def _items(text: str) -> list[Any]:
    """Read values between commas: numbers, ``none``, and words left as they are."""
    values: list[Any] = []
    for part in filter(None, map(str.strip, text.split(","))):
        try:
            values.append(int(part) if part.isdigit() else float(part))
        except ValueError:
            values.append(None if part.lower() == "none" else part)
    return values


def _value(text: str) -> Any:
    """Read one value, or several as a tuple. The model says what is wrong with them."""
    values = _items(text)
    return values[0] if len(values) == 1 else tuple(values)


@dataclass(frozen=True)
class Option:
    """A keyword of the library, offered as the flag of the same name."""

    name: str
    metavar: str
    help: str
    read: Any = _value

    @property
    def flag(self) -> str:
        """The name as it is typed."""
        return "--" + self.name.replace("_", "-")


@dataclass(frozen=True)
class Command:
    """A model, with the options that go to it, to its ``fit`` and to ``predict``."""

    model: str
    help: str
    example: str
    model_options: tuple[Option, ...]
    fit_options: tuple[Option, ...]
    predict_options: tuple[Option, ...] = (
        Option(
            "extrapolate",
            "RULE",
            "past a spline's range: constant, linear, nan, raise",
            str,
        ),
    )

    @property
    def options(self) -> tuple[Option, ...]:
        """All of them."""
        return self.model_options + self.fit_options + self.predict_options


_ROWS = (
    Option("weights", "COLUMN", "the column of weights", str),
    Option(
        "weight_type", "TYPE", "frequency (default if all are whole) or sampling", str
    ),
    Option("groups", "COLUMN", "the column that labels clusters of dependent rows", str),
)
_LINK = Option("link", "NAME", "identity (default), log, sqrt, logit, auto or a power")
_EVENT = Option("event", "COLUMN", "1 where the response is observed, 0 if censored", str)
_BOUNDS = Option("bounds", "LO,HI", "limits of the response; 'none' leaves one open")
_LAM = Option("lam", "LAM", "the roughness penalty (default: auto)")
_GRID = Option("grid", "V,V,...", "the values of --lam to choose from", _items)
_SOLVER = Option("solver", "NAME", "qp (default) or admm")

COMMANDS = {
    "interval": Command(
        "ModalInterval",
        "the shortest band that holds a given share of the response",
        '"vapor ~ s(temp, b=10)" weather --plot band.png',
        (
            Option("coverage", "SHARE", "the share inside the band (default: 0.5)"),
            _BOUNDS,
            _LINK,
            Option("min_width", "WIDTH", "the least width of the band (default: 0)"),
            *_ROWS,
        ),
        (
            Option("method", "NAME", "adaptive (default) or empirical"),
            _LAM,
            _GRID,
            _SOLVER,
        ),
    ),
    "quantiles": Command(
        "SplineQuantile",
        "quantile curves that never cross",
        '"vapor ~ s(temp)" weather --quantiles 0.1,0.5,0.9',
        (
            Option("quantiles", "P,P,...", "the levels, between 0 and 1", _items),
            _BOUNDS,
            _LINK,
            *_ROWS,
        ),
        (
            _LAM,
            Option("kappa", "KAPPA", "the similarity penalty (default: auto)"),
            _GRID,
            _SOLVER,
        ),
    ),
    "linear": Command(
        "ModalLinear",
        "how the most likely response moves with the predictors",
        '"area ~ temp + RH + wind + rain" forest_fires',
        (*_ROWS, _EVENT),
        (
            Option("bandwidth", "H", "a number, auto or plugin (default), or cv"),
            Option("grid", "H,H,...", "the bandwidths to cross-validate", _items),
            Option("scale", "SCALE", "constant (default), auto, or as in '~ s(x)'", str),
            Option("method", "NAME", "em (default) or two-step"),
            Option("kernel", "NAME", "gaussian (default), quadratic or box"),
            Option("cov_type", "NAME", "how standard errors are found"),
            _LAM,
        ),
    ),
    "modes": Command(
        "Multimodal",
        "every locally most likely response, on a line or a circle",
        '"circ(wind_dir, period=360) ~ circ(hour, period=24)" weather',
        (
            *_ROWS,
            _EVENT,
            Option("x_error", "LAW,SD", "the predictor's error, as in laplace,0.3"),
        ),
        (
            Option(
                "bandwidth",
                "HX,HY",
                "a number per predictor and one for the response, or a selector: "
                "auto (default), pilot, modal-cv, bootstrap, density-cv, "
                "prediction-band, reference or simex",
            ),
            Option(
                "method", "NAME", "the density's estimate: kernel (default) or mixture"
            ),
            Option("n_components", "K", "the size of the mixture (default: auto)"),
            Option("degree", "0|1", "local constant (default) or local linear"),
            Option(
                "min_density",
                "SHARE",
                "drop modes below this share of the highest (default: by their evidence)",
            ),
        ),
        (Option("which", "NAME", "the modes to predict: all (default) or global"),),
    ),
}

LAYOUT_OPTIONS = (
    Option("sep", "CHAR", "the separator: one character, tab or space", str),
    Option("encoding", "NAME", "the text encoding, such as cp1250", str),
    Option("sheet", "NAME", "the sheet of a workbook", str),
    Option("header_line", "N", "the line of column names, counting from 1"),
    Option("skip_lines", "N,N,...", "lines to leave out", _items),
)
"""How DATA is laid out. The file of ``--predict`` is examined afresh."""

SPELLING_OPTIONS = (
    Option("decimal", "MARK", "the decimal mark, '.' or ','", str),
    Option("thousands", "MARK", "the mark that groups thousands, ',' or '.'", str),
)
"""How numbers are written, in DATA and in the file of ``--predict``."""

_LISTS = {
    "--bounds",
    "--grid",
    "--lam",
    "--quantiles",
    "--bandwidth",
    "--x-error",
    "--skip-lines",
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise UsageError(f"{message.rstrip('.')}. See '{self.prog} --help'.")


def parse(argv: Sequence[str]) -> argparse.Namespace:
    """Return the arguments. Options that were not given are None."""
    parser = _Parser(
        prog="modalreg",
        description="Regression on the most likely values of a response.",
        epilog=f"example: modalreg interval {COMMANDS['interval'].example}",
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"modalreg {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, command in COMMANDS.items():
        _add_options(
            commands.add_parser(
                name,
                help=command.help,
                usage="%(prog)s FORMULA DATA [options]",
                description=f"{command.model}: {command.help}.",
                epilog=f"example:\n  modalreg {name} {command.example}",
                formatter_class=argparse.RawDescriptionHelpFormatter,
                allow_abbrev=False,
            ),
            command,
        )
    arguments, extra = parser.parse_known_args(_joined(argv))
    if extra:
        chosen = commands.choices[arguments.command]
        flags = re.findall(r"--[\w-]+", chosen.format_help())
        if extra[0].startswith("--"):
            flag = extra[0].partition("=")[0]
            hint = suggestion(flag, flags) or f" See '{chosen.prog} --help'."
            raise UsageError(f"{arguments.command} has no option {flag}.{hint}")
        chosen.error(f"{extra[0]!r} is one argument too many. Put the formula in quotes")
    return arguments


def _add_options(parser: argparse.ArgumentParser, command: Command) -> None:
    add = parser.add_argument
    add("formula", metavar="FORMULA", help="a formula in quotes, such as 'y ~ s(x)'")
    add("data", metavar="DATA", help="a file, or a bundled set: weather, forest_fires")
    add("--traceback", action="store_true", help="show where an error arose")

    model = parser.add_argument_group("model")
    _add_each(model, command.options)
    model.add_argument("--subset", metavar="TEST", help="rows to use, as in 'month <= 6'")

    add = parser.add_argument_group("output").add_argument
    add("--report", metavar="FILE", help="write a self-contained HTML page")
    add("--plot", metavar="FILE", help="write the plot, as .png, .pdf or .svg")
    add("--save", metavar="FILE", help="write the fit, for modalreg.load")
    add("--predict", metavar="NEW", help="predict at the rows of this file")
    add(
        "--output",
        metavar="OUT",
        help="write the predictions, as .csv, .tsv, .xlsx or .parquet; without "
        "--predict, those at the rows of DATA",
    )
    add("--quiet", action="store_true", help="do not print the summary")

    files = parser.add_argument_group("reading files (needed only if a message asks)")
    _add_each(files, LAYOUT_OPTIONS + SPELLING_OPTIONS)
    add = files.add_mutually_exclusive_group().add_argument
    order: dict[str, Any] = {"dest": "dayfirst", "action": "store_const"}
    add("--dayfirst", const=True, help="03/04/2021 is in April", **order)
    add("--monthfirst", const=False, help="03/04/2021 is in March", **order)
    add = files.add_argument
    add(
        "--no-header",
        action="store_true",
        help="name the columns column_1, column_2, ...",
    )
    repeated: dict[str, Any] = {"action": "append", "default": []}
    add("--na-values", metavar="ENTRY", help="an entry that means missing", **repeated)
    add("--text", metavar="COLUMN", help="a column to keep as written", **repeated)


def _add_each(group: Any, options: Sequence[Option]) -> None:
    for option in options:
        group.add_argument(
            option.flag, type=option.read, metavar=option.metavar, help=option.help
        )


def _joined(argv: Sequence[str]) -> list[str]:
    """Rewrite ``--bounds -1 5`` as ``--bounds=-1,5``, which argparse cannot misread."""
    joined: list[str] = []
    for word in argv:
        flag, equals, _ = (joined or [""])[-1].partition("=")
        if flag in _LISTS and not equals and not word.startswith("--"):
            joined[-1] += f"={word}"
        elif flag in _LISTS and _NUMBERS.fullmatch(word):
            joined[-1] += f",{word}"
        else:
            joined.append(word)
    return joined


def given(arguments: argparse.Namespace, options: Sequence[Option]) -> dict[str, Any]:
    """Return the options that were typed, as keywords. The library has the defaults."""
    values = {option.name: getattr(arguments, option.name) for option in options}
    return {name: value for name, value in values.items() if value is not None}


def with_flags(message: str, arguments: argparse.Namespace) -> str:
    """Rewrite the keywords that a message recommends as this command's flags."""
    options = COMMANDS[arguments.command].options
    names = [option.name for option in options + LAYOUT_OPTIONS + SPELLING_OPTIONS]
    message = message.replace("header=False", "--no-header")
    message = message.replace("dayfirst=True", "--dayfirst")
    message = message.replace("dayfirst=False", "--monthfirst")

    def flag(match: re.Match[str]) -> str:
        before, value = message[: match.start()], match[2] or ""
        if re.search(r"\w\((?:[^()]|\([^()]*\))*$", before):  # As in s(x, degree=2).
            return match[0]
        if value.startswith(("(", "[")):
            value = re.sub(r"(?<=[\w']), (?=[-\w'])", ",", value[1:-1])
        gap = "=" if value.startswith("'-") else " " * bool(value)
        return f"--{match[1].replace('_', '-')}{gap}{value}"

    keywords = "|".join([*names, "na_values", "text"])
    return re.sub(rf"(?<!\w)({keywords})=(\[.*?\]|\(.*?\)|[^\s,;])?", flag, message)
