"""The results as Markdown."""

import os
import platform
import re
import subprocess
from collections.abc import Iterator
from pathlib import Path
from statistics import median

from .cases import CASES, GROWTH, SCALING
from .data import MIB
from .memory import SCENES
from .speed import Plan
from .targets import Results, cpu_ratio, targets

Rows = Iterator[list[str]]

SPEED_COLUMNS = [
    *("Work", "Proxy", "CPU per request", "Range", "x nginx"),
    *("Requests/s", "p50", "p99", "Peak memory", "Upstream calls"),
]


def markdown(results: Results, plan: Plan) -> str:
    sections = [
        _setting(plan),
        _table("Under load", SPEED_COLUMNS, _speed(results)),
        _table("Resident memory", ["When", "Proxy", "Resident"], _memory(results)),
        _table("Ten times the work", ["Work", "Proxy", "CPU", "Peak memory"], _growth(results)),
        _table("Two cores against one", ["Work", "Requests/s", "CPU per request"], _scaling(results)),
        _table("Targets", ["Work", "At most", "Partway", "Verdict"], _targets(results)),
    ]
    return "\n\n".join(filter(None, sections))


def _setting(plan: Plan) -> str:
    model = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    memory = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") / (1 << 30)
    tools = ", ".join(
        f"{tool} {_version(tool, flag)}" for tool, flag in [("nginx", "-v"), ("wrk", "-v"), ("rclone", "-V")]
    )
    return (
        f"{model[1] if model else platform.machine()}, {os.cpu_count()} cores, {memory:.0f} GiB, "
        f"Linux {platform.release()}; {tools}.\n"
        f"The proxy has one core; wrk and the origin share another. Medians of {plan.rounds} x {plan.seconds} s."
    )


def _version(tool: str, flag: str) -> str:
    printed = subprocess.run([tool, flag], capture_output=True, text=True, check=False)
    version = re.search(r"\d+\.\d+\.\d+", printed.stdout + printed.stderr)
    return version[0] if version else "of unknown version"


def _speed(results: Results) -> Rows:
    for case, by_contender in results.speed.items():
        for contender, result in by_contender.items():
            figures, cpu = result.median, [each.cpu_us for each in result.rounds]
            ratio = cpu_ratio(result, results.of(case, "nginx"))
            yield [
                CASES[case].title,
                contender,
                _duration(figures.cpu_us),
                f"{_duration(min(cpu))} to {_duration(max(cpu))}",
                "" if ratio is None else f"{ratio:.2f}",
                _number(figures.requests_per_second),
                _duration(figures.p50_us),
                _duration(figures.p99_us),
                _size(figures.peak_bytes),
                f"{figures.upstream_calls:.1f}",
            ]


def _memory(results: Results) -> Rows:
    for scene, by_contender in results.memory.items():
        for contender, resident in by_contender.items():
            yield [SCENES[scene].title, contender, _size(resident)]


def _growth(results: Results) -> Rows:
    for growth in GROWTH:
        for contender, small in results.speed.get(growth.small, {}).items():
            if large := results.of(growth.large, contender):
                memory = large.median.peak_bytes / small.median.peak_bytes
                yield [growth.title, contender, f"{results.growth(growth, contender):.2f} x", f"{memory:.2f} x"]


def _scaling(results: Results) -> Rows:
    for title, cases in SCALING.items():
        one, two = (results.of(case, "partway") for case in cases)
        if one and two:
            rounds = zip(one.rounds, two.rounds, strict=True)
            gain = median(after.requests_per_second / before.requests_per_second for before, after in rounds)
            yield [title, f"{gain:.2f} x", f"{cpu_ratio(two, one):.2f} x"]


def _targets(results: Results) -> Rows:
    unmeasured = 0
    for target in targets(results):
        if target.measured is None:
            unmeasured += 1
        else:
            verdict = "met" if target.measured <= target.limit else "**missed**"
            yield [target.title, f"{target.limit} {target.unit}", f"{target.measured:.2f} {target.unit}", verdict]
    if unmeasured:
        yield [f"{unmeasured} targets outside this run", "", "", "not measured"]


def _table(title: str, columns: list[str], rows: Rows) -> str:
    lines = [f"| {' | '.join(row)} |" for row in rows]
    if not lines:
        return ""
    return "\n".join([f"## {title}", "", f"| {' | '.join(columns)} |", "|---" * len(columns) + "|", *lines])


def _number(value: float) -> str:
    return f"{value:,.1f}" if value < 100 else f"{value:,.0f}"


def _duration(microseconds: float) -> str:
    return f"{_number(microseconds)} µs" if microseconds < 10_000 else f"{_number(microseconds / 1000)} ms"


def _size(size: float) -> str:
    return f"{_number(size / MIB)} MiB"
