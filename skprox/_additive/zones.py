"""Reading dates as the clocks of the training column's zone show them."""

import datetime
import re
import zoneinfo
from typing import Any

import numpy as np

from .._jit import Array
from .text import DATE

#: A zone as a plain value: its name, or its fixed offset from UTC in seconds.
Zone = str | float


def zone_of(value: Any) -> Zone | None:
    """Return the zone of one date, or None if it has none."""
    zone = getattr(value, "tzinfo", None)
    if zone is None:
        return None
    offset = zone.utcoffset(None)
    if offset is not None:
        return float(offset.total_seconds())
    in_path = re.search(r"zoneinfo/(.+)'", str(zone))  # dateutil names only a file
    return in_path[1] if in_path else str(zone)


def series_clock(series: Any, own: Zone | None, zone: Zone | None) -> Array:
    """Return a narwhals series of dates in their `own` zone, as read in `zone`."""
    shift = np.timedelta64(0, "s")
    if own is not None and zone is not None and own != zone:
        if isinstance(zone, float):
            zone, shift = "UTC", np.timedelta64(int(zone), "s")
        series = series.dt.convert_time_zone(zone)
    return series.dt.replace_time_zone(None).to_numpy().astype(DATE) + shift


def objects_clock(values: list[Any], zone: Zone | None) -> Array:
    """Return Python's dates, which may each have their own zone, as read in `zone`."""

    def local(value: Any) -> Any:
        own = zone_of(value)
        if own is None:
            return value
        if zone is not None and own != zone:
            value = value.astimezone(_tzinfo(zone))
        return value.replace(tzinfo=None)

    return np.array([local(value) for value in values], DATE)


def _tzinfo(zone: Zone) -> datetime.tzinfo:
    if isinstance(zone, str):
        return zoneinfo.ZoneInfo(zone)
    return datetime.timezone(datetime.timedelta(seconds=zone))
