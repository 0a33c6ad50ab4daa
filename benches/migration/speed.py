"""`partway migrate` against `rclone copy`, from the QingStor stand-in to Ceph. Each carries 16 objects at once."""

import os
import resource
import subprocess
import tempfile
import time
from contextlib import ExitStack, redirect_stdout
from pathlib import Path

from support.clients import s3_client
from support.data import MIB
from support.etcd import running_etcd
from support.migration import Move
from support.processes import environment
from support.servers import running_ceph, running_standin

# The number of objects, their size, and the locks to try.
CASES = {"small-objects": (10_000, 4096, ("local", "etcd")), "large-objects": (16, 128 * MIB, ("local",))}


def rclone(standin, ceph, *arguments):
    old = {"type": "qingstor", "endpoint": "http://qs.test", "upload_cutoff": "1G"}
    remotes = {"old": (standin, old), "new": (ceph, {"type": "s3", "provider": "Ceph", "endpoint": ceph.url})}
    variables = {
        f"RCLONE_CONFIG_{remote}_{name}".upper(): value
        for remote, (store, own) in remotes.items()
        for name, value in (own | {"access_key_id": store.access_key, "secret_access_key": store.secret_key}).items()
    }
    # Its QingStor backend puts the zone before the host name, so the stand-in is reached as a proxy.
    variables = environment(HTTP_PROXY=standin.url, RCLONE_CONFIG=os.devnull, **variables)
    subprocess.run(["rclone", "--transfers=16", "--checkers=16", *arguments], env=variables, check=True)


def timed(work, *arguments):
    """The seconds that it takes, and the CPU seconds of the processes that it runs."""
    began, before = time.monotonic(), resource.getrusage(resource.RUSAGE_CHILDREN)
    work(*arguments)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.monotonic() - began, after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def assert_full(s3, bucket, count, size):
    pages = s3.get_paginator("list_objects_v2").paginate(Bucket=bucket)
    assert [row["Size"] for page in pages for row in page["Contents"]] == [size] * count


def migrate(move, count, size):
    s3_client(move.new).create_bucket(Bucket=move.new_bucket)
    with redirect_stdout(None), ExitStack() as running:
        gateway = move.start(running, "copy")
        seconds, cpu = timed(move.migrate)
        cpu += time.clock_gettime(~gateway.process.pid << 3 | 2)
        peak, calls = gateway.peak_resident_bytes() / MIB, gateway.upstream_calls()
    assert_full(s3_client(move.new), move.new_bucket, count, size)
    each = ", ".join(f"{name} {made / count:.1f}" for name, made in sorted(calls.items()) if made * 10 >= count)
    return f"{seconds:.1f} s, {cpu:.1f} s of CPU, {peak:.0f} MiB in the gateway; calls for each object: {each}"


with tempfile.TemporaryDirectory() as scratch, ExitStack() as servers:
    folder = Path(scratch)
    standin = servers.enter_context(running_standin("--objects-cap", "1000"))
    ceph, etcd = servers.enter_context(running_ceph(folder / "ceph")), servers.enter_context(running_etcd(folder))
    for bucket, (count, size, all_locks) in CASES.items():
        (folder / bucket).mkdir()
        for number in range(count):
            (folder / bucket / f"object-{number:05}").write_bytes(os.urandom(size))
        rclone(standin, ceph, "copy", folder / bucket, f"old:{bucket}")
        print(f"{count:,} objects of {size:,} bytes", flush=True)

        s3_client(ceph).create_bucket(Bucket=f"rclone-{bucket}")
        seconds, cpu = timed(rclone, standin, ceph, "copy", f"old:{bucket}", f"new:rclone-{bucket}")
        assert_full(s3_client(ceph), f"rclone-{bucket}", count, size)
        print(f"  rclone copy: {seconds:.1f} s, {cpu:.1f} s of CPU", flush=True)

        for locks in all_locks:
            move = Move(standin, ceph, bucket, folder, etcd if locks == "etcd" else None)
            move.new_bucket = f"{locks}-{bucket}"
            print(f"  partway migrate, {locks} locks: {migrate(move, count, size)}", flush=True)
    with redirect_stdout(None):
        servers.close()
