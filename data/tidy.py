"""Turn the published data files into the tidy ones that the package ships.

Run ``python data/tidy.py`` to rewrite them in ``modalreg/datasets``, or name another
folder to write them there.
"""

from __future__ import annotations

import gzip
import hashlib
import io
import shutil
import sys
from pathlib import Path

import pandas as pd

SOURCES = Path(__file__).resolve().parent
PACKAGE = SOURCES.parent / "modalreg" / "datasets"
SHA256 = {
    "weather.csv": "5d1ea2548a3941eac0b4a9ca70805daa9fa49bbb711a0c7557b2bba0bd7c3f64",
    "forestfires.csv": "0d6586a1fa52f55bef48578aef14eb97273f1e9330e1a53423df497a77065253",
}
METRES_PER_SECOND_IN_MPH = 0.44704
FASTEST_CREDIBLE_MPH = 200


def read_source(name: str) -> pd.DataFrame:
    """Read a source file, if it is byte for byte the one that was published."""
    content = (SOURCES / name).read_bytes()
    if hashlib.sha256(content).hexdigest() != SHA256[name]:
        raise SystemExit(f"{name} is not the published file: its SHA-256 differs.")
    return pd.read_csv(io.BytesIO(content))


def celsius(fahrenheit: pd.Series) -> pd.Series:
    # Adding zero turns the -0.0 that rounding can leave into 0.0.
    return ((fahrenheit - 32) / 1.8).round(2) + 0.0


def tidy_weather(source: pd.DataFrame) -> pd.DataFrame:
    """Convert to metric units, and blank the two codes that are not measurements."""
    speed = source.wind_speed.where(source.wind_speed <= FASTEST_CREDIBLE_MPH)
    return pd.DataFrame(
        {
            "station": source.origin,
            "time": pd.to_datetime(source[["year", "month", "day", "hour"]]),
            "month": source.month,
            "hour": source.hour,
            "temp": celsius(source.temp),
            "dewpoint": celsius(source.dewp),
            "humidity": source.humid,
            # The source writes north as 360, and calm as 0.
            "wind_dir": source.wind_dir.where(source.wind_speed > 0),
            "wind_speed": (speed * METRES_PER_SECOND_IN_MPH).round(3),
            "pressure": source.pressure,
        }
    )


def as_csv(table: pd.DataFrame) -> bytes:
    text = table.to_csv(
        index=False, float_format="%g", date_format="%Y-%m-%d %H:%M", lineterminator="\n"
    )
    return text.encode()


def main(folder: Path) -> None:
    weather = as_csv(tidy_weather(read_source("weather.csv")))
    (folder / "weather.csv.gz").write_bytes(gzip.compress(weather, mtime=0))
    fires = as_csv(read_source("forestfires.csv"))
    (folder / "forest_fires.csv.gz").write_bytes(gzip.compress(fires, mtime=0))
    shutil.copyfile(SOURCES / "CREDITS.md", folder / "CREDITS.md")


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else PACKAGE)
