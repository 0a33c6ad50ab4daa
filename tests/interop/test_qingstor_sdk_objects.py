"""Buckets and objects, with the QingStor SDK on Ceph."""

import base64
import time
from dataclasses import replace

import pytest
import requests

from support.clients import expect, keys_in, qingstor_bucket, qingstor_client, read_s3, s3_client
from support.data import AWKWARD_KEYS, in_byte_order, md5, noise, top_level

# The SDK's HTTP library resolves `..` after the path has been signed, so that no server accepts it.
KEYS = {name: key for name, key in AWKWARD_KEYS.items() if name != "dots"}


def listed_keys(qs):
    return [row["key"] for row in expect(200, qs.list_objects())["keys"]]


def test_a_bucket_is_listed_counted_and_deleted(qs, qingstor_gateway, bucket):
    expect(200, qs.head())
    buckets = expect(200, qingstor_client(qingstor_gateway).list_buckets(limit="1000"))
    names = [row["name"] for row in buckets["buckets"]]
    assert bucket in names and buckets["count"] == len(names)
    page = expect(200, qingstor_client(qingstor_gateway).list_buckets(limit="1", offset=str(names.index(bucket))))
    assert ([row["name"] for row in page["buckets"]], page["count"]) == ([bucket], len(names))

    for key, size in [("a", 10), ("b/c", 200)]:
        expect(201, qs.put_object(key, body=noise(size)))
    stats = expect(200, qs.get_statistics())
    assert (stats["name"], stats["count"], stats["size"], stats["status"]) == (bucket, 2, 210, "active")
    expect(409, qs.delete(), "bucket_not_empty")
    for key in ("a", "b/c"):
        expect(204, qs.delete_object(key))
    expect(204, qs.delete())
    expect(404, qs.list_objects(), "bucket_not_exists")


@pytest.mark.parametrize("key", KEYS.values(), ids=KEYS)
def test_an_awkward_key_survives_every_call(qs, ceph, bucket, key):
    data = noise(100, key)
    assert expect(201, qs.put_object(key, body=data)).headers["ETag"] == f'"{md5(data)}"'
    assert expect(200, qs.get_object(key)).content == read_s3(s3_client(ceph), bucket, key) == data
    (row,) = expect(200, qs.list_objects(prefix=key))["keys"]
    assert (row["key"], row["size"], row["etag"]) == (key, 100, f'"{md5(data)}"')
    expect(201, qs.put_object("copy", x_qs_copy_source=f"/{bucket}/{key}"))
    expect(201, qs.put_object("moved", x_qs_move_source=f"/{bucket}/{key}"))
    assert listed_keys(qs) == ["copy", "moved"]
    assert [expect(200, qs.get_object(name)).content for name in ("copy", "moved")] == [data, data]


def test_listings_neither_skip_nor_repeat(qs):
    keys = [*KEYS.values(), *(f"{name}{number}" for name in ("a/", "b", "c/d/") for number in range(5))]
    for key in keys:
        expect(201, qs.put_object(key, body=b"data"))
    for prefix, delimiter, limit in [("", "", 7), ("", "/", 1), ("", "/", 4), ("c/", "/", 100), ("a/", "/", 3)]:
        expected, marker = top_level(keys, prefix, delimiter), None
        for start in range(0, len(expected), limit):
            page = expect(200, qs.list_objects(delimiter, str(limit), marker, prefix))
            names = in_byte_order([row["key"] for row in page["keys"]] + page["common_prefixes"])
            assert (names, page["has_more"]) == (expected[start : start + limit], start + limit < len(expected))
            marker = page["next_marker"]
        assert marker == ""
    assert expect(200, qs.list_objects(limit="0"))["keys"] == []


def test_a_move_that_fails_or_goes_nowhere_keeps_its_source(qs, qingstor_gateway, bucket):
    expect(201, qs.put_object("key", body=b"data"))
    elsewhere = qingstor_bucket(qingstor_gateway, f"{bucket}-missing")
    expect(404, elsewhere.put_object("key", x_qs_move_source=f"/{bucket}/key"), "bucket_not_exists")
    expect(404, qs.put_object("key", x_qs_move_source=f"/{bucket}/missing"), "object_not_exists")
    assert qs.put_object("key", x_qs_move_source=f"/{bucket}/key").status_code in (201, 400)
    assert expect(200, qs.get_object("key")).content == b"data"


def test_headers_and_metadata_are_stored_and_replaced(qs, ceph, bucket):
    facts = {"content_type": "text/old", "cache_control": "max-age=60", "x_qs_meta_data": {"colour": "deep red"}}
    expect(201, qs.put_object("key", body=b"data", **facts))
    headers = expect(200, qs.head_object("key")).headers
    names = ("Content-Type", "Cache-Control", "x-qs-meta-colour", "Content-Length")
    assert [headers[name] for name in names] == ["text/old", "max-age=60", "deep red", "4"]

    new = {"content_type": "text/new", "x_qs_meta_data": {"shape": "round"}, "x_qs_metadata_directive": "REPLACE"}
    expect(201, qs.put_object("kept", x_qs_copy_source=f"/{bucket}/key"))
    expect(201, qs.put_object("replaced", x_qs_copy_source=f"/{bucket}/key", **new))
    heads = [s3_client(ceph).head_object(Bucket=bucket, Key=key) for key in ("kept", "replaced")]
    assert [(head["ContentType"], head["Metadata"]) for head in heads] == [
        ("text/old", {"colour": "deep red"}),
        ("text/new", {"shape": "round"}),
    ]


def test_ranges_conditions_and_overrides_shape_a_read(qs):
    data = noise(1000)
    etag = expect(201, qs.put_object("key", body=data)).headers["ETag"]
    part = expect(206, qs.get_object("key", range="bytes=10-99"))
    assert (part.content, part.headers["Content-Range"]) == (data[10:100], "bytes 10-99/1000")
    expect(416, qs.get_object("key", range="bytes=1000-"), "invalid_range")
    assert expect(200, qs.get_object("key", if_match=etag)).content == data
    expect(304, qs.get_object("key", if_none_match=etag))
    expect(412, qs.get_object("key", if_match=f'"{md5(b"other")}"'), "precondition_failed")
    named = expect(200, qs.get_object("key", response_content_disposition="attachment; filename=a b"))
    assert named.headers["Content-Disposition"] == "attachment; filename=a b"
    assert expect(404, qs.get_object("missing"), "object_not_exists")["request_id"]


def test_an_empty_object_is_stored(qs):
    expect(201, qs.put_object("empty", body=b""))
    assert expect(200, qs.get_object("empty")).content == b""


def test_a_wrong_md5_leaves_the_object_as_it_was(qs):
    expect(201, qs.put_object("key", body=b"before"))
    expect(400, qs.put_object("key", body=b"after", content_md5=base64.b64encode(noise(16)).decode()), "bad_digest")
    assert expect(200, qs.get_object("key")).content == b"before"


def test_a_presigned_url_works_until_it_expires(qs):
    key = "目录/a+b c"
    expect(201, qs.put_object(key, body=b"data"))
    fresh, stale = (qs.get_object_request(key).sign_query(int(time.time()) + life).url for life in (600, -60))
    assert requests.get(fresh, timeout=30).content == b"data"
    reply = requests.get(stale, timeout=30)
    assert (reply.status_code, reply.json()["code"]) == (403, "request_expired")


@pytest.mark.parametrize("quiet", [None, True])
def test_many_awkward_keys_are_deleted_at_once(qs, ceph, bucket, quiet):
    for key in [*KEYS.values(), "kept"]:
        expect(201, qs.put_object(key, body=b"data"))
    # The SDK insists on a Content-MD5, and then puts its own in its place.
    reply = expect(200, qs.delete_multiple_objects("", [{"key": key} for key in KEYS.values()], quiet))
    deleted = in_byte_order(row["key"] for row in reply.get("deleted", []))
    assert (deleted, reply["errors"]) == ([] if quiet else in_byte_order(KEYS.values()), [])
    assert keys_in(s3_client(ceph), bucket) == ["kept"]


def test_append_and_fetch_are_refused_by_name(qs, ceph):
    expect(201, qs.put_object("key", body=b"before"))
    for feature, reply in [
        ("append", qs.append_object("key", position="6", body=b"after")),
        ("fetch", qs.put_object("key", x_qs_fetch_source=f"{ceph.url}/source")),
    ]:
        assert reply.status_code in (405, 501)
        assert feature in reply["message"].lower()
    assert expect(200, qs.get_object("key")).content == b"before"


@pytest.mark.parametrize(
    ("field", "code"), [("access_key", "invalid_access_key_id"), ("secret_key", "signature_not_matched")]
)
def test_a_wrong_key_is_refused(qs, qingstor_gateway, bucket, field, code):
    mistaken = qingstor_bucket(replace(qingstor_gateway, **{field: "mistyped"}), bucket)
    expect(401, mistaken.put_object("key", body=b"data"), code)
    assert listed_keys(qs) == []
