"""The peak memory of `partway migrate`, when one script plays both stores and the gateway."""

import asyncio
import json
import os
import re
import tempfile
import time
from pathlib import Path

from support.migration import upstream
from support.processes import environment
from support.servers import Endpoint


class Script:
    """The old bucket lists its keys by number. The new one lists them once each has been asked for."""

    def __init__(self, keys):
        self.keys, self.carried = keys, 0

    def answer(self, target):
        if "partway-absent" in target:
            return {"outcome": "gone"}
        if "partway-migrate" in target:
            self.carried += 1
            return {"outcome": "copied", "bytes": 1}
        if "uploads" in target:
            return {"uploads": [], "has_more": False}
        count = self.keys if target.startswith("/photos") or self.carried >= self.keys else 0
        first = int(marker[1]) + 1 if (marker := re.search(r"marker=key-(\d+)", target)) else 0
        numbers = range(first, min(count, first + int(re.search(r"limit=(\d+)", target)[1])))
        rows = [{"key": f"key-{number:060}", "size": 1, "etag": f'"{number:032x}"'} for number in numbers]
        has_more = numbers.stop < count
        return {"keys": rows, "has_more": has_more, "next_marker": rows[-1]["key"] if has_more else ""}


class Connection(asyncio.Protocol):
    def __init__(self, script):
        self.script, self.received = script, b""

    def connection_made(self, transport):
        self.transport = transport

    def data_received(self, data):
        # No request has a body.
        *heads, self.received = (self.received + data).split(b"\r\n\r\n")
        for head in heads:
            body = json.dumps(self.script.answer(head.split(b" ", 2)[1].decode())).encode()
            self.transport.write(b"HTTP/1.1 200 OK\r\ncontent-length: %d\r\n\r\n%b" % (len(body), body))


async def measure(keys, file):
    script = Script(keys)
    async with await asyncio.get_running_loop().create_server(lambda: Connection(script), "127.0.0.1", 0) as server:
        store = Endpoint(f"http://127.0.0.1:{server.sockets[0].getsockname()[1]}", "qingstor", "id", "secret")
        moving = "buckets = ['photos']\nrename = { photos = 'new' }\nmigrate_from = 'old'\nmigration_phase = 'copy'\n"
        client = "[[clients]]\naccess_key_id = 'id'\nsecret_access_key = 'secret'\nmanage = true\n"
        file.write_text(
            f"{client}{upstream('new', store)}{moving}conditional_writes = 'local'\n{upstream('old', store)}"
        )
        command = [os.environ["PARTWAY_BIN"], "migrate", "--config", file, "photos", "--gateway", store.url]
        began, peak = time.monotonic(), 0
        process = await asyncio.create_subprocess_exec(*command, env=environment(), stdout=asyncio.subprocess.DEVNULL)
        while process.returncode is None:
            peak = max(peak, peak_kibibytes(process.pid))
            await asyncio.sleep(0.05)
    assert (process.returncode, script.carried) == (0, keys)
    print(f"{keys:>9,} keys: {peak / 1024:.1f} MiB at most, in {time.monotonic() - began:.1f} s")


def peak_kibibytes(pid):
    """0 once the process has ended."""
    try:
        return sum(map(int, re.findall(r"VmHWM:\s+(\d+)", Path(f"/proc/{pid}/status").read_text())))
    except (FileNotFoundError, ProcessLookupError):
        return 0


with tempfile.TemporaryDirectory() as folder:
    for keys in (100_000, 1_000_000):
        asyncio.run(measure(keys, Path(folder) / "partway.toml"))
