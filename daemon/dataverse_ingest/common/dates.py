"""The one reader of dates as people type them. A spelling with two readings is never guessed."""

import datetime
import re
import unicodedata
from contextlib import suppress

_ISO = "write it as YYYY-MM-DD"
# In the main languages of Western Europe. No name stands for two months.
_MONTH_NAMES = (
    "january januari januar janner janvier enero janeiro gennaio",
    "february februari februar fevrier febrero fevereiro febbraio",
    "march marts maart mrt marz maerz mrz mars marzo marco",
    "april avril abril aprile",
    "may maj mei mai mayo maio maggio",
    "june juni juin junio junho giugno",
    "july juli juillet julio julho luglio",
    "august augusti augustus aout agosto",
    "september septembre septiembre setembro settembre",
    "october oktober octobre octubre outubro ottobre",
    "november novembre noviembre novembro",
    "december desember dezember decembre diciembre dezembro dicembre",
)
_FILLER = re.compile(
    r"^((mon|tues|wednes|thurs|fri|satur|sun)day|mon|tue|wed|thu|fri|sat|sun)\b|\b(of|the|de|del)\b"
    r"|(?<=\d)(st|nd|rd|th|er|o)\b"
)
_COLON = r"(?::|(?<=\d{4}-\d\d-\d\d \d\d)\.|(?<=\d\d\.\d{4} \d\d)\.)"  # After a whole date, a full stop serves too.
_TIME = re.compile(
    rf"(?:t|,? (?:at )?)(\d\d?){_COLON}(\d\d)(?:[:.](\d\d)(?:[.,]\d+)?)? ?([ap]m)? ?"
    r"(?:z|utc|gmt|[+-]\d\d(?::?\d\d)?)?$"
)
_DAY_WITH_ZONE = re.compile(r"^(\d{4}-\d\d-\d\d)(?:z|[+-]\d\d:\d\d)$")  # As XML Schema allows.
_DASHES = dict.fromkeys(map(ord, "\u2010\u2011\u2012\u2013\u2014\u2212年月"), "-") | {ord("日"): ""}
_LONGEST = 60


def read_date(typed: str) -> str:
    """As YYYY-MM or YYYY-MM-DD, with the time of day if it has one. Any other text comes back as it is.

    Raises ValueError, with the end of a sentence, if it is ambiguous.
    """
    if len(typed) > _LONGEST:
        return typed
    letters = unicodedata.normalize("NFKD", typed.translate(_DASHES)).lower()
    text = " ".join("".join(each for each in letters if not unicodedata.combining(each)).split())
    text = _DAY_WITH_ZONE.sub(r"\1", text)
    time = _TIME.search(text)
    readings = sorted(set(filter(None, _readings(text[: time.start()] if time else text))))
    if len(readings) > 1:
        raise ValueError(f"is ambiguous: it may be {' or '.join(readings)}; {_ISO}")
    if readings and not time:
        return readings[0]
    with suppress(ValueError):
        if readings and time and len(readings[0]) == len("YYYY-MM-DD"):
            return readings[0] + _time_of_day(*time.groups("0"))
    return typed


def read_day(typed: str) -> datetime.date:
    """Raises ValueError, with the end of a sentence, unless it names one day."""
    if not re.match(r"[0-9]{4}-[0-9]{2}-[0-9]{2}(T|$)", text := read_date(typed)):
        raise ValueError(f"is not a date; {_ISO}")
    try:
        return datetime.date.fromisoformat(text[:10])
    except ValueError:
        raise ValueError(f"is not a date; {_ISO}, with a day that its month has") from None


def _readings(text: str) -> list[str | None]:
    if re.search(r"[a-z]{3}", text):
        return [_written_out(text)]
    if found := re.fullmatch(r"(1[6-9]\d\d|2[01]\d\d)(\d\d)(\d\d)", text):
        return [_iso(*found.groups())]
    if found := re.fullmatch(r"(\d{4}) ?([-/. ]) ?(\d\d?) ?\2 ?(\d\d?)\.?", text):
        return [_iso(found[1], found[3], found[4])]
    if found := re.fullmatch(r"(\d\d?) ?([-/. ]) ?(\d\d?) ?\2 ?(\d{4})\.?", text):
        day_first, month_first = _iso(found[4], found[3], found[1]), _iso(found[4], found[1], found[3])
        # With dots, the day comes first wherever it can.
        return [day_first or month_first] if found[2] == "." else [day_first, month_first]
    if found := re.fullmatch(r"(\d{4})/(\d\d?)", text):
        if found[2] == f"{(int(found[1]) + 1) % 100:02}":
            raise ValueError("is ambiguous, as it may be a month or two years; write it as YYYY-MM, or YYYY")
        return [_iso(*found.groups())]
    if found := re.fullmatch(r"(\d\d?)[-/.](\d{4})", text):
        return [_iso(found[2], found[1])]
    if re.fullmatch(r"\d\d?( ?[-/.] ?\d\d?){0,2}", text):
        raise ValueError(f"is ambiguous, as its year has no century; {_ISO}, with four digits for any year")
    return []


def _written_out(text: str) -> str | None:
    parts = re.findall(r"\d+|[^\W\d]+|[^\w\s,./'-]", _FILLER.sub(" ", text))
    words, numbers = [each for each in parts if not each.isdecimal()], sorted(filter(str.isdecimal, parts), key=len)
    if len(words) != 1 or len(numbers) not in (1, 2) or len(words[0]) < 3:
        return None
    months = [str(n) for n, names in enumerate(_MONTH_NAMES, 1) if f" {words[0]}" in f" {names}"]
    if len(months) != 1:
        return None
    *day, year = numbers
    if len(year) <= 2 and day:
        raise ValueError(f"is ambiguous, as its year has no century; {_ISO}")
    if len(year) <= 2:  # What Excel saves for 2020-03, or for 3/4.
        raise ValueError(f"is ambiguous, as its number may be a day or a year; {_ISO}, or YYYY-MM")
    return _iso(year, months[0], *day) if len(year) == 4 else None


def _iso(year: str, month: str, day: str = "") -> str | None:
    with suppress(ValueError):
        return datetime.date(int(year), int(month), int(day or 1)).isoformat()[: 10 if day else 7]
    return None


def _time_of_day(hour: str, minute: str, second: str, half: str) -> str:
    """Empty for midnight, which programs add to mere dates. Dataverse takes no time zone."""
    hours = int(hour) if half == "0" else int(hour) % 12 + 12 * (half == "pm")
    time = datetime.time(hours, int(minute), int(second))
    return "" if time == datetime.time() else f"T{time}"
