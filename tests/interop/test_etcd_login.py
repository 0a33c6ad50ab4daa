"""Writes go on under load after a login to a real etcd was slow."""

import signal
import socket
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
import requests

from support.clients import s3_client
from support.etcd import running_etcd_process

PASSWORD = "lock-keeper's secret"
WRITES, WRITES_A_SECOND = 250, 25


@pytest.fixture
def etcd(tmp_path):
    # A login must take longer than the gap between two writes.
    with running_etcd_process(tmp_path, "--bcrypt-cost=11") as (url, process):
        for path, document in [
            ("role/add", {"name": "root"}),
            ("user/add", {"name": "root", "password": PASSWORD}),
            ("user/grant", {"user": "root", "role": "root"}),
            ("enable", {}),
        ]:
            requests.post(f"{url}/v3/auth/{path}", json=document, timeout=30).raise_for_status()
        yield url, process


@pytest.mark.parametrize("trouble", ["a silent first member", "a pause"])
def test_writes_recover_while_the_load_goes_on(etcd, start_gateway, standin, bucket, tmp_path, trouble):
    url, process = etcd
    (tmp_path / "password").write_text(PASSWORD)
    (tmp_path / "partway.toml").write_text("[[upstreams]]\netcd_password_file = 'password'\n")
    with socket.create_server(("127.0.0.1", 0), backlog=WRITES) as silent, ThreadPoolExecutor(WRITES) as threads:
        members = url if trouble == "a pause" else f"http://127.0.0.1:{silent.getsockname()[1]},{url}"
        flags = ["--conditional-writes=etcd", f"--etcd={members}", "--etcd-user=root"]
        s3 = s3_client(start_gateway(standin, "--config", tmp_path / "partway.toml", *flags))
        s3.create_bucket(Bucket=bucket)
        links = [s3.generate_presigned_url("put_object", {"Bucket": bucket, "Key": str(n)}) for n in range(WRITES)]
        if trouble == "a pause":
            process.send_signal(signal.SIGSTOP)
            threading.Timer(3.5, process.send_signal, [signal.SIGCONT]).start()
        writes = []
        for link in links:
            writes.append(threads.submit(requests.put, link, b"x", timeout=60))
            time.sleep(1 / WRITES_A_SECOND)
        statuses = [write.result().status_code for write in writes]
    print(f"{statuses.count(200)} of {WRITES} writes succeeded")
    assert set(statuses[WRITES // 2 :]) == {200}
