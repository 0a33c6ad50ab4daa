"""Both signature versions, in the header and presigned, as boto3 makes them."""

from dataclasses import replace

import pytest
import requests
from botocore import UNSIGNED

from support.clients import keys_in, read_s3, refused, s3_client
from support.data import AWKWARD_KEYS, noise
from support.uploads import complete, list_parts, send_part, start_upload

both_versions = pytest.mark.parametrize("version", ["s3", "s3v4"], ids=["v2", "v4"])


@both_versions
def test_a_signed_client_reaches_objects_and_sub_resources(s3_gateway, bucket, version):
    s3, key = s3_client(s3_gateway, signature_version=version), "目录/a+b c~"
    s3.create_bucket(Bucket=bucket)
    upload = start_upload(s3, bucket, key, Metadata={"spaced": "a  b"})
    send_part(s3, upload, 1, b"data")
    complete(s3, upload, list_parts(s3, upload))
    assert read_s3(s3, bucket, key, ResponseContentDisposition="attachment; filename=a b") == b"data"
    assert keys_in(s3, bucket) == [key]
    s3.delete_objects(Bucket=bucket, Delete={"Objects": [{"Key": key}]})
    assert keys_in(s3, bucket) == []


def test_any_region_is_accepted(s3, s3_gateway, bucket):
    s3_client(s3_gateway, region_name="eu-west-3").put_object(Bucket=bucket, Key="key", Body=b"data")
    assert read_s3(s3, bucket, "key") == b"data"


@both_versions
def test_presigned_urls_write_and_read(s3, s3_gateway, bucket, version):
    signer = s3_client(s3_gateway, signature_version=version)
    for name in ("spaces", "plus", "double-slash", "query", "chinese"):
        target, data = {"Bucket": bucket, "Key": AWKWARD_KEYS[name]}, noise(1000, name)
        put = requests.put(signer.generate_presigned_url("put_object", target), data, timeout=30)
        assert put.status_code == 200, put.text
        assert read_s3(s3, bucket, target["Key"]) == data
        url = signer.generate_presigned_url("get_object", target | {"ResponseContentType": "text/x; a=b"})
        got = requests.get(url, timeout=30)
        assert (got.content, got.headers["Content-Type"]) == (data, "text/x; a=b")


@both_versions
def test_a_presigned_url_serves_only_its_own_call(s3, s3_gateway, standin, bucket, version):
    s3.put_object(Bucket=bucket, Key="mine", Body=b"data")
    signer = s3_client(s3_gateway, signature_version=version)
    url = signer.generate_presigned_url("get_object", {"Bucket": bucket, "Key": "mine"})
    standin.calls()
    for reply in (requests.get(url.replace("/mine", "/other"), timeout=30), requests.delete(url, timeout=30)):
        assert reply.status_code == 403
        assert "<Code>SignatureDoesNotMatch</Code>" in reply.text
    assert standin.calls() == []


def test_an_expired_url_is_refused(s3, standin, bucket):
    url = s3.generate_presigned_url("get_object", {"Bucket": bucket, "Key": "key"}, ExpiresIn=-60)
    standin.calls()
    reply = requests.get(url, timeout=30)
    assert reply.status_code == 403
    assert "<Code>AccessDenied</Code>" in reply.text
    assert standin.calls() == []


@both_versions
@pytest.mark.parametrize(
    ("field", "code"), [("access_key", "InvalidAccessKeyId"), ("secret_key", "SignatureDoesNotMatch")]
)
def test_a_wrong_key_causes_no_upstream_call(s3_gateway, standin, bucket, version, field, code):
    s3 = s3_client(replace(s3_gateway, **{field: "mistyped"}), signature_version=version)
    with refused(403, code):
        s3.put_object(Bucket=bucket, Key="key", Body=b"data")
    assert standin.calls() == []


def test_an_unsigned_request_is_denied_by_default(s3_gateway, standin, bucket):
    with refused(403, "AccessDenied"):
        s3_client(s3_gateway, signature_version=UNSIGNED).list_objects_v2(Bucket=bucket)
    assert standin.calls() == []


def test_a_sidecar_signs_for_an_unsigned_client(s3, start_gateway, standin, bucket):
    unsigned = s3_client(start_gateway(standin, "--anonymous", "sign"), signature_version=UNSIGNED)
    unsigned.put_object(Bucket=bucket, Key="key", Body=b"data")
    assert read_s3(s3, bucket, "key") == b"data"
