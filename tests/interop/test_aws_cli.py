"""The AWS CLI on the QingStor stand-in."""

import pytest
import requests

from support.clients import keys_in, read_s3
from support.commands import with_aws_keys
from support.data import MIB, digests, in_byte_order, md5, noise


@pytest.fixture
def aws(s3_gateway, tmp_path):
    return with_aws_keys(s3_gateway, "aws", "--endpoint-url", s3_gateway.url, "s3", HOME=str(tmp_path))


def test_sync_goes_up_and_down_and_then_has_nothing_to_do(aws, s3, bucket, tree, tmp_path):
    aws("sync", tree, f"s3://{bucket}")
    assert aws("sync", tree, f"s3://{bucket}") == ""
    (tree / "100%.txt").unlink()
    (tree / "empty").write_text("no longer")
    aws("sync", "--delete", tree, f"s3://{bucket}")
    assert keys_in(s3, bucket) == in_byte_order(digests(tree))
    aws("sync", f"s3://{bucket}", tmp_path / "back")
    assert digests(tmp_path / "back") == digests(tree)


def test_a_large_file_is_copied_up_between_buckets_and_down(aws, bucket, tmp_path):
    data = noise(50 * MIB + 1)
    (tmp_path / "large").write_bytes(data)
    for name in (bucket, f"{bucket}-2"):
        aws("mb", f"s3://{name}")
    aws("cp", tmp_path / "large", f"s3://{bucket}/a large+file")
    aws("cp", f"s3://{bucket}/a large+file", f"s3://{bucket}-2/copy")
    aws("cp", f"s3://{bucket}-2/copy", tmp_path / "back")
    assert md5((tmp_path / "back").read_bytes()) == md5(data)


def test_a_small_object_is_moved_and_presigned(aws, s3, bucket):
    s3.put_object(Bucket=bucket, Key="before", Body=b"data")
    aws("mv", f"s3://{bucket}/before", f"s3://{bucket}/目录/a+b c")
    assert (keys_in(s3, bucket), read_s3(s3, bucket, "目录/a+b c")) == (["目录/a+b c"], b"data")
    url = aws("presign", f"s3://{bucket}/目录/a+b c").strip()
    assert requests.get(url, timeout=30).content == b"data"


def test_a_bucket_is_removed_by_force(aws, s3, bucket):
    for number in range(120):
        s3.put_object(Bucket=bucket, Key=f"folder {number % 3}/{number}", Body=b"data")
    aws("rb", "--force", f"s3://{bucket}")
    assert s3.list_buckets()["Buckets"] == []
