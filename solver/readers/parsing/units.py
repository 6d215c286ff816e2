"""Units of time and length, as headers and --unit name them."""

import re
from collections.abc import Mapping, Sequence

from ...errors import InputError
from .text import quoted

MINUTES = {"s": 1 / 60, "min": 1.0, "h": 60.0, "days": 1440.0}
KILOMETRES = {"m": 0.001, "km": 1.0, "ft": 0.0003048, "mi": 1.609344}
_SPELLINGS = {
    "s": "s sec secs second seconds sek sekunden segundos secondes 秒 초",
    "min": "min mins minute minutes minuten minutos 分 分钟 분",
    "h": "h hr hrs hour hours std stunden horas heures 小时",
    "days": "days",
    "hhmm": "hhmm hmm",
    "mmss": "mmss mss minsec",
    "m": "m meter meters metre metres metros 米",
    "km": "km kms kilometer kilometers kilometre kilometres 公里 千米",
    "ft": "ft feet",
    "mi": "mi mile miles",
    "deg": "deg degree degrees grad wgs84",
}
UNITS = {spelling: unit for unit, spellings in _SPELLINGS.items() for spelling in spellings.split()}
TIME_UNITS = (*MINUTES, "hhmm", "mmss")
LENGTH_UNITS = (*KILOMETRES, "deg")
_CHOICES = {
    "windows": (*MINUTES, "hhmm"),
    "service": TIME_UNITS,
    "travel-times": TIME_UNITS,
    "positions": LENGTH_UNITS,
    "distances": tuple(KILOMETRES),
}


def unit_in(text: str, units: Sequence[str]) -> str:
    """The last of `units` that a header or title names, as in "Driving time (seconds)". Empty if there is none."""
    text = text[:200].casefold().replace(":", "").replace("°", " deg ")
    # A single letter is a unit only on its own, in brackets, or after "in" or an underscore.
    words = re.findall(r"[^\W_]{2,}|(?:^(?=.$)|(?<=[(\[_])|(?<=in ))[^\W_](?![^\W_])", text)
    return next((UNITS[word] for word in reversed(words) if UNITS.get(word) in units), "")


def given_units(given: Mapping[str, str] | Sequence[str] | None) -> dict[str, str]:
    """What --unit says, as {"windows": "s"}."""
    texts = [f"{what}={unit}" for what, unit in given.items()] if isinstance(given, Mapping) else given or []
    units = {}
    for text in [texts] if isinstance(texts, str) else texts:
        what, _, unit = (part.strip() for part in str(text).lower().replace("_", "-").partition("="))
        if what not in _CHOICES:
            raise InputError(f"--unit {quoted(text)} must be WHAT=UNIT, where WHAT is one of {', '.join(_CHOICES)}")
        units[what] = UNITS.get(unit.replace(":", ""), "")
        if units[what] not in _CHOICES[what]:
            raise InputError(f"--unit {quoted(text)}: the unit of {what} must be one of {', '.join(_CHOICES[what])}")
    return units
