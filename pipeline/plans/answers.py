"""The envelope of every answer: how far it can be trusted, and why."""

from typing import Any

Answer = dict[str, Any]

MORE_TIME = "Raise `time_limit` under `[analyses]`."


def exact(**figures: Any) -> Answer:
    return {"status": "exact", "note": None, **figures}


def answered(doubts: list[str], **figures: Any) -> Answer:
    """Approximate where there are `doubts`, which are whole sentences."""
    return exact(**figures) | ({"status": "approximate", "note": " ".join(doubts)} if doubts else {})


def skipped(note: str) -> Answer:
    return {"status": "skipped", "note": note}


def no_meaning(note: str) -> Answer:
    return {"status": "no_meaning", "note": note}


def out_of_time() -> Answer:
    return skipped(f"The time for analyses ran out before this answer. {MORE_TIME}")


def has_figures(answer: Answer | None) -> bool:
    return answer is not None and answer["status"] in ("exact", "approximate")
