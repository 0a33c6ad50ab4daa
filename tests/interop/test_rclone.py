"""rclone's S3 backend on the QingStor stand-in, and its QingStor backend on Ceph."""

import re
import signal

import pytest

from support.clients import expect, keys_in, md5_in, qingstor_bucket, read_s3, s3_client
from support.commands import in_background, rclone
from support.data import MIB, digests, in_byte_order, md5, noise
from support.tripwire import running_tripwire
from support.uploads import staged_keys, unfinished_uploads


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


def rclone_qingstor(gateway):
    # It puts the zone before the host name, so the gateway is reached as a proxy.
    return rclone(gateway, {"type": "qingstor", "endpoint": "http://qs.test"}, HTTP_PROXY=gateway.url)


def test_the_qingstor_backend_syncs_checks_copies_moves_and_purges(qingstor_gateway, ceph, bucket, tree, tmp_path):
    exercise(rclone_qingstor(qingstor_gateway), s3_client(ceph), bucket, tree, tmp_path / "back")


def test_the_qingstor_backend_is_killed_in_a_large_file_and_run_again(staging_gateway, on_ceph, bucket, tmp_path):
    # Its cutoff is 200 MiB, and its parts are 4 MiB.
    data, film = noise(210 * MIB), tmp_path / "film.mp4"
    film.write_bytes(data)
    # With its read-ahead buffer, rclone 1.73 fails by itself before it sends a part.
    copy = ("copy", "--buffer-size=0", film, f"store:{bucket}")
    with (
        running_tripwire(staging_gateway, r"PUT .*part_number=", nth=4) as tripwire,
        in_background(rclone_qingstor(tripwire.endpoint), *copy) as first_run,
    ):
        tripwire.kill_when_tripped(first_run)
    assert first_run.returncode == -signal.SIGKILL
    (abandoned,), left_behind = unfinished_uploads(on_ceph, bucket), staged_keys(on_ceph, bucket)
    assert len(left_behind) == 3

    command = rclone_qingstor(staging_gateway)
    assert command("lsf", "--recursive", f"store:{bucket}") == ""
    command(*copy)
    assert md5_in(on_ceph, bucket, "film.mp4") == md5(data)
    assert command("lsf", "--recursive", f"store:{bucket}") == "film.mp4\n"

    # rclone starts afresh, so the first upload stays until somebody aborts it.
    assert staged_keys(on_ceph, bucket) == left_behind
    expect(204, qingstor_bucket(staging_gateway, bucket).abort_multipart_upload("film.mp4", abandoned))
    assert (keys_in(on_ceph, bucket), unfinished_uploads(on_ceph, bucket)) == (["film.mp4"], [])


def test_the_qingstor_backends_request_for_statistics_lists_one_page_at_most(
    staging_gateway, on_ceph, bucket, tmp_path
):
    (tmp_path / "note").write_text("text")
    for number in range(1001):
        on_ceph.put_object(Bucket=bucket, Key=f"many/{number}")
    rclone_qingstor(staging_gateway)("copyto", tmp_path / "note", f"store:{bucket}/note")
    assert read_s3(on_ceph, bucket, "note") == b"text"
    series = r'(?m)^partway_requests_total\{.*operation="GetBucketStats".* (\d+)$'
    asked = sum(map(int, re.findall(series, staging_gateway.metrics())))
    calls = staging_gateway.upstream_calls()
    assert calls["PutObject"] == 1
    assert 0 < sum(calls[operation] for operation in calls if operation.startswith("ListObjects")) <= asked


# It sends a source of plain ASCII as it is, and escapes the whole of any other.
@pytest.mark.parametrize(("name", "lookalike"), [("100%41", "100A"), ("a+b", "a b"), ("é+%41", "é A")])
def test_the_qingstor_backend_copies_and_moves_the_name_it_means(name, lookalike, staging_gateway, on_ceph, bucket):
    for key in (name, lookalike):
        on_ceph.put_object(Bucket=bucket, Key=f"from/{key}", Body=key.encode())
    command = rclone_qingstor(staging_gateway)
    command("copyto", f"store:{bucket}/from/{name}", f"store:{bucket}/copied/{name}")
    command("moveto", f"store:{bucket}/from/{name}", f"store:{bucket}/moved/{name}")

    contents = {key: read_s3(on_ceph, bucket, key).decode() for key in keys_in(on_ceph, bucket)}
    assert contents == {f"copied/{name}": name, f"moved/{name}": name, f"from/{lookalike}": lookalike}
    assert staging_gateway.upstream_calls()["CopyObject"] == 2, "rclone fell back on a download"
