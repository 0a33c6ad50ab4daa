"""Replicas of a gateway that moves one bucket, and `partway migrate` beside them."""

import json
import os
import re
import signal
import subprocess
import time
from contextlib import ExitStack
from pathlib import Path

from support.processes import environment
from support.servers import Endpoint, Gateway, running_gateway


def upstream(name: str, store: Endpoint) -> str:
    keys = f"access_key_id = '{store.access_key}'\nsecret_access_key = '{store.secret_key}'"
    return f"[[upstreams]]\nname = '{name}'\nurl = '{store.url}'\ndialect = '{store.dialect}'\n{keys}\n"


def reloads(gateway: Gateway) -> int:
    return sum(map(int, re.findall(r'partway_config_reloads_total\{result="success"\} (\d+)', gateway.metrics())))


class Move:
    """Clients say `bucket`, as the old store does. The new store has it as `new_bucket`."""

    def __init__(self, old: Endpoint, new: Endpoint, bucket: str, folder: Path, etcd: str | None) -> None:
        self.old, self.new, self.bucket, self.new_bucket, self.folder = old, new, bucket, f"new-{bucket}", folder
        self.locks = f"conditional_writes = 'etcd'\netcd = '{etcd}'\n" if etcd else "conditional_writes = 'local'\n"
        self.replicas: list[Gateway] = []

    def file(self, replica: int) -> Path:
        return self.folder / f"replica-{replica}.toml"

    def write(self, replica: int, phase: str) -> None:
        """Besides the three phases, there are `before` and `after`."""
        new = f"buckets = ['{self.bucket}']\nrename = {{ {self.bucket} = '{self.new_bucket}' }}\n"
        if phase == "before":
            new = "buckets = ['none']\n"
        elif phase != "after":
            new += f"migrate_from = 'old'\nmigration_phase = '{phase}'\n"
        text = "[[clients]]\naccess_key_id = 'clientaccess'\nsecret_access_key = 'clientsecret'\nmanage = true\n"
        text += upstream("new", self.new) + self.locks + new + upstream("old", self.old) + self.locks
        (self.folder / "next.toml").write_text(text)
        (self.folder / "next.toml").rename(self.file(replica))

    def start(self, running: ExitStack, phase: str, *flags: str, dialect: str = "s3") -> Gateway:
        replica = len(self.replicas)
        self.write(replica, phase)
        flags, log = ("--config", self.file(replica), *flags), self.folder / f"replica-{replica}.log"
        self.replicas.append(running.enter_context(running_gateway(self.new, dialect, flags, log)))
        return self.replicas[-1]

    def reload(self, replica: int, phase: str) -> None:
        gateway, deadline = self.replicas[replica], time.monotonic() + 30
        before = reloads(gateway)
        self.write(replica, phase)
        gateway.process.send_signal(signal.SIGHUP)
        while reloads(gateway) == before:
            assert time.monotonic() < deadline, "the gateway did not reload"
            time.sleep(0.02)

    def command(self, *flags: str) -> list[str | Path]:
        gateways = [f"--gateway={replica.url}" for replica in self.replicas]
        return [os.environ["PARTWAY_BIN"], "migrate", "--config", self.file(0), self.bucket, *gateways, *flags]

    def migrate(self, *flags: str, exits: int = 0) -> list[dict]:
        """The events of a whole run."""
        command = self.command("--format=json", *flags)
        done = subprocess.run(command, env=environment(), capture_output=True, text=True, timeout=900)
        assert done.returncode == exits, done.stdout + done.stderr
        return [json.loads(line) for line in done.stdout.splitlines()]
