"""boto3 as a client of each dialect that takes AWS signatures, on both stores."""

import io

import pytest

from support.clients import keys_in, read_s3, refused, s3_client
from support.data import AWKWARD_KEYS, MIB, in_byte_order, md5, multipart_etag, noise, split
from support.uploads import complete, list_parts, numbers_of, send_part, start_upload, upload_of_tiny_parts


@pytest.mark.parametrize("store", ["standin", "ceph"])
@pytest.mark.parametrize("dialect", ["s3", "jd-oss", "baishan-s2"])
def test_an_upload_is_resumed_copied_and_deleted(request, start_gateway, bucket, dialect, store):
    s3 = s3_client(start_gateway(request.getfixturevalue(store), dialect=dialect))
    s3.create_bucket(Bucket=bucket)
    data, key = noise(11 * MIB), "目录/a+b c"
    pieces = split(data, 5 * MIB)
    upload = start_upload(s3, bucket, key, Metadata={"colour": "red"})
    for number in (1, 3):
        send_part(s3, upload, number, pieces[number - 1])

    (found,) = s3.list_multipart_uploads(Bucket=bucket)["Uploads"]
    assert (found["Key"], found["UploadId"]) == (key, upload["UploadId"])
    assert numbers_of(list_parts(s3, upload, page_size=1)) == [1, 3]
    send_part(s3, upload, 2, pieces[1])
    assert complete(s3, upload, list_parts(s3, upload))["ETag"] == multipart_etag(pieces)
    with refused(404, "NoSuchUpload"):
        s3.list_parts(**upload)

    s3.copy_object(Bucket=bucket, Key="copy", CopySource={"Bucket": bucket, "Key": key})
    got = s3.get_object(Bucket=bucket, Key="copy")
    assert (md5(got["Body"].read()), got["Metadata"]) == (md5(data), {"colour": "red"})
    assert keys_in(s3, bucket) == ["copy", key]
    s3.delete_objects(Bucket=bucket, Delete={"Objects": [{"Key": "copy"}, {"Key": key}]})
    s3.delete_bucket(Bucket=bucket)


def test_what_an_s3_client_writes_to_s3_is_there_when_read_directly(start_gateway, ceph, bucket):
    s3, direct = s3_client(start_gateway(ceph)), s3_client(ceph)
    s3.create_bucket(Bucket=bucket)
    objects = {key: noise(100, key) for key in AWKWARD_KEYS.values()} | {"large": noise(17 * MIB), "empty": b""}
    for key, data in objects.items():
        s3.upload_fileobj(io.BytesIO(data), bucket, key)
    assert keys_in(s3, bucket) == keys_in(direct, bucket) == in_byte_order(objects)
    for key, data in objects.items():
        assert md5(read_s3(s3, bucket, key)) == md5(read_s3(direct, bucket, key)) == md5(data)


def test_a_baishan_page_holds_2048_parts(start_gateway, standin, bucket):
    s3 = s3_client(start_gateway(standin, dialect="baishan-s2"), signature_version="s3")
    s3.create_bucket(Bucket=bucket)
    upload = upload_of_tiny_parts(standin, bucket, range(1, 2101))
    first, last = s3.get_paginator("list_parts").paginate(**upload)
    assert (numbers_of(first["Parts"]), first["MaxParts"]) == (list(range(1, 2049)), 2048)
    assert numbers_of(last["Parts"]) == list(range(2049, 2101))
    assert first["ResponseMetadata"]["HTTPHeaders"]["x-amz-s2-requester"]


def test_a_jd_error_carries_its_status_in_the_body(start_gateway, standin, bucket):
    s3 = s3_client(start_gateway(standin, dialect="jd-oss"))
    with pytest.raises(s3.exceptions.NoSuchBucket) as raised:
        s3.list_parts(Bucket=bucket, Key="key", UploadId="0" * 32)
    assert raised.value.response["Error"]["statusCode"] == "404"
