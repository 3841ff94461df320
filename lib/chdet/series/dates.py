"""The dates of a series: read them as people and GRASS write them, and place disasters."""

from __future__ import annotations

import calendar
import datetime
import re
from collections.abc import Sequence
from typing import NamedTuple

from chdet.core.errors import InputError

_MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec"
_ISO = re.compile(r"(\d{4})(?:[-/.](\d\d?)(?:[-/.](\d\d?))?|(\d\d)(\d\d))?(?:[ T]\d\d:.*)?")
_TIMESTAMP = re.compile(r"(?:(?:(\d\d?) )?([a-z]{3}) )?(\d{4})(?: \d\d:.*)?")
_IN_NAME = re.compile(r"(?<!\d)((?:19|20)\d\d)(?:[-_]?(\d\d)[-_]?(\d\d))?(?!\d)")


class Date(NamedTuple):
    """The first and last day on which an image may have been taken."""

    first: datetime.date
    last: datetime.date

    @classmethod
    def of(cls, year: int, month: int | None = None, day: int | None = None) -> Date:
        if month is None:
            return cls(datetime.date(year, 1, 1), datetime.date(year, 12, 31))
        days = (1, calendar.monthrange(year, month)[1]) if day is None else (day, day)
        return cls(*(datetime.date(year, month, number) for number in days))

    def __str__(self) -> str:
        if self == Date.of(self.first.year):
            return str(self.first.year)
        if self == Date.of(self.first.year, self.first.month):
            return self.first.isoformat()[:7]
        return self.first.isoformat()

    @property
    def year(self) -> float:
        """Return the first day as a year with a fraction."""
        days = 365 + calendar.isleap(self.first.year)
        return self.first.year + (self.first.timetuple().tm_yday - 1) / days


def parse_date(text: str, option: str) -> Date:
    """Return the date of 2015, 2015-04, 2015-04-25 or 20150425."""
    found = _ISO.fullmatch(text.strip())
    date = _checked([part for part in found.groups() if part]) if found else None
    if date is None:
        raise InputError(
            f"'{text}' in {option} is not a date. Write it as 2015, 2015-04 or 2015-04-25."
        )
    return date


def timestamp_date(timestamp: str) -> Date | None:
    """Return the date of a map's absolute timestamp, such as "25 Apr 2015" or a range."""
    found = _TIMESTAMP.fullmatch(timestamp.partition("/")[0].strip().lower())
    if not found or (found[2] and found[2] not in _MONTHS):
        return None
    month = str(_MONTHS.index(found[2]) // 4 + 1) if found[2] else None
    return _checked([part for part in (found[3], month, found[1]) if part])


def date_in_name(name: str) -> Date | None:
    """Return the one date in a name such as lulc_2015 or s2_20150425, if it has just one."""
    found = _IN_NAME.findall(name.partition("@")[0])
    return _checked([part for part in found[0] if part]) if len(found) == 1 else None


def _checked(parts: Sequence[str]) -> Date | None:
    try:
        return Date.of(*map(int, parts))
    except ValueError:
        return None


def breaks_at(event: Date, dates: Sequence[Date]) -> tuple[list[int], list[Date]]:
    """Return the numbers of the dates that begin a new period, and the dates in doubt.

    A map of "2015" may show the town before or after 25 April 2015, so it is a period of its own.
    """
    before = sum(date.last < event.first for date in dates)
    not_after = sum(date.first <= event.last for date in dates)
    starts = range(min(before, not_after), not_after + 1)
    return [start for start in starts if 0 < start < len(dates)], list(dates[before:not_after])
