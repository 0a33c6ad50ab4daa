"""Locks in a real etcd: behind TLS and a login, and while things break."""

import base64
import os
import re
import subprocess
import time
from contextlib import ExitStack
from pathlib import Path

import pytest
import requests

from support.clients import ONE_ATTEMPT, read_s3, refused, s3_client
from support.etcd import running_etcd
from support.migration import Move
from support.processes import environment, run, stop

REPOSITORY = Path(__file__).resolve().parents[2]
PASSWORD = "lock-keeper's secret"


def test_the_rust_tests_that_need_etcd_pass():
    """They kill and pause replicas, restart etcd, lose replies, and check the histories with Porcupine."""
    command = ["cargo", "test", "--locked", "--test", "conditional", "--", "--ignored", "--test-threads=2"]
    done = subprocess.run(command, cwd=REPOSITORY, env=environment(), capture_output=True, text=True, timeout=1800)
    assert re.search(r"test result: ok\. [1-9]", done.stdout), done.stdout + done.stderr


def issue(folder: Path, name: str, subject: str, *options: str | Path) -> tuple[str, str]:
    cert, key = folder / f"{name}.pem", folder / f"{name}.key"
    curve = ["-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes"]
    run("openssl", "req", "-x509", *curve, "-days", "2", "-subj", subject, "-out", cert, "-keyout", key, *options)
    return str(cert), str(key)


def encoded(text: str) -> str:
    return base64.b64encode(text.encode()).decode()


@pytest.fixture
def guarded(tmp_path):
    """An etcd that wants a client certificate and a login, as the gateway's flags for it and a way to call it."""
    ca, ca_key = issue(tmp_path, "ca", "/CN=Test CA")
    leaf = ["-CA", ca, "-CAkey", ca_key, "-addext", "basicConstraints=CA:FALSE"]
    server = issue(tmp_path, "server", "/O=etcd", *leaf, "-addext", "subjectAltName=IP:127.0.0.1")
    client = issue(tmp_path, "client", "/O=partway", *leaf)
    flags = [f"--cert-file={server[0]}", f"--key-file={server[1]}", f"--trusted-ca-file={ca}", "--client-cert-auth"]
    with running_etcd(tmp_path, *flags, "--bcrypt-cost=4", verify=ca, cert=client) as url:

        def call(path, headers=None, **document):
            reply = requests.post(
                f"{url}/v3/{path}", json=document, headers=headers, verify=ca, cert=client, timeout=30
            )
            assert reply.ok, reply.text
            return reply.json()

        for user in ("root", "partway"):
            call("auth/role/add", name=user)
            call("auth/user/add", name=user, password=PASSWORD)
            call("auth/user/grant", user=user, role=user)
        only_its_own = {"permType": "READWRITE", "key": encoded("team/"), "range_end": encoded("team0")}
        call("auth/role/grant", name="partway", perm=only_its_own)
        call("auth/enable")
        settings = {"conditional-writes": "etcd", "etcd": url, "etcd-prefix": "team/", "etcd-user": "partway"}
        yield settings | {"etcd-ca": ca, "etcd-cert": client[0], "etcd-key": client[1]}, call


def as_flags(settings):
    return [f"--{name}={value}" for name, value in settings.items() if value]


def test_the_gateway_logs_in_over_tls_and_again_when_its_token_ends(guarded, start_gateway, standin, bucket, tmp_path):
    settings, call = guarded
    (tmp_path / "password").write_text(PASSWORD + "\n")
    (tmp_path / "partway.toml").write_text("[[upstreams]]\netcd_password_file = 'password'\n")
    s3 = s3_client(start_gateway(standin, "--config", tmp_path / "partway.toml", *as_flags(settings)), **ONE_ATTEMPT)
    s3.create_bucket(Bucket=bucket)
    tag = s3.put_object(Bucket=bucket, Key="key", Body=b"old", IfNoneMatch="*")["ETag"]

    # Setting a password ends the user's tokens.
    root = {"Authorization": call("auth/authenticate", name="root", password=PASSWORD)["token"]}
    call("auth/user/changepw", root, name="partway", password=PASSWORD)
    s3.put_object(Bucket=bucket, Key="key", Body=b"new", IfMatch=tag)
    with refused(412, "PreconditionFailed"):
        s3.put_object(Bucket=bucket, Key="key", Body=b"stale", IfMatch=tag)
    assert read_s3(s3, bucket, "key") == b"new"


def test_a_migration_waits_for_locks_with_a_role_that_has_only_the_prefix(guarded, standin, bucket, tmp_path):
    settings, call = guarded
    root = {"Authorization": call("auth/authenticate", name="root", password=PASSWORD)["token"]}
    (tmp_path / "password").write_text(PASSWORD)
    move = Move(standin, standin, bucket, tmp_path, None)
    settings |= {"etcd-password-file": "password"}
    move.locks = "".join(f"{name.replace('-', '_')} = '{value}'\n" for name, value in settings.items())
    with ExitStack() as running:
        s3 = s3_client(move.start(running, "after"))
        s3.create_bucket(Bucket=bucket)
        move.reload(0, "before")
        s3.create_bucket(Bucket=bucket)
        s3.put_object(Bucket=bucket, Key="key", Body=b"content")
        move.reload(0, "copy")

        # As a write on another replica holds it.
        lock = encoded(f"team/1/{'0' * 64}")
        call("kv/put", root, key=lock)
        command = subprocess.Popen(move.command(), env=environment())
        running.callback(stop, command)
        time.sleep(2)
        assert command.poll() is None
        call("kv/deleterange", root, key=lock)
        assert command.wait(60) == 0
        move.reload(0, "after")
        assert read_s3(s3, bucket, "key") == b"content"


def test_check_names_what_etcd_refuses(guarded, standin, tmp_path):
    settings, _ = guarded
    stranger, _ = issue(tmp_path, "stranger", "/CN=Another CA")
    signed = ["-CA", tmp_path / "ca.pem", "-CAkey", tmp_path / "ca.key", "-addext", "basicConstraints=CA:FALSE"]
    named = issue(tmp_path, "named", "/CN=partway", *signed)
    keys = {
        "PARTWAY_UPSTREAM_ACCESS_KEY_ID": standin.access_key,
        "PARTWAY_UPSTREAM_SECRET_ACCESS_KEY": standin.secret_key,
    }
    for changes, password, code, words in [
        ({}, PASSWORD, 0, "etcd grants a lock"),
        ({}, "wrong secret", 1, "invalid user ID or password"),
        ({"etcd-prefix": "other/"}, PASSWORD, 1, "permission denied"),
        ({"etcd-ca": stranger}, PASSWORD, 1, "--etcd-ca"),
        ({"etcd-cert": None, "etcd-key": None}, PASSWORD, 1, "etcd at 127.0.0.1"),
        ({"etcd-cert": named[0], "etcd-key": named[1]}, PASSWORD, 1, "CommonName"),
    ]:
        command = [os.environ["PARTWAY_BIN"], "check", "--anonymous=sign", f"--upstream={standin.url}"]
        variables = environment(PARTWAY_ETCD_PASSWORD=password, **keys)
        done = subprocess.run(
            command + as_flags(settings | changes), env=variables, capture_output=True, text=True, timeout=60
        )
        assert (done.returncode, words in done.stdout) == (code, True), done.stdout + done.stderr
        assert password not in done.stdout + done.stderr
