"""The column names and status labels that the reader recognizes."""

import re
import unicodedata

from .columns import tidy


def _set(text: str) -> frozenset[str]:
    return frozenset(text.split())


# Words in the names of columns of times.
UNITS = _set(
    "ms s sec secs second seconds min mins minute minutes h hr hrs hour hours d day days "
    "week weeks month months year years"
)
DATE = _set("date dates datetime timestamp timestamps datum fecha epoch unix ts created")
CLOCK = _set("time times zeit uhrzeit heure hora")
TIME = (
    DATE
    | CLOCK
    | (UNITS - _set("s h d"))
    | _set("t age when arrival arrivals arrived departure departures miles mileage km cycles")
)
HOUR = _set("hour hr hh hod hourofday stunde heure hora")
START = _set("start starts starting begin begins beginning from tstart")
END = _set("end ends ending ended until till to finish stop tstop")
WEEKDAYS = _set(
    "monday tuesday wednesday thursday friday saturday sunday mon tue tues wed thu thur thurs fri "
    "sat sun"
)
CALENDAR = (UNITS | HOUR) - _set("s d ms") | _set("yr mnth weekday dow season quarter")

# Lengths of time: those that are no event times, and those that add up to them.
DURATION = _set("wait waiting service duration response repair handle handling down downtime")
GAP = re.compile(r"\b(gaps?|inter ?(arrival|event|failure)s?|iat|tbf|between|headways?)\b")
GAP_WORDS = _set("gap gaps inter interarrival iat tbf between headway")

# Words in the names of the other columns.
SYSTEM = _set(
    "system sys engine machine unit vehicle device asset equipment serial subject realization "
    "realisation replication replicate rep run"
)
SIMULATED = _set("realization realisation replication")
IDENTIFIER = _set("id no nr number name")
STATUS = _set("status event type state failed failure observed censor censored censoring cens")
COUNT = _set("count counts cnt events arrivals calls failures frequency freq anzahl fc")
COUNT_PREFIX = _set("n num no number of total event arrival call failure")
COUNTED = _set(
    "cases faults defects errors bugs incidents accidents admissions attendances visits visitors "
    "customers patients hires rentals trips orders requests"
)
CUMULATIVE = _set("cum cumul cumulative cumulated accumulated cumsum running cfc")
MEAN = _set("mean avg average expected")
RATE = _set("rate rates lambda intensity")
MEASURE = _set(
    "amount price cost costs balance revenue paid fare fee spend usd eur gbp bytes size weight kg "
    "km miles mileage distance age temp temperature humidity magnitude depth score"
)
CASE = _set("receipt order invoice case incident transaction ticket booking visit basket bill")
REFERENCE = _set("ref reference code key num")
CATEGORY = _set("type kind category class cause mode group source channel priority severity")

# Words in cells.
END_LABELS = _set(
    "end ended censor censored censoring cens c suspension suspended s exit stop eof"
) | {"end of observation", "end of study", "end of test", "right censored"}
START_LABELS = _set("start entry begin")
EVENT_LABELS = _set("event failure failed fail f repair replacement replaced arrival recurrence")
YES = _set("1 true yes y")
NO = _set("0 false no n")
MISSING = _set("na nan nat null none") | {"n a"}

_NAME_WORDS = TIME | UNITS | SYSTEM | IDENTIFIER | STATUS | COUNT
_CAMEL_CASE_BREAK = re.compile(r"(?<=[a-z]{2})(?=[A-Z][a-z]|ID)")
_WORD_OR_NUMBER = re.compile(r"[^\W\d_]+|\d+")
_WHOLE_NUMBER = re.compile(r"(-?\d+)(?:[.,]0*)?(?:[eE][+-]?0+)?")


def words(text: str) -> list[str]:
    """Split a name such as "ArrivalTime (h)" into lower-case words and numbers."""
    spaced = _CAMEL_CASE_BREAK.sub(" ", tidy(text))
    return _WORD_OR_NUMBER.findall(spaced.casefold())


def phrase(text: str) -> str:
    """Return the words of a text, with single spaces between them."""
    return " ".join(words(text))


def label(text: str) -> str:
    """Spell a status in one way, whatever its letter case or punctuation; 1.0 is 1."""
    number = _WHOLE_NUMBER.fullmatch(text)
    return number[1] if number else phrase(text)


def is_missing(cell: str) -> bool:
    """Tell whether a cell is blank, or stands for no value as "NA" and "-" do."""
    if cell[-1:].isdecimal():  # The usual case, and quick to see.
        return False
    name = phrase(cell)
    return not name or name in MISSING


def is_known_name(text: str) -> bool:
    """Tell whether a cell is made only of words that column names use."""
    found = set(words(text))
    return bool(found) and found <= _NAME_WORDS


def has_currency(name: str) -> bool:
    """Tell whether a name has a sign such as $ or €."""
    return any(unicodedata.category(character) == "Sc" for character in name)
