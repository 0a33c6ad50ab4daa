"""The proxies under test, and how each is started."""

import tempfile
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from .client import ACCESS_KEY_ID, SECRET_ACCESS_KEY, Dialect, Reply, Request, send
from .failure import Failure
from .origin import Origin
from .process import Server, free_ports, nginx, serving

Cores = Literal["own", "shared", "both"]
UPSTREAM_OF: dict[Dialect, Dialect] = {"s3": "qingstor", "qingstor": "s3"}
UPSTREAM_KEY_ID, UPSTREAM_SECRET = "BENCHORIGINACCESSKEY", "bench-origin-secret-of-forty-characters0"


@dataclass(frozen=True)
class Rig:
    """What all contenders share."""

    origin: Origin
    # As taskset takes them.
    core_lists: dict[Cores, str]
    scratch: Path
    partway: Path | None
    bare_relay: Path | None
    tls: bool = False
    cores: Cores = "own"

    @property
    def proxy_cores(self) -> str:
        return self.core_lists[self.cores]

    def upstream(self, client: Dialect) -> tuple[str, int]:
        """Its scheme and port."""
        return ("https", self.origin.tls_port) if self.tls else ("http", self.origin.ports[UPSTREAM_OF[client]])


@dataclass(frozen=True)
class Proxy:
    """A running contender."""

    name: str
    server: Server
    client: Dialect

    @property
    def dialect(self) -> Dialect:
        """A relay is asked in the upstream's dialect, though with the same headers as the others."""
        return UPSTREAM_OF[self.client] if self.name in ("nginx", "hyper") else self.client

    def sign(self, request: Request) -> Request:
        return request.signed(self.client, self.server.port)

    def send(self, request: Request) -> Reply:
        return send(self.server.port, self.sign(request)).successful()

    def check_that_signatures_count(self, request: Request) -> None:
        if self.name in ("partway", "rclone"):
            forged = Request("GET", request.target).signed(self.client, self.server.port, "another secret")
            if (status := send(self.server.port, forged).status) not in (401, 403):
                raise Failure(f"a wrong signature got status {status}")


@contextmanager
def started(name: str, rig: Rig, client: Dialect) -> Iterator[Proxy]:
    with (
        tempfile.TemporaryDirectory(prefix=f"{name}-", dir=rig.scratch) as folder,
        CONTENDERS[name](rig, client, Path(folder)) as server,
    ):
        yield Proxy(name, server, client)


def _partway(rig: Rig, client: Dialect, folder: Path) -> AbstractContextManager[Server]:
    port, admin_port = free_ports(2)
    scheme, upstream_port = rig.upstream(client)
    command = [
        *(str(rig.partway), "serve"),
        *("--listen", f"127.0.0.1:{port}"),
        *("--admin-listen", f"127.0.0.1:{admin_port}"),
        *("--dialect", client),
        *("--upstream", f"{scheme}://127.0.0.1:{upstream_port}"),
        *("--upstream-dialect", UPSTREAM_OF[client]),
        *(("--upstream-ca", str(rig.origin.certificate)) if rig.tls else ()),
    ]
    env = {
        "PARTWAY_ACCESS_KEY_ID": ACCESS_KEY_ID,
        "PARTWAY_SECRET_ACCESS_KEY": SECRET_ACCESS_KEY,
        "PARTWAY_UPSTREAM_ACCESS_KEY_ID": UPSTREAM_KEY_ID,
        "PARTWAY_UPSTREAM_SECRET_ACCESS_KEY": UPSTREAM_SECRET,
    }
    return serving(command, env, rig.proxy_cores, port, folder)


def _relay(rig: Rig, client: Dialect, folder: Path) -> AbstractContextManager[Server]:
    scheme, upstream_port = rig.upstream(client)
    values = {"scheme": scheme, "origin_port": upstream_port}
    return nginx("relay.conf", values, rig.proxy_cores, free_ports(1)[0], folder)


def _hyper(rig: Rig, client: Dialect, folder: Path) -> AbstractContextManager[Server]:
    port = free_ports(1)[0]
    return serving([str(rig.bare_relay), str(port), str(rig.upstream(client)[1])], {}, rig.proxy_cores, port, folder)


def _njs(rig: Rig, client: Dialect, folder: Path) -> AbstractContextManager[Server]:
    values = {"origin_port": rig.origin.ports[UPSTREAM_OF[client]], "client_dialect": client}
    return nginx("translate.conf", values, rig.proxy_cores, free_ports(1)[0], folder)


def _rclone(rig: Rig, client: Dialect, folder: Path) -> AbstractContextManager[Server]:
    port = free_ports(1)[0]
    origin = f"http://127.0.0.1:{rig.origin.ports['qingstor']}"
    command = [
        *("rclone", "serve", "s3", ":qingstor:"),
        *("--addr", f"127.0.0.1:{port}"),
        *("--auth-key", f"{ACCESS_KEY_ID},{SECRET_ACCESS_KEY}"),
    ]
    env = {
        # The backend puts a zone before the host name, so it reaches the origin as its HTTP proxy.
        "RCLONE_QINGSTOR_ENDPOINT": "http://qs.test",
        "HTTP_PROXY": origin,
        "HTTPS_PROXY": origin,
        "RCLONE_QINGSTOR_ACCESS_KEY_ID": UPSTREAM_KEY_ID,
        "RCLONE_QINGSTOR_SECRET_ACCESS_KEY": UPSTREAM_SECRET,
    }
    return serving(command, env, rig.proxy_cores, port, folder)


CONTENDERS: dict[str, Callable[[Rig, Dialect, Path], AbstractContextManager[Server]]] = {
    "partway": _partway,
    "nginx": _relay,
    "hyper": _hyper,
    "njs": _njs,
    "rclone": _rclone,
}
