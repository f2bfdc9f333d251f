"""A time limit that does not depend on the machine's speed."""

from optimize import clock
from optimize.case import Deadline
from optimize.control import Interrupt


class Countdown:
    """A deadline that passes after so many looks at it. Until then it has `seconds` left."""

    def __init__(self, looks, seconds=1000.0):
        self.looks, self.seconds = looks, seconds

    interrupt = Interrupt()

    def part(self, share):
        return self

    def within(self, seconds):
        return Deadline.after(seconds)

    @property
    def passed(self):
        self.looks -= 1
        return self.looks < 0

    @property
    def left(self):
        return 0.0 if self.looks < 0 else self.seconds

    @property
    def at(self):
        return clock.now() + self.left
