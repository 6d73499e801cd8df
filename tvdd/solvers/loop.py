"""The history, the callback and the stopping rule that every solver shares."""

import bisect
import dataclasses
import time
from typing import Any

from tvdd.model.energy import Energy
from tvdd.options import Settings
from tvdd.result import Record, Result, Status

# The gap has stopped falling if twice the iterations leave more than this share of it.
STAGNATION = 0.8


class Monitor:
    """A solver calls `log` with its starting point, and then after each round until `status` is set."""

    def __init__(self, settings: Settings, max_iter: int) -> None:
        """`max_iter` is the solver's own limit, for when the settings give none."""
        self.tol, self._callback = settings.tol, settings.callback
        self._max_iter = settings.max_iter or max_iter
        self._started = time.perf_counter()
        self.history: list[Record] = []
        self.lower_bound = 0.0  # The best so far. No energy is negative.
        self.status: Status | None = None
        self._least_excess: list[float] = []  # Of the energy over its bound, up to each record.

    @property
    def iteration(self) -> int:
        return self.history[-1].iteration if self.history else 0

    @property
    def remaining(self) -> int:
        return self._max_iter - self.iteration

    @property
    def excess(self) -> float:
        return self._least_excess[-1]

    @property
    def stagnant(self) -> bool:
        halfway = bisect.bisect_right(self.history, self.iteration / 2, key=lambda record: record.iteration) - 1
        return self.excess > STAGNATION * self._least_excess[halfway]

    def log(self, steps: int, energy: Energy) -> None:
        """Record where that many more steps have led, and decide whether to stop."""
        total, gap = energy.total, None
        if energy.certified:
            self.lower_bound = max(self.lower_bound, energy.lower_bound)
            excess = max(0.0, total - self.lower_bound)
            gap = excess / total if total > 0 else 0.0
        else:
            excess = abs(total - max(0.0, energy.lower_bound))
        self._least_excess.append(min([excess, *self._least_excess[-1:]]))
        seconds = time.perf_counter() - self._started
        self.history.append(Record(self.iteration + steps, seconds, total, energy.fidelity, energy.tv, gap))
        # Where min J is 0 the ratio never falls, but the energy sinks to the level of rounding.
        if excess <= self.tol * total or (total <= energy.rounding and self.lower_bound == 0):
            self.status = "converged"
        elif self.remaining <= 0:
            self.status = "max_iter"
        elif excess <= energy.rounding:
            self.status = "stalled"
        if self._callback is not None:
            self._callback(self.history[-1])

    def result(self, image: Any, alpha: float | None) -> Result:
        assert self.status is not None
        last = self.history[-1]
        lower_bound = None if last.gap is None else min(self.lower_bound, last.energy)
        return Result(image, alpha, lower_bound, self.status, tuple(self.history))

    def as_json(self) -> dict[str, Any]:
        history = [dataclasses.astuple(record) for record in self.history]
        return {
            "history": history,
            "lower_bound": self.lower_bound,
            "status": self.status,
            "excess": self._least_excess,
        }

    def restore(self, saved: dict[str, Any]) -> None:
        """Carry on from `as_json`, the clock included."""
        self.history = [Record(*row) for row in saved["history"]]
        self.lower_bound, self.status = saved["lower_bound"], saved["status"]
        self._least_excess = saved["excess"]
        self._started = time.perf_counter() - self.history[-1].seconds
