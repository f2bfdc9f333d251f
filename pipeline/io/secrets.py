"""Keeping API keys out of messages and logs."""

import logging
import os
import re
from urllib.parse import quote_plus

from pipeline.errors import InputError

GOOGLE_KEY = "GOOGLE_MAPS_API_KEY"
HIDDEN = "[hidden]"
# The loggers that print a request's whole address. A filter on their parent would not see their records.
_TALKATIVE = ("urllib3.connectionpool", "urllib3.connection", "urllib3.poolmanager", "urllib3.util.retry")


def google_key() -> str:
    """The key from the environment. Callers use it at once and keep it in no variable."""
    key = os.environ.get(GOOGLE_KEY, "").strip()
    if not key:
        raise InputError(
            f"Google needs an API key, and {GOOGLE_KEY} is not set. Create one in the Google Cloud console, "
            f"then put the line {GOOGLE_KEY}=... in a file named .env beside the study."
        )
    if not re.fullmatch(r"[\w.~+/=-]+", key, re.ASCII):
        raise InputError(
            f"{GOOGLE_KEY} holds spaces, quotes or other characters that no API key has. "
            "Copy the key again from the Google Cloud console."
        )
    for name in _TALKATIVE:
        logging.getLogger(name).addFilter(_scrub_record)
    return key


def scrub(text: str) -> str:
    """The text without the key, which servers echo and libraries quote."""
    key = os.environ.get(GOOGLE_KEY, "").strip()
    return text.replace(key, HIDDEN).replace(quote_plus(key), HIDDEN) if key else text


def _scrub_record(record: logging.LogRecord) -> bool:
    record.msg, record.args = scrub(record.getMessage()), None
    if record.exc_info:
        record.exc_text, record.exc_info = scrub(logging.Formatter().formatException(record.exc_info)), None
    return True
