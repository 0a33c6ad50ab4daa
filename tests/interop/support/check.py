"""`partway check --bucket`, and what it reports."""

import json
import os
import subprocess
from dataclasses import dataclass

from support.processes import environment
from support.servers import Endpoint


@dataclass(frozen=True)
class Report:
    code: int
    # The status of each check that warns or fails.
    faults: dict[str, str]
    notes: str
    recommended: list[str]


def check(upstream: Endpoint, bucket: str, *flags: str) -> Report:
    command = [os.environ["PARTWAY_BIN"], "check", "--anonymous=sign", "--format=json", f"--bucket={bucket}"]
    command += [f"--upstream={upstream.url}", f"--upstream-dialect={upstream.dialect}", *flags]
    keys = environment(
        PARTWAY_UPSTREAM_ACCESS_KEY_ID=upstream.access_key, PARTWAY_UPSTREAM_SECRET_ACCESS_KEY=upstream.secret_key
    )
    done = subprocess.run(command, env=keys, capture_output=True, text=True, timeout=120)
    print(done.stdout, done.stderr)
    assert upstream.access_key not in done.stdout and upstream.secret_key not in done.stdout
    [report] = json.loads(done.stdout)["upstreams"]
    faults = {row["check"]: row["status"] for row in report["findings"] if row["status"] in ("warning", "failure")}
    notes = "\n".join(row["message"] for row in report["findings"] if row["status"] == "note")
    return Report(done.returncode, faults, notes, report["recommended"])
