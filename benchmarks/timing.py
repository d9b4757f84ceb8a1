"""Timing contenders in turn, so that a change in the machine's load falls on all alike."""

import statistics
import time
from collections.abc import Callable
from dataclasses import dataclass

Action = Callable[[], object]


@dataclass
class Row:
    work: str
    ours: str
    beside: str
    result: str
    target: str = ""
    is_met: bool | None = None


@dataclass
class Contender:
    """Only `work` is timed. `check` must fail unless the work was really done."""

    work: Action
    check: Callable[[], bool]
    prepare: Action = lambda: None


def medians(rounds: int, *contenders: Contender) -> list[float]:
    """Seconds for each, after one round that warms caches and does not count."""
    times: list[list[float]] = [[] for _ in contenders]
    for _ in range(rounds + 1):
        for index, contender in enumerate(contenders):
            contender.prepare()
            start = time.perf_counter()
            contender.work()
            times[index].append(time.perf_counter() - start)
            if not contender.check():
                raise RuntimeError(f"contender {index + 1} did not do the work")
    return [statistics.median(each[1:]) for each in times]


def shown(seconds: float) -> str:
    return f"{seconds:.2f} s" if seconds >= 1 else f"{seconds * 1000:.3g} ms"


def faster(work: str, ours: float, peer: str, theirs: float, times: float | None = None) -> Row:
    ratio = theirs / ours
    target = "" if times is None else "ahead" if times == 1 else f"{times:g} times faster"
    result = f"{ratio:.2f} times faster" if ratio >= 1 else f"{1 / ratio:.2f} times as long"
    return Row(work, shown(ours), f"{peer}: {shown(theirs)}", result, target, None if times is None else ratio >= times)


def within(work: str, ours: float, peer: str, theirs: float, times: float) -> Row:
    ratio = ours / theirs
    return Row(work, shown(ours), f"{peer}: {shown(theirs)}", f"{ratio:.2f} times as long", f"within {times:g} times", ratio <= times)
