"""The time that a node gives its stages."""

import math
import time
from collections.abc import Callable

_STILL_S = 0.15
_STEP_S = 0.15  # the most that one tick adds, so that the stages see time pass however late the ticks come
_STOPPED_S = 0.46  # leaves enough of the run-on for the last message to go stale
_RUN_ON_S = 0.9  # less than the step back that restarts a pipeline


class SimulatedClock:
    """Follows /clock. When that stops, time runs on for a moment, so that the stages notice the silence."""

    def __init__(self, wall: Callable[[], float] = time.monotonic) -> None:
        self._wall = wall
        self._time = self._changed_at = math.nan
        self._run_on_s = 0.0

    @property
    def is_running(self) -> bool:
        """Otherwise a message cannot be given a time, and could never grow old."""
        return not math.isnan(self._time) and self._run_on_s < _STOPPED_S

    @property
    def is_moving(self) -> bool:
        return not (math.isnan(self._time) or self._run_on_s)

    def set(self, time_s: float) -> None:
        if time_s != self._time:  # A paused player goes on publishing the same time.
            self._time, self._changed_at, self._run_on_s = time_s, self._wall(), 0.0

    def tick(self) -> None:
        still_s = self._wall() - self._changed_at
        if still_s > _STILL_S:
            self._run_on_s = min(self._run_on_s + _STEP_S, still_s, _RUN_ON_S)

    def now(self) -> float:
        """NaN until the first time is set."""
        return self._time + self._run_on_s
