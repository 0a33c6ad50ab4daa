"""Listings with boto3, on a QingStor stand-in whose pages are shorter than the client's."""

import pytest

from support.clients import expect, qingstor_bucket, s3_client
from support.data import AWKWARD_KEYS, in_byte_order, md5, top_level

KEYS = in_byte_order([*AWKWARD_KEYS.values(), *(f"{name}{n}" for name in ("a/", "b", "c/d/", "e") for n in range(9))])

both_versions = pytest.mark.parametrize("listing", ["list_objects", "list_objects_v2"])


@pytest.fixture
def standin(start_standin):
    return start_standin("--objects-cap", "4")


@pytest.fixture
def filled(s3, bucket):
    for key in KEYS:
        s3.put_object(Bucket=bucket, Key=key, Body=key.encode())
    return s3


def names_on(page):
    keys = [row["Key"] for row in page.get("Contents", [])]
    return in_byte_order(keys + [group["Prefix"] for group in page.get("CommonPrefixes", [])])


@both_versions
def test_pages_are_full_and_neither_skip_nor_repeat(filled, bucket, listing):
    for prefix, delimiter in [("", ""), ("", "/"), ("a/", "/"), ("c/", "/"), ("b", ""), ("目", "/"), ("", " ")]:
        expected = top_level(KEYS, prefix, delimiter)
        query = {"Bucket": bucket, "Prefix": prefix, "Delimiter": delimiter}
        for size in (1, 4, 9, 1000):
            pages = filled.get_paginator(listing).paginate(**query, PaginationConfig={"PageSize": size})
            assert [names_on(page) for page in pages] == [
                expected[start : start + size] for start in range(0, len(expected), size)
            ], f"{query}, size {size}"


@pytest.mark.parametrize(("listing", "start"), [("list_objects", "Marker"), ("list_objects_v2", "StartAfter")])
def test_a_listing_starts_after_any_name(filled, bucket, listing, start):
    for name in ("a+b c", "b4", "b45", KEYS[-1]):
        page = getattr(filled, listing)(Bucket=bucket, **{start: name})
        assert names_on(page) == [key for key in KEYS if key.encode() > name.encode()]
        assert page[start] == name


@both_versions
def test_a_limit_of_zero_and_an_unused_prefix_give_nothing(filled, bucket, listing):
    for query in ({"MaxKeys": 0}, {"Prefix": "unused"}):
        page = getattr(filled, listing)(Bucket=bucket, **query)
        assert (names_on(page), page["IsTruncated"]) == ([], False)


def test_a_row_describes_its_object_and_names_the_owner_on_request(s3, bucket):
    s3.put_object(Bucket=bucket, Key="key", Body=b"data", StorageClass="STANDARD_IA")
    facts = {"Key": "key", "Size": 4, "ETag": f'"{md5(b"data")}"', "StorageClass": "STANDARD_IA"}
    facts["LastModified"] = s3.head_object(Bucket=bucket, Key="key")["LastModified"]
    page = s3.list_objects_v2(Bucket=bucket)
    assert (page["Contents"], page["KeyCount"]) == ([facts], 1)
    for page in (s3.list_objects_v2(Bucket=bucket, FetchOwner=True), s3.list_objects(Bucket=bucket)):
        assert page["Contents"][0]["Owner"] == {"ID": "usr-standin", "DisplayName": "standin"}


def test_buckets_are_listed_past_the_upstreams_page(s3_gateway, standin):
    names = [f"bucket-{number:03}" for number in range(230)]
    for name in names:
        expect(201, qingstor_bucket(standin, name).put())
    s3 = s3_client(s3_gateway)
    assert [row["Name"] for row in s3.list_buckets()["Buckets"]] == names
    pages = s3.get_paginator("list_buckets").paginate(PaginationConfig={"PageSize": 100})
    assert [[row["Name"] for row in page["Buckets"]] for page in pages] == [names[:100], names[100:200], names[200:]]
