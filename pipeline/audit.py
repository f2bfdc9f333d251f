"""What each step read, assumed and doubts."""

from dataclasses import dataclass, field
from typing import Literal

Level = Literal["note", "assumption", "warning"]


@dataclass(frozen=True)
class Finding:
    """One whole sentence for the user. `topic` is a short heading, such as "join" or "distance to road"."""

    level: Level
    topic: str
    text: str


@dataclass(frozen=True)
class Credit:
    """A file or service that a result rests on. `date` is when it was changed or fetched."""

    name: str
    origin: str
    date: str | None = None
    sha256: str | None = None
    credit: str | None = None
    # Unlike `sha256`, this covers the sidecars too.
    version: str | None = None


@dataclass
class Audit:
    findings: list[Finding] = field(default_factory=list)
    credits: list[Credit] = field(default_factory=list)

    def note(self, topic: str, text: str) -> None:
        """What was read and how, or a total."""
        self._add(Finding("note", topic, text))

    def assume(self, topic: str, text: str) -> None:
        """A default that shapes the answer."""
        self._add(Finding("assumption", topic, text))

    def warn(self, topic: str, text: str) -> None:
        """Something to look at before trusting the answer. It reaches `warnings` in the results."""
        self._add(Finding("warning", topic, text))

    def credit(self, credit: Credit) -> None:
        if credit not in self.credits:
            self.credits.append(credit)

    def extend(self, other: "Audit") -> None:
        for finding in other.findings:
            self._add(finding)
        for credit in other.credits:
            self.credit(credit)

    @property
    def warnings(self) -> list[str]:
        return [finding.text for finding in self.findings if finding.level == "warning"]

    def _add(self, finding: Finding) -> None:
        if finding not in self.findings:
            self.findings.append(finding)
