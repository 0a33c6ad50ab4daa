"""The binary works with the arguments, configuration and mounts that deploy/ gives it."""

import copy
import json
import os
import re
import shlex
from dataclasses import replace

import pytest
from botocore.exceptions import ClientError
from deploy_files import DEPLOY, gateway_container, only, run_tool, shipped, systemd_service
from deployed_gateway import Installation, key_files, status_of, wait_until

from support.clients import read_s3, refused, s3_client
from support.data import noise


def start_pod(installation, manifests):
    return installation.running([os.environ["PARTWAY_BIN"], *installation.mount_pod(manifests)])


def assert_stores_an_object(s3, bucket):
    data = noise(100_000)
    s3.create_bucket(Bucket=bucket)
    s3.put_object(Bucket=bucket, Key="object", Body=data)
    assert read_s3(s3, bucket, "object") == data


def is_accepted(s3):
    try:
        s3.list_buckets()
    except ClientError:
        return False
    return True


def dockerfile_instruction(name):
    (value,) = re.findall(rf"(?m)^{name} (.*)", (DEPLOY / "Dockerfile").read_text())
    return value


@pytest.mark.parametrize("folder", ["proxy", "sidecar"])
def test_a_pod_answers_its_probes_serves_and_exits_cleanly(folder, standin, bucket, tmp_path):
    container = gateway_container(shipped(folder))
    paths = {probe["httpGet"]["path"] for name, probe in container.items() if name.endswith("Probe")}
    with start_pod(Installation(tmp_path, standin), shipped(folder)) as gateway:
        assert {path: status_of(gateway.admin_url + path) for path in paths} == {"/healthz": 200, "/readyz": 200}
        assert_stores_an_object(s3_client(gateway), bucket)
        gateway.process.terminate()
        assert gateway.process.wait(60) == 0


def test_a_terminating_proxy_is_unready_but_alive_and_still_serves(standin, bucket, tmp_path):
    with start_pod(Installation(tmp_path, standin), shipped("proxy")) as gateway:
        s3 = s3_client(gateway)
        gateway.process.terminate()
        wait_until(lambda: status_of(f"{gateway.admin_url}/readyz") == 503, "it turns unready")
        assert status_of(f"{gateway.admin_url}/healthz") == 200
        assert_stores_an_object(s3, bucket)


@pytest.mark.parametrize("folder", ["proxy", "sidecar"])
def test_a_swapped_secret_takes_effect_without_a_restart(folder, standin, tmp_path):
    installation = Installation(tmp_path, standin)
    with start_pod(installation, shipped(folder)) as gateway:
        old, new = s3_client(gateway), s3_client(replace(gateway, secret_key="rotatedsecret"))
        assert is_accepted(old) and not is_accepted(new)
        installation.mount("/etc/partway/client", key_files(gateway.access_key, "rotatedsecret"))
        wait_until(lambda: is_accepted(new), "the new key is accepted")
        with refused(403, "SignatureDoesNotMatch"):
            old.list_buckets()


def test_uncommenting_tls_gives_the_proxy_https(standin, bucket, tmp_path):
    cert, key = tmp_path / "tls.crt", tmp_path / "tls.key"
    request = "req -x509 -newkey rsa:2048 -nodes -subj /CN=partway -addext subjectAltName=IP:127.0.0.1"
    run_tool("openssl", *request.split(), "-out", cert, "-keyout", key)
    manifests = copy.deepcopy(shipped("proxy"))
    config = only(manifests, "ConfigMap")["data"]
    config["partway.toml"] = re.sub(r"(?m)^# (?=\[tls]|cert =|key =)", "", config["partway.toml"])
    installation = Installation(tmp_path, standin)
    installation.secrets["partway-tls"] = {file.name: file.read_text() for file in (cert, key)}
    with start_pod(installation, manifests) as gateway:
        secure = replace(gateway, url=f"https://{gateway.address}")
        assert_stores_an_object(s3_client(secure, verify=str(cert)), bucket)


def test_the_systemd_units_command_serves_and_exits_cleanly(standin, bucket, tmp_path):
    installation = Installation(tmp_path, standin)
    for holder in ("client", "upstream"):
        # An editor ends a key file with a newline.
        files = {name: f"{key}\n" for name, key in installation.secrets[f"partway-{holder}"].items()}
        installation.mount(f"/etc/partway/{holder}", files)
    config = installation.localise((DEPLOY / "systemd/partway.toml").read_text())
    (tmp_path / "etc/partway/partway.toml").write_text(config)
    arguments = map(installation.relocate, shlex.split(systemd_service()["ExecStart"])[1:])
    with installation.running([os.environ["PARTWAY_BIN"], *arguments]) as gateway:
        assert_stores_an_object(s3_client(gateway), bucket)
        gateway.process.terminate()
        assert gateway.process.wait(60) == 0


def test_the_images_file_system_is_enough_to_serve(standin, bucket, tmp_path):
    root = tmp_path / "image"
    run_tool(DEPLOY / "assemble-root", os.environ["PARTWAY_BIN"], root)
    assert "BEGIN CERTIFICATE" in (root / "etc/ssl/certs/ca-certificates.crt").read_text()
    # A host name makes it use the C library's resolver. A container engine supplies this file.
    (root / "etc/hosts").write_text("127.0.0.1 storage.test\n")
    installation = Installation(root, replace(standin, url=f"http://storage.test:{standin.port}"), chrooted=True)
    user, group = dockerfile_instruction("USER").split(":")
    if os.geteuid() == 0:
        enter = ["/usr/sbin/chroot", f"--userspec={user}:{group}", root]
    else:
        enter = ["unshare", f"--map-user={user}", f"--map-group={group}", f"--root={root}"]
    command = enter + json.loads(dockerfile_instruction("ENTRYPOINT")) + installation.mount_pod(shipped("proxy"))
    with installation.running(command) as gateway:
        assert_stores_an_object(s3_client(gateway), bucket)
