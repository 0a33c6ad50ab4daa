"""Buckets and objects, with boto3 on the QingStor stand-in."""

from datetime import timedelta
from urllib.parse import quote, unquote

import pytest

from support.clients import expect, keys_in, qingstor_bucket, read_s3, refused
from support.data import AWKWARD_KEYS, in_byte_order, md5, noise

CONTENT_HEADERS = {
    "CacheControl": "max-age=60",
    "ContentDisposition": 'attachment; filename="a b.txt"',
    "ContentEncoding": "gzip",
    "ContentType": "text/plain; charset=utf-8",
}


def test_a_bucket_is_created_probed_and_deleted(s3, bucket):
    s3.head_bucket(Bucket=bucket)
    assert "LocationConstraint" in s3.get_bucket_location(Bucket=bucket)
    assert "Status" not in s3.get_bucket_versioning(Bucket=bucket)
    s3.put_object(Bucket=bucket, Key="key", Body=b"data", ACL="private")
    assert s3.get_object_tagging(Bucket=bucket, Key="key")["TagSet"] == []
    with refused(409, "BucketNotEmpty"):
        s3.delete_bucket(Bucket=bucket)
    s3.delete_object(Bucket=bucket, Key="key")
    s3.delete_bucket(Bucket=bucket)
    with refused(404, "404"):
        s3.head_bucket(Bucket=bucket)
    with refused(404, "NoSuchBucket"):
        s3.list_objects_v2(Bucket=bucket)


@pytest.mark.parametrize("key", AWKWARD_KEYS.values(), ids=AWKWARD_KEYS)
def test_an_awkward_key_survives_every_call(s3, standin, bucket, key):
    data = noise(100, key)
    standin.calls()
    assert s3.put_object(Bucket=bucket, Key=key, Body=data)["ETag"] == f'"{md5(data)}"'
    (put,) = (call for call in standin.calls() if call.startswith("PUT"))
    assert unquote(put.split(" ")[1]) == f"/{bucket}/{key}"
    assert read_s3(s3, bucket, key) == data
    assert s3.head_object(Bucket=bucket, Key=key)["ContentLength"] == 100
    for listing in (s3.list_objects, s3.list_objects_v2):
        assert [row["Key"] for row in listing(Bucket=bucket, Prefix=key)["Contents"]] == [key]
    s3.copy_object(Bucket=bucket, Key="copy", CopySource={"Bucket": bucket, "Key": key})
    assert read_s3(s3, bucket, "copy") == data
    s3.delete_object(Bucket=bucket, Key=key)
    assert keys_in(s3, bucket) == ["copy"]


@pytest.mark.parametrize("quiet", [False, True])
def test_many_awkward_keys_are_deleted_at_once(s3, bucket, quiet):
    for key in [*AWKWARD_KEYS.values(), "kept"]:
        s3.put_object(Bucket=bucket, Key=key, Body=b"data")
    doomed = [*AWKWARD_KEYS.values(), "never stored"]
    reply = s3.delete_objects(Bucket=bucket, Delete={"Objects": [{"Key": key} for key in doomed], "Quiet": quiet})
    assert "Errors" not in reply
    assert in_byte_order(row["Key"] for row in reply.get("Deleted", [])) == ([] if quiet else in_byte_order(doomed))
    assert keys_in(s3, bucket) == ["kept"]


def test_an_empty_object_does_not_stall_the_next_request(s3, bucket):
    for key in ("one", "two"):
        put = s3.put_object(Bucket=bucket, Key=key, Body=b"")
        got = s3.get_object(Bucket=bucket, Key=key)
        assert (got["Body"].read(), got["ETag"]) == (b"", f'"{md5(b"")}"')
        assert put["ResponseMetadata"]["RetryAttempts"] == got["ResponseMetadata"]["RetryAttempts"] == 0


def test_ranges_give_the_bytes_asked_for(s3, bucket):
    data = noise(1000)
    s3.put_object(Bucket=bucket, Key="key", Body=data)
    for span, first, last in [
        ("0-0", 0, 0),
        ("10-99", 10, 99),
        ("990-", 990, 999),
        ("-7", 993, 999),
        ("5-5000", 5, 999),
    ]:
        got = s3.get_object(Bucket=bucket, Key="key", Range=f"bytes={span}")
        assert (got["ResponseMetadata"]["HTTPStatusCode"], got["ContentRange"]) == (206, f"bytes {first}-{last}/1000")
        assert got["Body"].read() == data[first : last + 1]
    with refused(416, "InvalidRange"):
        s3.get_object(Bucket=bucket, Key="key", Range="bytes=1000-")


def test_conditions_decide_reads_and_copies(s3, bucket):
    target = {"Bucket": bucket, "Key": "key"}
    etag, other = s3.put_object(**target, Body=b"data")["ETag"], f'"{md5(b"other")}"'
    modified = s3.head_object(**target)["LastModified"]
    before, after = modified - timedelta(hours=1), modified + timedelta(seconds=1)
    for name, passing, failing, status, code in [
        ("IfMatch", etag, other, 412, "PreconditionFailed"),
        ("IfUnmodifiedSince", after, before, 412, "PreconditionFailed"),
        ("IfNoneMatch", other, etag, 304, "304"),
        ("IfModifiedSince", before, after, 304, "304"),
    ]:
        assert read_s3(s3, bucket, "key", **{name: passing}) == b"data"
        with refused(status, code):
            s3.get_object(**target, **{name: failing})
        with refused(status, str(status)):
            s3.head_object(**target, **{name: failing})
        s3.copy_object(Bucket=bucket, Key="copy", CopySource=target, **{f"CopySource{name}": passing})
        with refused(412, "PreconditionFailed"):
            s3.copy_object(Bucket=bucket, Key="refused", CopySource=target, **{f"CopySource{name}": failing})
    assert keys_in(s3, bucket) == ["copy", "key"]


def test_headers_metadata_and_storage_class_are_stored(s3, standin, bucket):
    facts = CONTENT_HEADERS | {
        "Metadata": {"colour": "deep red", "a_b.c-d": quote("红")},
        "StorageClass": "STANDARD_IA",
    }
    expires = "Wed, 01 Jan 2048 00:00:00 GMT"
    s3.put_object(Bucket=bucket, Key="key", Body=b"data", Expires=expires, **facts)
    for read in (s3.head_object, s3.get_object):
        reply = read(Bucket=bucket, Key="key")
        assert ({name: reply[name] for name in facts}, reply["ExpiresString"]) == (facts, expires)
    native = expect(200, qingstor_bucket(standin, bucket).head_object("key")).headers
    assert (native["x-qs-meta-colour"], native["x-qs-storage-class"]) == ("deep red", "STANDARD_IA")


def test_the_metadata_directive_decides_what_a_copy_keeps(s3, bucket):
    source = {"Bucket": bucket, "Key": "source"}
    etag = s3.put_object(**source, Body=b"data", ContentType="text/old", Metadata={"old": "1"})["ETag"]
    new = {"ContentType": "text/new", "Metadata": {"new": "2"}}
    for directive, expected in [("COPY", ("text/old", {"old": "1"})), ("REPLACE", ("text/new", {"new": "2"}))]:
        copied = s3.copy_object(Bucket=bucket, Key=directive, CopySource=source, MetadataDirective=directive, **new)
        assert copied["CopyObjectResult"]["ETag"] == etag
        head = s3.head_object(Bucket=bucket, Key=directive)
        assert (head["ContentType"], head["Metadata"]) == expected


def test_response_overrides_replace_the_stored_headers(s3, bucket):
    s3.put_object(Bucket=bucket, Key="key", Body=b"data")
    wanted = CONTENT_HEADERS | {"ContentLanguage": "zh-CN"}
    got = s3.get_object(Bucket=bucket, Key="key", **{f"Response{name}": value for name, value in wanted.items()})
    assert {name: got[name] for name in wanted} == wanted
