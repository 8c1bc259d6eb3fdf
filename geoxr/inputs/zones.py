"""Time zones as they are written after a time."""

import re
from datetime import timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import pandas as pd

from geoxr.errors import InputError, listing, warn

_OFFSET = r"(?P<sign>[+-])(?P<hours>\d\d?):?(?P<minutes>\d\d)?"
_REGION = r"[a-z]+(?:/[a-z_-]+)+"
# An offset wins over a name that follows it.
ZONE = (
    rf"(?:utc|gmt)? ?[+-]\d\d?:?(?:\d\d)?(?: ?(?:\([a-z ]+\)|\[{_REGION}\]|[a-z]{{3,4}}))?"
    rf"|[(\[]?(?:{_REGION}|z|utc|mes?z|msk|[a-z]{{1,4}}t)[)\]]?"
)
_NAMES_BY_HOURS = {
    -10: "HST", -9: "AKST", -8: "PST AKDT", -7: "MST PDT", -6: "MDT", -5: "EST CDT", -4: "EDT",
    -3.5: "NST", -3: "ADT BRT ART", -2.5: "NDT", 0: "Z UT UTC GMT WET",
    1: "CET MET MEZ WEST BST WAT", 2: "CEST MEST MESZ EET SAST CAT", 3: "EEST MSK EAT",
    8: "AWST HKT SGT", 9: "JST KST", 9.5: "ACST", 10: "AEST", 10.5: "ACDT", 11: "AEDT",
    12: "NZST", 13: "NZDT",
}  # fmt: skip
_HOURS = {name: hours for hours, names in _NAMES_BY_HOURS.items() for name in names.split()}
# China, Arabia and India use these too, but not beside these others.
_BESIDE = {"CST": (-6, {"CDT", "EST", "MST"}), "AST": (-4, {"ADT", "EST"}), "IST": (1, {"GMT"})}


def in_utc(clock: pd.Series, zones: pd.Series, what: str) -> pd.Series:
    """The instants of times on the clocks of these `zones`; NaT where a clock has none or two."""
    zones = zones.str.strip(" ()[]")
    names = set(zones.dropna().str.upper())
    found = {zone: _read_zone(zone, names) for zone in zones.dropna().unique()}
    if unknown := [zone for zone in found if found[zone] is None]:
        if len(names) > 1:
            raise InputError(
                f"{what} has the time zones {listing(found)}, of which {unknown[0]!r} is unknown "
                "or means several. Write its offset, such as +08:00, in its place."
            )
        warn(
            f"{what} has the time zone {unknown[0]!r}, which is unknown or means several, so its "
            f"{clock.count():,} times are kept as written. An offset such as +08:00 gives UTC."
        )
        return clock
    parts = [
        clock[zones == name].dt.tz_localize(zone, ambiguous="NaT", nonexistent="NaT")
        for name, zone in found.items()
    ]
    return pd.concat([part.dt.tz_convert("UTC") for part in parts]).reindex(clock.index)


def _read_zone(zone: str, beside: set[str]) -> tzinfo | None:
    name = zone.upper()
    if offset := re.search(_OFFSET, zone):
        hours = int(offset["hours"]) + int(offset["minutes"] or 0) / 60
        return _fixed(-hours if offset["sign"] == "-" else hours) if hours < 24 else None
    if name in _HOURS:
        return _fixed(_HOURS[name])
    if name in _BESIDE and _BESIDE[name][1] & beside:
        return _fixed(_BESIDE[name][0])
    try:
        return ZoneInfo(zone) if "/" in zone else None
    except (ZoneInfoNotFoundError, OSError):
        return None


def _fixed(hours: float) -> tzinfo:
    return timezone(timedelta(hours=hours))
