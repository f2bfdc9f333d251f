"""Keeping API keys out of messages and logs."""

import logging
from urllib.parse import quote_plus

HIDDEN = "[hidden]"
# The loggers that print a request's whole address. A filter on their parent would not see their records.
_TALKATIVE = ("urllib3.connectionpool", "urllib3.connection", "urllib3.poolmanager", "urllib3.util.retry")
# Loggers belong to the process, so each run's key is hidden from the messages of all.
_hidden: set[str] = set()


def hide(key: str) -> None:
    """From here on, `scrub` and the HTTP libraries' logs leave the key out."""
    _hidden.update((key, quote_plus(key)))
    for name in _TALKATIVE:
        logging.getLogger(name).addFilter(_scrub_record)


def scrub(text: str) -> str:
    """The text without the keys in use, which servers echo and libraries quote."""
    for key in sorted(_hidden, key=len, reverse=True):
        text = text.replace(key, HIDDEN)
    return text


def _scrub_record(record: logging.LogRecord) -> bool:
    record.msg, record.args = scrub(record.getMessage()), None
    if record.exc_info:
        record.exc_text, record.exc_info = scrub(logging.Formatter().formatException(record.exc_info)), None
    return True
