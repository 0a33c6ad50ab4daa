"""The gateway and the stores behind it, each on a free loopback port."""

import os
import re
import socket
import subprocess
import sys
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import urlsplit

import requests

from support.processes import environment, run, stop

TOOLS = Path(__file__).resolve().parents[1] / "tools"


@dataclass(frozen=True)
class Endpoint:
    """Where a server listens, what it speaks, and the keys that it accepts."""

    url: str
    dialect: str
    access_key: str
    secret_key: str

    @property
    def address(self) -> str:
        return urlsplit(self.url).netloc

    @property
    def port(self) -> int:
        return int(self.address.rpartition(":")[2])


@dataclass(frozen=True)
class StandIn(Endpoint):
    def calls(self) -> list[str]:
        """The request lines served since the last time of asking."""
        return requests.get(f"{self.url}/_calls", timeout=30).json()


@dataclass(frozen=True)
class Gateway(Endpoint):
    admin_url: str
    process: subprocess.Popen

    def peak_resident_bytes(self) -> int:
        status = Path(f"/proc/{self.process.pid}/status").read_text()
        (kibibytes,) = re.findall(r"VmHWM:\s+(\d+) kB", status)
        return int(kibibytes) * 1024

    def metrics(self) -> str:
        return requests.get(f"{self.admin_url}/metrics", timeout=30).text

    def upstream_calls(self) -> Counter[str]:
        """The calls made since the start, by operation."""
        series = r'(?m)^partway_upstream_calls_total\{.*operation="(\w+)".* (\d+)$'
        calls: Counter[str] = Counter()
        for operation, count in re.findall(series, self.metrics()):
            calls[operation] += int(count)
        return calls


@contextmanager
def running_standin(*flags: str) -> Iterator[StandIn]:
    command = [sys.executable, TOOLS / "qingstor-standin", *flags]
    with subprocess.Popen(command, env=environment(), stdout=subprocess.PIPE, text=True) as process:
        try:
            url = process.stdout.readline().strip()
            assert url, "the stand-in did not start"
            yield StandIn(url, "qingstor", "qsaccess", "qssecret")
        finally:
            stop(process)


@contextmanager
def running_ceph(folder: Path) -> Iterator[Endpoint]:
    try:
        url = run(TOOLS / "ceph-rgw", "start", folder, str(free_ports(2))).strip()
        yield Endpoint(url, "s3", "rgwaccess", "rgwsecret")
    finally:
        run(TOOLS / "ceph-rgw", "stop", folder)


@contextmanager
def running_s3_server(name: str, folder: Path) -> Iterator[Endpoint]:
    """`name` is one that `tools/s3-servers` knows."""
    tool, port = TOOLS / "s3-servers", free_ports(9)
    try:
        run(tool, "start", name, folder, str(port))
        yield Endpoint(f"http://127.0.0.1:{port}", "s3", *run(tool, "keys", name).split())
    finally:
        run(tool, "stop", name, folder)


def free_ports(count: int) -> int:
    """The first of some free ports in a row, below the range that outgoing connections take theirs from."""
    for first in range(20000 + os.getpid() % 5000 * 2, 32000, count):
        try:
            with ExitStack() as held:
                for port in range(first, first + count):
                    held.enter_context(socket.create_server(("127.0.0.1", port)))
                return first
        except OSError:
            continue
    raise AssertionError(f"no {count} free ports in a row")


@contextmanager
def running_gateway(upstream: Endpoint, dialect: str, flags: tuple[str | Path, ...], log: Path) -> Iterator[Gateway]:
    """Prints the gateway's log at the end, which pytest shows for a test that failed."""
    access_key, secret_key = "clientaccess", "clientsecret"
    command = [os.environ["PARTWAY_BIN"], "serve", "--listen", "127.0.0.1:0", "--admin-listen", "127.0.0.1:0"]
    command += ["--dialect", dialect, "--upstream", upstream.url, "--upstream-dialect", upstream.dialect, *flags]
    variables = environment(
        PARTWAY_ACCESS_KEY_ID=access_key,
        PARTWAY_SECRET_ACCESS_KEY=secret_key,
        PARTWAY_UPSTREAM_ACCESS_KEY_ID=upstream.access_key,
        PARTWAY_UPSTREAM_SECRET_ACCESS_KEY=upstream.secret_key,
    )
    with log.open("wb") as output:
        process = subprocess.Popen(command, env=variables, stdout=output, stderr=output)
    try:
        address, admin = listening_addresses(process, log)
        scheme = "https" if "--tls-cert" in flags else "http"
        yield Gateway(f"{scheme}://{address}", dialect, access_key, secret_key, f"http://{admin}", process)
    finally:
        stop(process)
        print(f"Log of the gateway from {dialect} to {upstream.dialect}:\n{log.read_text(errors='replace')[-8000:]}")


def listening_addresses(process: subprocess.Popen, log: Path) -> tuple[str, str]:
    deadline = time.monotonic() + 30
    while time.monotonic() < deadline:
        if found := re.search(r"listening.*address=(\S+) admin=(\S+)\s", log.read_text(errors="replace")):
            return found[1], found[2]
        assert process.poll() is None, f"the gateway exited with {process.returncode}"
        time.sleep(0.01)
    raise AssertionError("the gateway never logged that it listens")
