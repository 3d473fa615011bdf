"""What the benchmarks share: arguments, tables, timing, memory and the machine's name."""

from __future__ import annotations

import argparse
import multiprocessing
import numbers
import os
import platform
import re
import sys
import time
import warnings
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Any

import pandas as pd

from modalreg import ModalregWarning

Rows = pd.DataFrame | Iterable[Mapping[str, Any]]


def parse_arguments(
    description: str | None,
    *,
    samples: int = 100,
    quick_samples: int = 2,
    extend: Callable[[argparse.ArgumentParser], object] | None = None,
) -> argparse.Namespace:
    """Read ``--quick`` and ``--samples``, and any options that `extend` adds.

    Without ``--samples``, the result's ``samples`` is `samples`, or `quick_samples` in a
    quick run. A speed benchmark takes it as the number of repeats.
    """
    parser = argparse.ArgumentParser(
        description=description, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument(
        "--quick", action="store_true", help="a small run, only to see that it works"
    )
    parser.add_argument(
        "--samples", type=int, help=f"samples or repeats per figure (default {samples})"
    )
    if extend is not None:
        extend(parser)
    arguments = parser.parse_args()
    # Advice to the user, repeated for every sample, would bury the tables.
    warnings.simplefilter("ignore", ModalregWarning)
    if arguments.samples is None:
        arguments.samples = quick_samples if arguments.quick else samples
    if arguments.samples < 1:
        parser.error("--samples must be at least 1")
    return arguments


def markdown_table(rows: Rows, *, digits: int = 3) -> str:
    """Return a Markdown table of a DataFrame, or of dicts with the headings as keys.

    Floats get `digits` significant digits, truth values become yes or no, and what is
    missing is left blank. A DataFrame's index is shown if it has a name.
    """
    if isinstance(rows, pd.DataFrame):
        rows = rows.reset_index(drop=not any(rows.index.names)).to_dict("records")
    records = list(rows)
    headings = list(dict.fromkeys(key for record in records for key in record))
    lines = [[str(heading) for heading in headings]]
    lines += [[_cell(record.get(key), digits) for key in headings] for record in records]
    lines = [[text.replace("|", r"\|") for text in line] for line in lines]
    widths = [max(3, *map(len, column)) for column in zip(*lines, strict=True)]
    lines.insert(1, ["-" * width for width in widths])
    return "\n".join(f"| {' | '.join(map(str.ljust, line, widths))} |" for line in lines)


def print_table(rows: Rows, title: str | None = None, *, digits: int = 3) -> None:
    """Print `markdown_table`, under a heading if there is a title."""
    heading = f"### {title}\n\n" if title else ""
    print(f"{heading}{markdown_table(rows, digits=digits)}\n", flush=True)


def _cell(value: Any, digits: int) -> str:
    if pd.api.types.is_scalar(value) and pd.isna(value):
        return ""
    if pd.api.types.is_bool(value):
        return "yes" if value else "no"
    if isinstance(value, numbers.Integral):
        return f"{value:,}"
    if isinstance(value, numbers.Real):
        if abs(float(f"{value:.{digits}g}")) >= 10**digits:
            return f"{value:,.0f}"
        return f"{value:#.{digits}g}".rstrip(".")
    return str(value)


def timed(call: Callable[[], Any], repeats: int = 3) -> tuple[float, Any]:
    """Return the least time of a call in seconds, over some repeats, and its result.

    The least time is the one that other work on the machine disturbed least, and with
    two repeats or more it leaves out imports made on first use.
    """
    times = []
    for _ in range(repeats):
        result = None  # The last result must not weigh on this run.
        start = time.perf_counter()
        result = call()
        times.append(time.perf_counter() - start)
    return min(times), result


@dataclass(frozen=True)
class Usage:
    """What a call cost in a process of its own.

    Attributes
    ----------
    peak_mb : float
        The process's peak resident memory in MB, with Python, libraries and data.
    added_mb : float
        How far the call raised that peak.
    seconds : float
        The time of the call alone.
    result : object
        What the call returned.
    """

    peak_mb: float
    added_mb: float
    seconds: float
    result: Any


def peak_memory(
    call: Callable[..., Any], *arguments: Any, setup: Callable[..., Any] | None = None
) -> Usage:
    """Run ``call(*arguments)`` in a fresh process, and measure its memory and time.

    With `setup`, run ``call(setup(*arguments))`` and time only `call`: make the data and
    warm up there. Both functions must be defined at the top level of a module, and what
    `call` returns is pickled, so keep it small. This needs Linux or macOS.
    """
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_measure, call, arguments, setup).result()


def _measure(
    call: Callable[..., Any], arguments: tuple[Any, ...], setup: Callable[..., Any] | None
) -> Usage:
    if setup is not None:
        arguments = (setup(*arguments),)
    before = _peak_mb()
    seconds, result = timed(lambda: call(*arguments), repeats=1)
    peak = _peak_mb()
    return Usage(peak, peak - before, seconds, result)


def _peak_mb() -> float:
    if sys.platform == "linux":
        # Here getrusage would report the parent's peak, which a child inherits.
        return int(_system_field("/proc/self/status", "VmHWM").split()[0]) * 1024 / 1e6
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def _system_field(path: str, name: str) -> str:
    text = Path(path).read_text() if Path(path).exists() else ""
    found = re.search(rf"^{name}\s*:\s*(.+)$", text, re.MULTILINE)
    return found[1] if found else ""


def hardware() -> str:
    """Return a line that describes the machine and the libraries."""
    processor = _system_field("/proc/cpuinfo", "model name") or platform.machine()
    libraries = ", ".join(
        f"{name} {version(name)}" for name in ("numpy", "scipy", "statsmodels", "cvxopt")
    )
    return (
        f"{processor}, one thread of {os.cpu_count()}; {platform.system()}; "
        f"Python {platform.python_version()}, {libraries}."
    )
