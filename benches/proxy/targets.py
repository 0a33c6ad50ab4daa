"""What Partway aims for, held against what was measured."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from statistics import median

from .cases import CASES, GROWTH, Growth
from .data import MIB
from .memory import SCENES
from .speed import Result

TIMES_NGINX = {"parts-3": 1.3, "parts-999": 3, "paged-1000": 3, "keys-1000": 5, "get-64": 1.2, "put-64": 1.2}
TIMES_NGINX |= {"tls-parts-3": 1.1, "tls-get-small": 1.15, "tls-get-64": 1, "reverse-keys": 8}
FORWARD_OF = {"reverse-3": "parts-3", "reverse-999": "parts-999"}
TIMES_FORWARD = 1.5
RESIDENT_MIB = {"memory-idle": 12, "memory-upload": 32, "memory-connections": 64}
PEAK_MIB = {"keys-1000": 24, "connections-1000": 64}
TIMES_FOR_TENFOLD_WORK = 10


@dataclass(frozen=True)
class Results:
    """By the name of the work, and then of the contender."""

    speed: dict[str, dict[str, Result]] = field(default_factory=dict)
    memory: dict[str, dict[str, int]] = field(default_factory=dict)

    def of(self, case: str, contender: str) -> Result | None:
        return self.speed.get(case, {}).get(contender)

    def growth(self, growth: Growth, contender: str) -> float | None:
        ratio = cpu_ratio(self.of(growth.large, contender), self.of(growth.small, contender))
        return None if ratio is None else ratio * growth.repeats


@dataclass(frozen=True)
class Target:
    title: str
    limit: float
    unit: str
    measured: float | None


def cpu_ratio(result: Result | None, base: Result | None) -> float | None:
    """Round by round, since the machine's speed drifts from one to the next."""
    if not (result and base):
        return None
    return median(ours.cpu_us / theirs.cpu_us for ours, theirs in zip(result.rounds, base.rounds, strict=True))


def targets(results: Results) -> Iterator[Target]:
    for case, limit in TIMES_NGINX.items():
        ratio = cpu_ratio(results.of(case, "partway"), results.of(case, "nginx"))
        yield Target(CASES[case].title, limit, "x nginx", ratio)
    for case, forward in FORWARD_OF.items():
        ratio = cpu_ratio(results.of(case, "partway"), results.of(forward, "partway"))
        yield Target(CASES[case].title, TIMES_FORWARD, "x forward", ratio)
    for scene, limit in RESIDENT_MIB.items():
        resident = results.memory.get(scene, {}).get("partway")
        yield Target(SCENES[scene].title, limit, "MiB", None if resident is None else resident / MIB)
    for case, limit in PEAK_MIB.items():
        busy = results.of(case, "partway")
        peak = max(figures.peak_bytes for figures in busy.rounds) / MIB if busy else None
        yield Target(f"Peak memory: {CASES[case].title}", limit, "MiB", peak)
    for growth in GROWTH:
        yield Target(growth.title, TIMES_FOR_TENFOLD_WORK, "x the CPU", results.growth(growth, "partway"))
