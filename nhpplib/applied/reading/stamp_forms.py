"""The forms in which exports write dates, clock times and timestamps.

The patterns match shapes (see `cells.shape`) in lower case, so each 0 stands for any digit.
"""

from __future__ import annotations

import re
from functools import lru_cache

# The hours ahead of UTC that each abbreviation can mean, the usual meaning first.
ZONES: dict[str, tuple[float, ...]] = {
    # Europe and Africa
    "wet": (0,), "west": (1,), "bst": (1, 6), "cet": (1,), "cest": (2,), "mez": (1,), "mesz": (2,),
    "eet": (2,), "eest": (3,), "msk": (3,), "trt": (3,), "wat": (1,), "cat": (2,), "sast": (2,),
    "eat": (3,),
    # The Americas
    "nst": (-3.5,), "ndt": (-2.5,), "ast": (-4, 3), "adt": (-3,), "est": (-5, 10), "edt": (-4, 11),
    "cst": (-6, 8, -5, 9.5), "cdt": (-5, -4), "mst": (-7, 8), "mdt": (-6,), "pst": (-8, 8, 5),
    "pdt": (-7,), "akst": (-9,), "akdt": (-8,), "hst": (-10,), "hdt": (-9,), "brt": (-3,),
    "art": (-3,), "clt": (-4,), "clst": (-3,), "cot": (-5,),
    # Asia
    "ist": (5.5, 1, 2), "idt": (3,), "gst": (4, -2), "irst": (3.5,), "pkt": (5,), "npt": (5.75,),
    "ict": (7,), "wib": (7,), "wita": (8,), "wit": (9,), "sgt": (8,), "myt": (8,), "hkt": (8,),
    "pht": (8,), "jst": (9,), "kst": (9,),
    # Australia and the Pacific
    "awst": (8,), "acst": (9.5,), "acdt": (10.5,), "aest": (10,), "aedt": (11,), "nzst": (12,),
    "nzdt": (13,), "chst": (10,), "sst": (-11, 8),
}  # fmt: skip
_MONTHS = "january february march april may june july august september october november december"
_LONGEST_FORM = 79

_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +)?"
_MONTH_NAME = r"(?P<month_name>[a-z]{3,9})\.?"
_DAY = r"(?P<day>00?)(?:st|nd|rd|th)?"
_YEAR = r"(?P<year>0000|00)"
_DATES = (
    r"(?P<year>0000)(?P<mark>[-/.])(?P<month>00?)(?P=mark)(?P<day>00?)",  # 2024-01-31
    r"(?P<year>0000)年(?P<month>00?)月(?P<day>00?)日",
    # 31/01/2024, or 01/31/2024: the empty group says that day and month may be swapped.
    rf"(?P<day>00?)(?P<mark>[-/.]) ?(?P<month>00?)(?P=mark) ?{_YEAR}(?P<either_order>)",
    rf"{_DAY}\.?[-/ ]?{_MONTH_NAME},?[-/ ]?{_YEAR}",  # 31 Jan 2024
    rf"{_MONTH_NAME}[-/ ]+{_DAY},?[-/ ]{_YEAR}",  # Jan 31, 2024
    rf"(?P<year>0000)[-/ ]{_MONTH_NAME}[-/ ]{_DAY}",  # 2024-Jan-31
)

_SECONDS = r"(?P<second>00)(?:[.,](?P<fraction>0{1,6})0*)?"
_CLOCK = (
    r"(?P<hour>0{1,6})"
    rf"(?::(?P<minute>00)(?::{_SECONDS})?|(?= ?[ap]\.?m))"  # Only "5 pm" may lack minutes.
    r"(?: ?(?P<half>[ap])\.?m\.?)?"
)
_OFFSET = r"(?P<sign>[+-])(?P<zone_hour>00?)(?::?(?P<zone_minute>00))?"
_ZONE = rf" ?(?:(?P<utc>z|utc|gmt)|(?P<zone>{'|'.join(ZONES)}))?(?: ?{_OFFSET}(?: \(?[a-z ]+\)?)?)?"
_TIME_AFTER_DATE = rf"(?:(?:t|,? +|[:_,]| at ){_CLOCK}{_ZONE})?"

_FORMS = (
    *(_WEEKDAY + date + _TIME_AFTER_DATE for date in _DATES),
    rf"{_WEEKDAY}{_MONTH_NAME} +{_DAY} {_CLOCK}{_ZONE} (?P<year>0000)",  # As `date` prints.
    r"(?P<year>0000)(?P<month>00)(?P<day>00)t(?P<hour>00)(?P<minute>00)"
    rf"(?:{_SECONDS})?{_ZONE}",  # 20240131T0815
    r"(?P<year>0000)-(?P<month>00)",  # 2024-01
    rf"{_MONTH_NAME}[- ](?P<year>0000)",  # Jan 2024
    rf"(?:(?P<days>0{{1,5}}) days?,? )?{_CLOCK}",  # 8:15, or 2 days 03:00
)
_PATTERNS = [re.compile(form) for form in _FORMS]


def month_number(name: str) -> int:
    """Return the number of the month whose English name begins so, or 0 if none does."""
    for number, full_name in enumerate(_MONTHS.split(), 1):
        if full_name.startswith(name):
            return number
    return 0


def abbreviation_in(form: str) -> str:
    """Return a shape's abbreviation of a zone, or "" if it has none or gives the offset too."""
    spans = field_spans(form)
    if "zone" not in spans or "sign" in spans:
        return ""
    first, stop = spans["zone"]
    return form[first:stop].lower()


@lru_cache(maxsize=4096)
def field_spans(form: str) -> dict[str, tuple[int, int]]:
    """Return where each field lies in a shape, or nothing if it is not a date or time."""
    if len(form) > _LONGEST_FORM:
        return {}
    for pattern in _PATTERNS:
        match = pattern.fullmatch(form.lower())
        if not match:
            continue
        fields = {name: text for name, text in match.groupdict().items() if text is not None}
        if "month_name" in fields and not month_number(fields["month_name"]):
            continue
        return {name: match.span(name) for name in fields}
    return {}
