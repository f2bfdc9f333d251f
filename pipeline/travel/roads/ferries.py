"""How long a ferry takes, and how long one waits for it."""

import re

# For a ferry without a `duration`.
FERRY_KMH = 15.0
# For one without an `interval`.
WAIT_MINUTES = 10.0

_CLOCK = re.compile(r"(\d+):(\d\d?)(?::(\d\d?))?")
_UNITS = re.compile(r"(?:p(?:(\d+)d)?t?)?(?:([\d.]+) ?h[a-z]*)? ?(?:([\d.]+) ?m[a-z]*)? ?(?:(\d+) ?s[a-z]*)?")


def parse_minutes(text: str) -> float | None:
    """From "40", "00:40", "00:40:00", "40 min" or "PT40M"; None where the text is no time above 0."""
    text = text.strip().casefold()
    try:
        if clock := _CLOCK.fullmatch(text):
            minutes = 60 * int(clock[1]) + int(clock[2]) + int(clock[3] or 0) / 60
        elif units := _UNITS.fullmatch(text):
            minutes = sum(
                float(n or 0) * per for n, per in zip(units.groups(), (1440, 60, 1, 1 / 60), strict=True)
            )
        else:
            minutes = float(text)
    except ValueError:
        return None
    return minutes if 0 < minutes < 1e5 else None


def wait_minutes(interval: str, stated: float | None) -> float:
    """The study's own wait, else half the time between two boats."""
    if stated is not None:
        return stated
    between = parse_minutes(interval)
    return between / 2 if between else WAIT_MINUTES
