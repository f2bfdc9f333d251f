"""When a trip starts: a date, a time of the week, or now."""

import re
from datetime import UTC, datetime, time, timedelta, tzinfo
from zoneinfo import ZoneInfo

DAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
FORMS = 'Write a time of the week, as in "Tue 08:00 Asia/Jakarta", or a date, as in "2030-05-14T08:00+07:00".'


def departure(text: str, now: datetime) -> datetime | None:
    """The moment that `text` names, in UTC; None for "now". A time of the week is its next one."""
    if text.lower() == "now":
        return None
    weekly = re.fullmatch(r"([A-Za-z]{3,9}),?\s+(\d{1,2})[:.](\d\d)\s+(\S+)", text)
    days = [n for n, day in enumerate(DAYS) if weekly and day.startswith(weekly[1].lower())]
    if weekly and days and int(weekly[2]) < 24 and int(weekly[3]) < 60:
        zone = _zone(weekly[4])
        # An hour's lead keeps the moment in the future while a long run asks about it.
        earliest = (now + timedelta(hours=1)).astimezone(zone)
        day = earliest.date() + timedelta(days=(days[0] - earliest.weekday()) % 7)
        moment = datetime.combine(day, time(int(weekly[2]), int(weekly[3])), zone)
        return (moment if moment >= earliest else moment + timedelta(days=7)).astimezone(UTC)
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        raise ValueError(f'"{text}" is no departure time. {FORMS}') from None
    if moment.tzinfo is None:
        raise ValueError(f'"{text}" names no time zone, and rush hour is local. {FORMS}')
    return moment.astimezone(UTC)


def _zone(name: str) -> tzinfo | None:
    try:
        return time.fromisoformat(f"00:00{name}").tzinfo if name[0] in "+-" else ZoneInfo(name)
    except (ValueError, KeyError, OSError):
        raise ValueError(f'"{name}" is no time zone. Use a name such as Asia/Jakarta, or +07:00.') from None
