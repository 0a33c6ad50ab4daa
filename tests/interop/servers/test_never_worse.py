"""On Swift, SeaweedFS and rclone, a scenario may fail through the gateway only if it fails without it too."""

import os

import pytest
from botocore.exceptions import BotoCoreError, ClientError

from support.commands import with_aws_keys
from support.data import MIB, md5, noise, split, top_level
from support.either_sdk import Boto3, QingStorSdk

FAILURES = (AssertionError, BotoCoreError, ClientError)


def objects_are_written_copied_and_deleted(sdk):
    for key in ["plain", "a b+c", "目录/文件"]:
        sdk.put(key, key.encode())
        assert sdk.get(key) == key.encode()
    sdk.copy("plain", "copy")
    sdk.delete("plain")
    assert (sdk.get("copy"), sdk.names(100)) == (b"plain", ["a b+c", "copy", "目录/文件"])


KEYS = ["a/1", "a/2", "a-1", "a-2", "b", "b-1", "c d+/1", "c d+.txt", "c e+", "d/e/f", "d/e-f"]


def pages_hold_each_name_once(sdk):
    for key in KEYS:
        sdk.put(key, b"x")
    for size in (1, 2, 3, 100):
        for delimiter in ("", "/"):
            assert sdk.names(size, delimiter) == top_level(KEYS, "", delimiter), (size, delimiter)


def a_marker_need_not_be_a_key(sdk):
    for key in KEYS:
        sdk.put(key, b"x")
    assert sdk.names(2, after="c") == sorted(KEYS[6:])


def pages_hold_each_name_once_in_a_bucket_with_versions(sdk):
    pages_hold_each_name_once(sdk)
    a_marker_need_not_be_a_key(sdk)


def uploads_are_paged(sdk):
    uploads = sorted((key, sdk.start(key)) for key in ["u3", "u1", "d/u2", "u1", "u1-b", "u +"])
    for size in (1, 2, 100):
        assert sdk.uploads(size) == uploads, size
    assert sdk.uploads(1, prefix="u1") == uploads[2:5]
    assert sdk.uploads(1, after="u1") == uploads[4:]


def one_upload_is_listed_until_it_is_aborted(sdk):
    assert sdk.uploads(100) == []
    upload = sdk.start("key")
    sdk.send("key", upload, 0, b"x")
    assert sdk.uploads(100) == [("key", upload)]
    sdk.abort("key", upload)
    assert sdk.uploads(100) == sdk.names(100) == []


def finish(sdk, upload, pieces):
    for size in (1, 2, 1000):
        assert sdk.parts("key", upload, size) == [(n, len(piece), md5(piece)) for n, piece in enumerate(pieces)], size
    sdk.complete("key", upload, [md5(piece) for piece in pieces])
    assert md5(sdk.get("key")) == md5(b"".join(pieces))
    assert (sdk.names(100), sdk.uploads(100)) == (["key"], [])


def upload_of(sdk, pieces):
    upload = sdk.start("key")
    for index, piece in enumerate(pieces):
        sdk.send("key", upload, index, piece)
    return upload


def parts_are_listed_and_joined(sdk):
    pieces = split(noise(11 * MIB), sdk.part_size)
    finish(sdk, upload_of(sdk, pieces), pieces)


def a_part_is_sent_again(sdk):
    """Too large to be staged, and then the last, which is staged for QingStor's SDK."""
    pieces = [noise(5 * MIB), b"last"]
    upload = upload_of(sdk, pieces)
    for index in (0, 0, 1):
        sdk.send("key", upload, index, pieces[index])
    finish(sdk, upload, pieces)


def a_part_is_replaced_at_once(sdk):
    """Within one second, so that the dates do not tell which came last."""
    upload = sdk.start("key")
    pieces = [noise(5 * MIB, attempt) for attempt in range(4)]
    for piece in pieces:
        sdk.send("key", upload, 0, piece)
    finish(sdk, upload, pieces[-1:])


def an_object_is_copied_onto_itself(sdk):
    sdk.put("key", b"content")
    source = {"Bucket": sdk.bucket, "Key": "key"}
    copied = sdk.s3.copy_object(**source, CopySource=source, MetadataDirective="REPLACE", Metadata={"a": "b"})
    assert copied["CopyObjectResult"]["ETag"].strip('"') == md5(b"content")
    assert (sdk.get("key"), sdk.s3.head_object(**source)["Metadata"]["a"]) == (b"content", "b")


def versions_are_paged(sdk):
    made = []
    for key in ["a", "b", "c"]:
        for write in (sdk.s3.put_object, sdk.s3.delete_object, sdk.s3.put_object):
            made.append((key, write(Bucket=sdk.bucket, Key=key)["VersionId"]))
    for size in (100, 4, 2, 1):
        assert sdk.versions(size) == sorted(made), size


IN_BOTH = [
    objects_are_written_copied_and_deleted,
    pages_hold_each_name_once,
    a_marker_need_not_be_a_key,
    pages_hold_each_name_once_in_a_bucket_with_versions,
    uploads_are_paged,
    one_upload_is_listed_until_it_is_aborted,
    parts_are_listed_and_joined,
    a_part_is_sent_again,
    a_part_is_replaced_at_once,
]
# These use boto3's own calls.
CASES = [(scenario, sdk) for scenario in IN_BOTH for sdk in (Boto3, QingStorSdk)]
CASES += [(an_object_is_copied_onto_itself, Boto3), (versions_are_paged, Boto3)]

# Each must fail straight against the server as well. All others must pass, even where they fail there.
BEYOND_THE_SERVER = {("rclone", a_marker_need_not_be_a_key)}


@pytest.mark.parametrize(("scenario", "sdk"), CASES, ids=lambda value: value.__name__)
def test_scenario(server, scenario, sdk, new_bucket, start_gateway):
    has_versions = scenario in (pages_hold_each_name_once_in_a_bucket_with_versions, versions_are_paged)
    if sdk is Boto3:
        gateway = start_gateway(server)
    else:
        gateway = start_gateway(server, "--small-parts", "stage", dialect="qingstor")
    try:
        scenario(sdk(gateway, new_bucket(has_versions)))
    except FAILURES:
        if (server.name, scenario) not in BEYOND_THE_SERVER:
            raise
        with pytest.raises(FAILURES):
            scenario(Boto3(server, new_bucket(has_versions)))
        pytest.xfail("it fails straight against the server too")


def test_s3cmd_finds_the_buckets_location(server, new_bucket, start_gateway, tmp_path):
    gateway, bucket = start_gateway(server), new_bucket()
    hosts = ["--host", gateway.address, "--host-bucket", gateway.address]
    s3cmd = with_aws_keys(gateway, "s3cmd", "--config", os.devnull, "--no-ssl", *hosts)
    (tmp_path / "file").write_bytes(b"content")
    s3cmd("put", tmp_path / "file", f"s3://{bucket}/file")
    assert f"s3://{bucket}/file" in s3cmd("ls", f"s3://{bucket}")
    assert Boto3(gateway, bucket).s3.get_bucket_location(Bucket=bucket)["LocationConstraint"] in (None, "us-east-1")
