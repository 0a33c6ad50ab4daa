"""A real etcd on loopback."""

import itertools
import os
import socket
import subprocess
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import requests

from support.processes import stop

# Below the range that outgoing connections take their ports from, and never the same one twice.
_ports = itertools.count(10000 + os.getpid() % 90 * 100)


def free_ports(count: int) -> list[int]:
    free = []
    while len(free) < count:
        with suppress(OSError), socket.create_server(("127.0.0.1", port := next(_ports))):
            free.append(port)
    return free


@contextmanager
def running_member(folder: Path, *flags: str) -> Iterator[subprocess.Popen]:
    """Prints the end of its log, which pytest shows for a test that failed."""
    log = folder / "etcd.log"
    with log.open("ab") as output:
        process = subprocess.Popen(["etcd", *flags], cwd=folder, env={"PATH": os.environ["PATH"]}, stderr=output)
    try:
        yield process
    finally:
        stop(process)
        print(f"Log of etcd:\n{log.read_text(errors='replace')[-2000:]}")


def wait_until_healthy(url: str, **tls: Any) -> None:
    deadline = time.monotonic() + 60
    while time.monotonic() < deadline:
        with suppress(requests.RequestException):
            if requests.get(url, timeout=10, **tls).ok:
                return
        time.sleep(0.1)
    raise AssertionError("etcd never became healthy")


@contextmanager
def running_etcd(folder: Path, *flags: str, **tls: Any) -> Iterator[str]:
    """One member, as its URL. `tls` is what `requests` needs to reach it, if the flags turn TLS on."""
    with running_etcd_process(folder, *flags, **tls) as (url, _):
        yield url


@contextmanager
def running_etcd_process(folder: Path, *flags: str, **tls: Any) -> Iterator[tuple[str, subprocess.Popen]]:
    """The same, with the process, for a test that pauses it."""
    client, peer = free_ports(2)
    url, peer_url = f"{'https' if tls else 'http'}://127.0.0.1:{client}", f"http://127.0.0.1:{peer}"
    urls = [f"--{kind}-client-urls={url}" for kind in ("listen", "advertise")]
    urls += [f"--{kind}-peer-urls={peer_url}" for kind in ("listen", "initial-advertise")]
    with running_member(folder, *urls, f"--initial-cluster=default={peer_url}", *flags) as process:
        wait_until_healthy(f"{url}/health", **tls)
        yield url, process
