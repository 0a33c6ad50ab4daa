"""Starts the gateway as a deployment file says, changing only paths, addresses and the upstream's URL."""

import re
import socket
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import requests
from deploy_files import Manifest, gateway_container, mounted_volumes, only

from support.processes import environment, stop
from support.servers import Endpoint, Gateway

CLIENT_KEYS = ("application", "applicationsecret")

Files = dict[str, str]


def wait_until(condition: Callable[[], object], what: str) -> None:
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline, f"gave up waiting until {what}"
        time.sleep(0.1)


def status_of(url: str) -> int | None:
    try:
        return requests.get(url, timeout=30).status_code
    except requests.ConnectionError:
        return None


def free_addresses() -> tuple[str, str]:
    with socket.create_server(("127.0.0.1", 0)) as first, socket.create_server(("127.0.0.1", 0)) as second:
        return f"127.0.0.1:{first.getsockname()[1]}", f"127.0.0.1:{second.getsockname()[1]}"


def key_files(access_key: str, secret_key: str) -> Files:
    return {"access-key-id": access_key, "secret-access-key": secret_key}


class Installation:
    """One gateway's files, under a folder that stands for the root of its container or host."""

    def __init__(self, root: Path, upstream: Endpoint, chrooted: bool = False) -> None:
        self.root = root
        self.upstream = upstream
        self.prefix = "" if chrooted else str(root)
        self.address, self.admin_address = free_addresses()
        self.secrets = {
            "partway-client": key_files(*CLIENT_KEYS),
            "partway-upstream": key_files(upstream.access_key, upstream.secret_key),
        }

    def relocate(self, text: str) -> str:
        return text.replace("/etc/partway/", f"{self.prefix}/etc/partway/")

    def localise(self, config: str) -> str:
        for key, value in {
            "listen": self.address,
            "admin_listen": self.admin_address,
            "url": self.upstream.url,
        }.items():
            config, count = re.subn(rf'(?m)^{key} = ".*"', f'{key} = "{value}"', config)
            assert count == 1, f"expected one {key} in the configuration"
        return self.relocate(config)

    def mount(self, path: str, files: Files) -> None:
        """Writes or updates a volume as the kubelet does: a new folder, then one atomic swap of a link."""
        volume = self.root / path.lstrip("/")
        volume.mkdir(parents=True, exist_ok=True)
        version = Path(tempfile.mkdtemp(prefix="..", dir=volume))
        version.chmod(0o755)
        for name, text in files.items():
            (version / name).write_text(text)
            if not (volume / name).is_symlink():
                (volume / name).symlink_to(f"..data/{name}")
        (volume / "..data_tmp").symlink_to(version.name)
        (volume / "..data_tmp").replace(volume / "..data")

    def mount_pod(self, manifests: list[Manifest]) -> list[str]:
        """Fills the gateway container's volumes, and returns its arguments."""
        config = only(manifests, "ConfigMap")["data"]
        for path, volume in mounted_volumes(manifests).items():
            if "configMap" in volume:
                self.mount(path, {name: self.localise(text) for name, text in config.items()})
            elif volume["secret"].get("optional"):
                self.mount(path, self.secrets.get(volume["secret"]["secretName"], {}))
            else:
                self.mount(path, self.secrets[volume["secret"]["secretName"]])
        return [self.relocate(argument) for argument in gateway_container(manifests)["args"]]

    @contextmanager
    def running(self, command: Sequence[str | Path]) -> Iterator[Gateway]:
        process = subprocess.Popen(command, env=environment(), stdin=subprocess.DEVNULL, cwd=self.root)
        admin_url = f"http://{self.admin_address}"
        try:
            wait_until(lambda: process.poll() is not None or status_of(f"{admin_url}/readyz") == 200, "it is ready")
            assert process.poll() is None, f"the gateway exited with {process.returncode}"
            yield Gateway(f"http://{self.address}", "s3", *CLIENT_KEYS, admin_url, process)
        finally:
            stop(process)
