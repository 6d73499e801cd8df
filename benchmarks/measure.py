"""Timing, and the one energy by which every tool's result is judged."""

import math
import statistics
import time
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from tvdd.arrays import Array

# Repeat a comparison until this long has passed, within these counts.
SECONDS, LEAST_REPEATS, MOST_REPEATS = 3.0, 3, 21
# A run that takes longer than this averages the machine's load by itself, and gains nothing from being warm.
LONG_SECONDS = 15.0


def energy(image: Array, noisy: Array, alpha: float, isotropic: bool = True) -> float:
    """‖u − g‖² + 2α·TV(u) for a grey image, in double precision and with no code of tvdd's."""
    image = image.astype(float)
    steps = [np.diff(image, axis=axis, append=image.take([-1], axis)) for axis in range(image.ndim)]
    variation = np.sqrt(sum(step**2 for step in steps)) if isotropic else sum(map(np.abs, steps))
    return float(np.sum((image - noisy) ** 2) + 2 * alpha * np.sum(variation))


def timed(run: Callable[[], Any]) -> tuple[float, Any]:
    started = time.perf_counter()
    result = run()
    return time.perf_counter() - started, result


def medians(*runs: Callable[[], Any]) -> list[float]:
    """Warm times. The runs take turns, so that a change in the machine's load meets them all."""
    first = [timed(run)[0] for run in runs]
    once = sum(seconds for seconds in first if seconds < LONG_SECONDS)
    repeats = min(MOST_REPEATS, max(LEAST_REPEATS, math.ceil(SECONDS / (once or SECONDS))))
    rounds = [
        [timed(run)[0] if seconds < LONG_SECONDS else seconds for run, seconds in zip(runs, first, strict=True)]
        for _ in range(repeats)
    ]
    return [statistics.median(times) for times in zip(*rounds, strict=True)]


class Trial(NamedTuple):
    iterations: int
    seconds: float
    error: float


def trials(run: Callable[[int], Any], error: Callable[[Any], float], goal: float, patience: float) -> list[Trial]:
    """Run a peer with various iteration counts, to find the least that meets the goal to within a tenth.

    The search is given up once a run that falls short takes more than `patience` seconds.
    """
    done, short, enough, count = [], 0, math.inf, 4
    while enough > max(short + 1, 1.1 * short):
        seconds, result = timed(lambda: run(count))  # noqa: B023
        done.append(Trial(count, seconds, error(result)))
        if done[-1].error <= goal:
            enough = count
        elif seconds > patience:
            break
        else:
            short = count
        count = 2 * count if enough == math.inf else (short + int(enough)) // 2
    return sorted(done)


def fastest(
    settings: dict[str, Callable[[int], Any]], error: Callable[[Any], float], goal: float, patience: float
) -> tuple[str, Callable[[], Any]] | None:
    """The setting and iteration count that meet the goal soonest, as a description and a call."""
    best: tuple[str, int] | None = None
    for name, run in settings.items():
        met = [trial for trial in trials(run, error, goal, patience) if trial.error <= goal]
        if met and (best is None or met[0].seconds < patience):
            best, patience = (name, met[0].iterations), met[0].seconds
    if best is None:
        return None
    name, count = best
    return f"{name}, {count} iterations", lambda: settings[name](count)


def seconds_text(seconds: float) -> str:
    return f"{seconds:.3g} s" if seconds >= 1 else f"{1000 * seconds:.3g} ms"


def race(work: str, ours: Callable[[], Any], peer: str, theirs: Callable[[], Any]) -> list[str]:
    """One row under RACE_HEADINGS."""
    our_time, their_time = medians(ours, theirs)
    return [work, seconds_text(our_time), peer, seconds_text(their_time), f"{their_time / our_time:.3g}×"]


def skipped(work: str, reason: str) -> list[str]:
    return [work, "", f"skipped: {reason}", "", ""]


RACE_HEADINGS = ["Work", "tvdd", "Peer", "Peer's time", "Ratio"]


def print_table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """As Markdown, each row as soon as it is measured."""
    print(f"| {' | '.join(headings)} |\n{'|---' * len(headings)}|")
    for row in rows:
        print(f"| {' | '.join(row)} |", flush=True)
    print()
