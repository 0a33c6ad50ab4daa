"""s3cmd on the QingStor stand-in."""

import os

import pytest

from support.clients import keys_in, read_s3, s3_client
from support.commands import with_aws_keys
from support.data import MIB, digests, in_byte_order, md5
from support.uploads import send_part, start_upload


@pytest.fixture
def s3cmd(s3_gateway):
    hosts = ["--host", s3_gateway.address, "--host-bucket", s3_gateway.address]
    return with_aws_keys(s3_gateway, "s3cmd", "--config", os.devnull, "--no-ssl", *hosts)


@pytest.mark.parametrize("signature", [[], ["--signature-v2"]], ids=["v4", "v2"])
def test_a_tree_is_synced_moved_fetched_and_removed(s3cmd, s3_gateway, bucket, tree, tmp_path, signature):
    s3, remote = s3_client(s3_gateway), f"s3://{bucket}"
    s3cmd(*signature, "mb", remote)
    s3cmd(*signature, "sync", f"{tree}/", f"{remote}/")
    assert s3cmd(*signature, "sync", f"{tree}/", f"{remote}/") == ""

    s3cmd(*signature, "mv", f"{remote}/with space/a+b.txt", f"{remote}/moved")
    (tree / "with space/a+b.txt").rename(tree / "moved")
    assert keys_in(s3, bucket) == in_byte_order(digests(tree))
    s3cmd(*signature, "sync", f"{remote}/", f"{tmp_path}/back/")
    assert digests(tmp_path / "back") == digests(tree)

    s3cmd(*signature, "rb", "--recursive", "--force", remote)
    assert s3.list_buckets()["Buckets"] == []


def test_an_upload_is_continued_without_sending_a_part_twice(s3cmd, s3, standin, bucket, tree):
    data = (tree / "large.bin").read_bytes()
    send_part(s3, start_upload(s3, bucket, "large.bin"), 1, data[: 15 * MIB])
    standin.calls()
    s3cmd("put", "--continue-put", tree / "large.bin", f"s3://{bucket}/large.bin")
    (put,) = (call for call in standin.calls() if call.startswith("PUT"))
    assert "part_number=2" in put
    assert md5(read_s3(s3, bucket, "large.bin")) == md5(data)
