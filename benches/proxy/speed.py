"""Measures cases under load: check, warm up, alternate the rounds, check again."""

import signal
import subprocess
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, nullcontext
from dataclasses import astuple, dataclass, replace
from pathlib import Path
from statistics import median

from . import wrk
from .cases import Case
from .client import Reply, Request
from .contenders import Proxy, Rig, started
from .failure import Failure, blaming

# Draining slows wrk a little, so it is kept for rates at which the requests cut off would show in the figures.
DRAIN_BELOW_PER_SECOND = 1000


@dataclass(frozen=True)
class Plan:
    rounds: int
    seconds: int
    perf_file: Path | None
    perf_options: list[str]


@dataclass(frozen=True)
class Figures:
    cpu_us: float
    requests_per_second: float
    p50_us: float
    p99_us: float
    peak_bytes: float
    upstream_calls: float


@dataclass(frozen=True)
class Result:
    rounds: list[Figures]

    @property
    def median(self) -> Figures:
        return Figures(*map(median, zip(*map(astuple, self.rounds), strict=True)))


@dataclass(frozen=True)
class _Entry:
    """One contender, checked and warmed up for one case."""

    case: Case
    proxy: Proxy
    reply_size: int
    needs_drain: bool
    result: Result


def measure(cases: dict[str, Case], rig: Rig, plan: Plan) -> dict[str, dict[str, Result]]:
    results: dict[str, dict[str, Result]] = {name: {} for name in cases}
    with ExitStack() as stack:
        entries = []
        for name, case in cases.items():
            own_rig = replace(rig, tls=case.tls, cores=case.cores)
            for contender in case.contenders:
                proxy = stack.enter_context(started(contender, own_rig, case.client))
                entry = _warm_up(case, proxy, rig)
                results[name][contender] = entry.result
                entries.append(entry)
        with _profiling(entries[0].proxy, plan.perf_file, plan.perf_options) if plan.perf_file else nullcontext():
            for number in range(plan.rounds):
                # Back and forth, so that a drift in the machine's speed favours nobody.
                for entry in reversed(entries) if number % 2 else entries:
                    step = f"{entry.case.title}, {entry.proxy.name}, round {number + 1}"
                    with blaming(step):
                        figures = _round(entry, rig, plan.seconds)
                    entry.result.rounds.append(figures)
                    print(f"{step}: {figures.cpu_us:,.1f} µs", file=sys.stderr)
        for entry in entries:
            with blaming(f"{entry.case.title}, {entry.proxy.name}, after the rounds"):
                _check(entry.case, entry.proxy, rig)
    return results


def _warm_up(case: Case, proxy: Proxy, rig: Rig) -> _Entry:
    with blaming(f"{case.title}, {proxy.name}, before the rounds"):
        proxy.check_that_signatures_count(case.work.requests(proxy.dialect)[0])
        reply_size = _check(case, proxy, rig)
        load = _load(case, proxy, rig, seconds=1, drain=True)
    return _Entry(case, proxy, reply_size, load.requests / load.seconds < DRAIN_BELOW_PER_SECOND, Result([]))


def _check(case: Case, proxy: Proxy, rig: Rig) -> int:
    """Checks the replies, and returns the length of the shortest body."""
    sizes = []

    def send(request: Request) -> Reply:
        reply = proxy.send(request)
        sizes.append(len(reply.body))
        return reply

    case.work.check(proxy.dialect, send, rig.origin)
    return min(sizes)


def _load(case: Case, proxy: Proxy, rig: Rig, seconds: int, drain: bool) -> wrk.Load:
    requests = [proxy.sign(request) for request in case.work.requests(proxy.dialect)]
    return wrk.run(proxy.server.port, requests, case.connections, seconds, drain, rig.scratch)


def _round(entry: _Entry, rig: Rig, seconds: int) -> Figures:
    origin, server = rig.origin, entry.proxy.server
    server.forget_peak()
    listings, calls, cpu = origin.model.listings_written, origin.calls_served(), server.cpu_seconds()
    load = _load(entry.case, entry.proxy, rig, seconds, entry.needs_drain)
    cpu = server.cpu_seconds() - cpu
    # The count includes the call that reads it.
    calls = origin.calls_served() - calls - 1
    if load.received < load.requests * entry.reply_size:
        raise Failure(f"replies under load averaged {load.received // load.requests} bytes, not {entry.reply_size}")
    if calls < load.requests:
        raise Failure(f"only {calls} of {load.requests} requests reached the origin")
    if origin.model.listings_written != listings:
        raise Failure("the origin was not static: it was asked for a listing it had not served before")
    return Figures(
        cpu_us=cpu * 1e6 / load.requests,
        requests_per_second=load.requests / load.seconds,
        p50_us=load.p50_us,
        p99_us=load.p99_us,
        peak_bytes=server.peak_bytes(),
        upstream_calls=calls / load.requests,
    )


@contextmanager
def _profiling(proxy: Proxy, file: Path, options: list[str]) -> Iterator[None]:
    command = ["perf", "record", "--output", str(file), "--pid", str(proxy.server.pid), *options]
    perf = subprocess.Popen(command, stdout=sys.stderr)
    try:
        yield
        if perf.poll() is not None:
            raise Failure("perf record ended early")
    finally:
        perf.send_signal(signal.SIGINT)
        perf.wait()
