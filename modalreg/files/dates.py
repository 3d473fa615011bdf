"""Dates as they are written, with or without a time of day."""

from __future__ import annotations

import re
from collections.abc import Iterable
from typing import NamedTuple

_MONTHS = (
    "january february march april may june july august september october november "
    "december"
)
_MONTH = {
    spelling: number
    for number, name in enumerate(_MONTHS.split(), start=1)
    for spelling in (name, name[:3], name[:4])
}
_TIME = (
    r"(?:(?:t|,? +|:)(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,]\d+)?))?"
    r" ?(?P<half>[ap]m)? ?(?P<zone>z|utc|gmt|[+-]\d\d(?::?\d\d)?)?)?"
)
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
_DAY = r"(?P<day>\d\d?)(?:st|nd|rd|th)?"
_NAME = r"(?P<month>[a-z]{3,9})\.?"
_YEAR = r"(?P<year>\d{4}|\d\d)"
_FORMS = [
    re.compile(form, re.ASCII)
    for form in (
        rf"(?P<year>\d{{4}})(?P<gap>[-/.])(?P<month>\d\d?)(?P=gap){_DAY}{_TIME}",
        rf"{_DAY}(?P<open>[-/])(?P<month>\d\d?)(?P=open){_YEAR}{_TIME}",
        # 1.2.10 is a version or a section, so a short year needs the other parts in full.
        rf"(?!\d\.\d+\.\d\d$|\d+\.\d\.\d\d$){_DAY}(?P<open>\.)(?P<month>\d\d?)\.{_YEAR}"
        + _TIME,
        rf"{_WEEKDAY}{_DAY}\.?[-/ ]?{_NAME},?[-/ ]?{_YEAR}{_TIME}",
        rf"{_WEEKDAY}{_NAME}[-/ ]{_DAY}(?:, ?|[-/ ]){_YEAR}{_TIME}",
        rf"(?P<year>\d{{4}})[-/ ]{_NAME}[-/ ]{_DAY}{_TIME}",
        rf"{_NAME}[-/ ](?P<year>\d{{4}})",
        r"(?P<year>(?:1[89]|2[01])\d\d)-(?P<month>0[1-9]|1[0-2])",
    )
]


class WrittenDate(NamedTuple):
    """The parts of a date, taking the day to come first where the order is open.

    ``gap`` is the mark between day and month if they could be swapped, else empty.
    """

    year: str
    month: int
    day: int
    gap: str
    time: str
    zone: str

    def iso(self, dayfirst: bool) -> str:
        """Return the date in ISO 8601. Years 69 to 99 are 19xx, and 00 to 68 are 20xx."""
        month, day = self.month, self.day
        if self.gap and not dayfirst:
            month, day = day, month
        century = "" if len(self.year) == 4 else "19" if self.year >= "69" else "20"
        return f"{century}{self.year}-{month:02}-{day:02}T{self.time}{self.zone}"


def written(cell: str) -> WrittenDate | None:
    """Take a cell apart, or return None if it is not a date."""
    cell = cell.lower().replace("\u202f", " ").replace("\xa0", " ")
    match = next(filter(None, (form.fullmatch(cell) for form in _FORMS)), None)
    if match is None:
        return None
    parts = match.groupdict("")
    month = (
        int(parts["month"]) if parts["month"].isdigit() else _MONTH.get(parts["month"])
    )
    if month is None:
        return None
    hour = int(parts.get("hour") or 0)
    if parts.get("half") and hour <= 12:
        hour = hour % 12 + 12 * (parts["half"] == "pm")
    second = (parts.get("second") or "00").replace(",", ".")
    zone = parts.get("zone", "")
    return WrittenDate(
        year=parts["year"],
        month=month,
        day=int(parts.get("day") or 1),
        gap=parts.get("open", ""),
        time=f"{hour:02}:{parts.get('minute') or '00'}:{second}",
        zone="Z" if zone.isalpha() else zone,
    )


def numeric_format(cell: str, dayfirst: bool) -> str | None:
    """Return the ``strptime`` format of a date that is all digits and marks, if it is."""
    parts = re.fullmatch(r"(\d+)([-/.])\d+\2\d+(?:([ T])\d+:\d+(:\d+)?(\.\d+)?)?", cell)
    if parts is None:
        return None
    order = "Ymd" if len(parts[1]) == 4 else "dmY" if dayfirst else "mdY"
    time = f"{parts[3]}%H:%M" + ":%S" * bool(parts[4]) + ".%f" * bool(parts[5])
    return parts[2].join(f"%{part}" for part in order) + time * bool(parts[3])


def proven_orders(dates: Iterable[WrittenDate | None]) -> list[bool]:
    """Return, for each date that can be read in only one order, whether the day leads."""
    return [
        date.day > 12
        for date in dates
        if date and date.gap and (date.day > 12) != (date.month > 12)
    ]


def is_ambiguous(date: WrittenDate | None) -> bool:
    """Say whether swapping day and month gives another date that someone would mean.

    No country puts the month first between points, so 03.04.2021 is not ambiguous.
    """
    return date is not None and date.gap in ("/", "-") and date.day != date.month
