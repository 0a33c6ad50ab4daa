"""One run of wrk."""

import json
import subprocess
from dataclasses import dataclass
from pathlib import Path

from .client import Request
from .failure import Failure
from .process import SCRIPTS

TIMEOUT_SECONDS = 30


@dataclass(frozen=True)
class Load:
    requests: int
    received: int
    seconds: float
    p50_us: int
    p99_us: int


def run(port: int, requests: list[Request], connections: int, seconds: int, drain: bool, scratch: Path) -> Load:
    """Sends the requests in turn, over and over. With `drain`, those in flight at the end are waited for."""
    files = [scratch / f"request-{n}" for n in range(len(requests))]
    for file, request in zip(files, requests, strict=True):
        with file.open("wb") as output:
            output.writelines([request.head(port), request.body])
    command = [
        *("wrk", "--threads", "1"),
        *("--connections", str(connections)),
        *("--duration", str(seconds + TIMEOUT_SECONDS if drain else seconds)),
        *("--timeout", str(TIMEOUT_SECONDS)),
        *("--script", str(SCRIPTS / "load.lua")),
        *(f"http://127.0.0.1:{port}", "--", str(seconds if drain else 0), str(connections), *map(str, files)),
    ]
    finished = subprocess.run(command, capture_output=True, text=True, check=False)
    if finished.returncode != 0 or finished.stderr:
        raise Failure(f"wrk failed: {finished.stderr}{finished.stdout}")
    outcome = json.loads(finished.stdout.splitlines()[-1])
    if errors := {kind: count for kind, count in outcome.pop("errors").items() if count}:
        raise Failure(f"errors under load, in {outcome['requests']} requests: {errors}")
    if outcome.pop("drained") != drain or outcome["requests"] == 0:
        raise Failure("requests went unanswered under load")
    return Load(**outcome)
