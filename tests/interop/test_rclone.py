"""rclone's S3 backend on the QingStor stand-in, and its QingStor backend on Ceph."""

import pytest

from support.clients import keys_in, s3_client
from support.commands import rclone
from support.data import digests, in_byte_order


def exercise(command, s3, bucket, tree, scratch):
    """Syncs, checks, copies, moves and purges, while `s3` watches the store."""
    remote = f"store:{bucket}"
    command("mkdir", remote)
    command("sync", tree, f"{remote}/first")
    (tree / "100%.txt").unlink()
    (tree / "empty").write_text("no longer")
    command("sync", tree, f"{remote}/first")
    command("check", tree, f"{remote}/first")

    command("copy", f"{remote}/first", f"{remote}/second")
    command("move", f"{remote}/second", f"{remote}/third")
    expected = [f"{folder}/{name}" for folder in ("first", "third") for name in digests(tree)]
    assert keys_in(s3, bucket) == in_byte_order(expected)
    command("copy", f"{remote}/third", scratch)
    assert digests(scratch) == digests(tree)

    command("purge", remote)
    assert bucket not in [row["Name"] for row in s3.list_buckets()["Buckets"]]


@pytest.fixture
def rclone_s3(s3_gateway):
    return rclone(s3_gateway, {"type": "s3", "provider": "Other", "endpoint": s3_gateway.url})


def test_the_s3_backend_syncs_checks_copies_moves_and_purges(rclone_s3, s3_gateway, bucket, tree, tmp_path):
    exercise(rclone_s3, s3_client(s3_gateway), bucket, tree, tmp_path / "back")


def test_the_s3_backend_accepts_the_etag_of_its_multipart_upload(rclone_s3, s3, bucket, tree):
    rclone_s3("copy", "--s3-upload-cutoff", "5M", tree / "large.bin", f"store:{bucket}")
    assert s3.head_object(Bucket=bucket, Key="large.bin")["ETag"].endswith('-4"')
    rclone_s3("check", "--download", "--include", "large.bin", tree, f"store:{bucket}")


def test_the_qingstor_backend_syncs_checks_copies_moves_and_purges(qingstor_gateway, ceph, bucket, tree, tmp_path):
    # It puts the zone before the host name, so the gateway is reached as a proxy.
    # Its default chunk of 4 MiB is below S3's smallest part.
    backend = {"type": "qingstor", "endpoint": "http://qs.test", "chunk_size": "5M", "upload_cutoff": "5M"}
    command = rclone(qingstor_gateway, backend, HTTP_PROXY=qingstor_gateway.url)
    exercise(command, s3_client(ceph), bucket, tree, tmp_path / "back")
