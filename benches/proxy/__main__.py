"""Builds the gateway, starts the origin, measures the chosen work and prints the report."""

import os
import resource
import signal
import subprocess
import sys
import tempfile
from pathlib import Path

from . import memory, options, origin, report, speed
from .cases import HEATS, Case
from .contenders import Cores, Rig
from .failure import Failure
from .targets import Results

REPOSITORY = Path(__file__).resolve().parents[2]


def main() -> None:
    chosen = options.parse()
    cores = sorted(os.sched_getaffinity(0))
    if len(cores) < 2:
        raise Failure("the benchmark needs two cores")
    entered = {name for work in chosen.work.values() for name in work.contenders}
    keep_symbols = chosen.plan.perf_file is not None
    partway = binary("partway", "PARTWAY_BIN", keep_symbols) if "partway" in entered else None
    bare_relay = binary("bare-relay", "BARE_RELAY_BIN", keep_symbols) if "hyper" in entered else None

    # The last core, because neighbouring numbers are often two threads of one.
    load_core, proxy_core = cores[0], cores[-1]
    # wrk and perf inherit both settings.
    os.sched_setaffinity(0, {load_core})
    resource.setrlimit(resource.RLIMIT_NOFILE, (resource.getrlimit(resource.RLIMIT_NOFILE)[1],) * 2)

    results = Results()
    # In memory, so that no figure waits for a disk. rclone spools its 1 GiB upload here.
    with (
        tempfile.TemporaryDirectory(prefix="partway-bench-", dir="/dev/shm") as scratch,
        origin.running(load_core, Path(scratch, "origin")) as upstream,
    ):
        lists: dict[Cores, str] = {
            "own": f"{proxy_core}",
            "shared": f"{load_core}",
            "both": f"{load_core},{proxy_core}",
        }
        rig = Rig(upstream, lists, Path(scratch), partway, bare_relay)
        for heat in HEATS:
            if cases := {name: work for name in heat if isinstance(work := chosen.work.get(name), Case)}:
                results.speed.update(speed.measure(cases, rig, chosen.plan))
        for name, work in chosen.work.items():
            if isinstance(work, memory.Scene):
                results.memory[name] = memory.measure(work, rig)
    print(report.markdown(results, chosen.plan))


def binary(name: str, variable: str, keep_symbols: bool) -> Path:
    if named := os.environ.get(variable):
        if not (os.path.isfile(named) and os.access(named, os.X_OK)):
            raise Failure(f"{variable} is {named}, which is not a program")
        return Path(named).resolve()
    env = os.environ | ({"CARGO_PROFILE_RELEASE_STRIP": "false"} if keep_symbols else {})
    build = ["cargo", "build", "--release", "--locked", "--features", "bare-relay", "--bin", name]
    if subprocess.run(build, cwd=REPOSITORY, env=env, check=False).returncode:
        raise Failure("the build failed")
    return REPOSITORY / os.environ.get("CARGO_TARGET_DIR", "target") / "release" / name


if __name__ == "__main__":
    # Unwinding is what stops the servers.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        main()
    except Failure as failure:
        sys.exit("\n".join([f"error: {failure}", *getattr(failure, "__notes__", [])]))
    except KeyboardInterrupt:
        sys.exit("interrupted")
