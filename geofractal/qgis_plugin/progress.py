"""This module moves the progress bar through work that does not report its own progress. It does not import QGIS."""

from __future__ import annotations

from time import monotonic
from typing import Any

from .process import Feedback


class PartOfBar:
    """A feedback that maps its progress onto a part of another feedback's bar, and never moves that bar backwards."""

    def __init__(self, feedback: Feedback, start: float = 0, end: float = 100) -> None:
        self._feedback = feedback
        self._start = start
        self._end = end
        self._percent = 0.0

    def __getattr__(self, name: str) -> Any:
        return getattr(self._feedback, name)

    def setProgress(self, percent: float) -> None:
        if percent > self._percent:
            self._percent = percent
            self._feedback.setProgress(self._start + (self._end - self._start) * percent / 100)


class Stages(PartOfBar):
    """A feedback whose bar moves with time, ever more slowly, towards the end of the present stage.

    Each stage takes a share of the bar that is left, so there is still room when stages have to be repeated.
    """

    def __init__(self, feedback: Feedback) -> None:
        super().__init__(feedback)
        self._stage_end = 0.0
        self.begin(0, 1)

    def begin(self, share: float, half_time: float) -> None:
        """Begin a stage that takes this share of the rest of the bar, and is half shown after ``half_time`` seconds."""
        self._stage_start = self._stage_end
        self._stage_end += share * (100 - self._stage_end)
        self._half_time = half_time
        self._began = monotonic()

    def isCanceled(self) -> bool:
        """Move the bar, and tell whether the user has cancelled.

        ``process.run`` asks this ten times a second, even while its program is silent.
        """
        seconds = monotonic() - self._began
        shown = seconds / (seconds + self._half_time)
        self.setProgress(self._stage_start + shown * (self._stage_end - self._stage_start))
        return self._feedback.isCanceled()
