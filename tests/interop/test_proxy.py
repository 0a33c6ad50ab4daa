"""boto3 through a gateway whose upstream is behind tinyproxy."""

import dataclasses
import socket
import subprocess
import time
from collections.abc import Iterator
from pathlib import Path

import pytest

from support.clients import ONE_ATTEMPT, read_s3, refused, s3_client
from support.data import MIB, noise
from support.processes import environment, run, stop
from support.servers import free_ports

PASSWORD = "Zq7hunterXw2"


@dataclasses.dataclass(frozen=True)
class Tinyproxy:
    port: int
    log: Path

    def url(self, password: str = PASSWORD) -> str:
        return f"http://ann:{password}@127.0.0.1:{self.port}"


@pytest.fixture
def proxy(tmp_path: Path) -> Iterator[Tinyproxy]:
    proxy, settings = Tinyproxy(free_ports(2), tmp_path / "tinyproxy.log"), tmp_path / "tinyproxy.conf"
    settings.write_text(f"Listen 127.0.0.1\nPort {proxy.port}\nTimeout 60\nBasicAuth ann {PASSWORD}\n")
    with proxy.log.open("wb") as log:
        process = subprocess.Popen(["tinyproxy", "-d", "-c", settings], env=environment(), stdout=log, stderr=log)
    try:
        deadline = time.monotonic() + 30
        while True:
            with socket.socket() as probe:
                if probe.connect_ex(("127.0.0.1", proxy.port)) == 0:
                    break
            assert process.poll() is None and time.monotonic() < deadline, proxy.log.read_text()
            time.sleep(0.01)
        yield proxy
    finally:
        stop(process)


@pytest.fixture(params=["http", "https"])
def upstream(request, start_gateway, standin, tmp_path):
    """An endpoint, and the flags that make a gateway trust it. For TLS, a second gateway is the upstream."""
    if request.param == "http":
        return standin, []
    certificate, key = tmp_path / "tls.crt", tmp_path / "tls.key"
    command = "req -x509 -newkey rsa:2048 -nodes -days 1 -subj /CN=partway -addext subjectAltName=IP:127.0.0.1"
    run("openssl", *command.split(), "-addext", "basicConstraints=CA:FALSE", "-out", certificate, "-keyout", key)
    return start_gateway(standin, "--tls-cert", certificate, "--tls-key", key), ["--upstream-ca", certificate]


def test_objects_and_uploads_pass_through_the_proxy(start_gateway, upstream, proxy, bucket, tmp_path):
    endpoint, trust = upstream
    s3 = s3_client(start_gateway(endpoint, *trust, "--upstream-proxy", proxy.url()), **ONE_ATTEMPT)
    s3.create_bucket(Bucket=bucket)
    for key in ["plain", "a b+c%2F?d", "中文", "two//slashes", "empty"] * 4:
        content = b"" if key == "empty" else noise(100_000, key)
        s3.put_object(Bucket=bucket, Key=key, Body=content)
        assert s3.head_object(Bucket=bucket, Key=key)["ContentLength"] == len(content)
        assert read_s3(s3, bucket, key) == content
    large = noise(17 * MIB)
    (tmp_path / "large").write_bytes(large)
    s3.upload_file(str(tmp_path / "large"), bucket, "large")
    assert read_s3(s3, bucket, "large") == large
    with refused(404, "NoSuchKey"):
        read_s3(s3, bucket, "absent")

    seen = proxy.log.read_text()
    if trust:
        assert f"CONNECT {endpoint.address} " in seen
        assert bucket not in seen
    else:
        assert f"PUT {endpoint.url}/{bucket}/plain " in seen


def test_a_wrong_password_is_blamed_on_the_proxy(start_gateway, upstream, proxy):
    endpoint, trust = upstream
    s3 = s3_client(start_gateway(endpoint, *trust, "--upstream-proxy", proxy.url("mistaken")), **ONE_ATTEMPT)
    with refused(503, "ServiceUnavailable") as refusal:
        s3.list_buckets()
    assert "proxy" in refusal.message and "user and password" in refusal.message
    assert "mistaken" not in refusal.message
