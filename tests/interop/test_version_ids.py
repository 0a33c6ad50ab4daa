"""In a bucket with versions, each reply names the version or delete marker that S3's would."""

import pytest
import requests
from boto3.s3.transfer import TransferConfig

from support.clients import s3_client
from support.data import MIB, noise
from support.node import run_node
from support.uploads import complete, send_part, start_upload

TAGS = [{"Key": "kind", "Value": "film"}]


@pytest.fixture(params=["standin", "ceph"])
def s3_gateway(request, start_gateway):
    return start_gateway(request.getfixturevalue(request.param), "--manage")


@pytest.fixture
def s3(s3_gateway, bucket):
    client = s3_client(s3_gateway)
    client.create_bucket(Bucket=bucket)
    client.put_bucket_versioning(Bucket=bucket, VersioningConfiguration={"Status": "Enabled"})
    return client


on_the_standin = pytest.mark.parametrize("s3_gateway", ["standin"], indirect=True)


def current(s3, bucket, key):
    listed = s3.list_object_versions(Bucket=bucket, Prefix=key)
    (row,) = (row for row in listed.get("Versions", []) + listed.get("DeleteMarkers", []) if row["IsLatest"])
    return row["VersionId"]


def test_every_way_to_upload_names_its_version(s3, bucket):
    assert s3.put_object(Bucket=bucket, Key="put", Body=b"x")["VersionId"] == current(s3, bucket, "put")

    upload = start_upload(s3, bucket, "parts")
    assert complete(s3, upload, [send_part(s3, upload, 1, b"x")])["VersionId"] == current(s3, bucket, "parts")

    form = s3.generate_presigned_post(bucket, "form")
    posted = requests.post(form["url"], data=form["fields"], files={"file": b"x"}, timeout=60)
    assert posted.headers["x-amz-version-id"] == current(s3, bucket, "form")

    # Too long to be held, so the gateway makes an upload of it.
    link = s3.generate_presigned_url("put_object", {"Bucket": bucket, "Key": "stream"})
    streamed = requests.put(link, data=iter([noise(17 * MIB)]), timeout=60)
    assert streamed.headers["x-amz-version-id"] == current(s3, bucket, "stream")


@on_the_standin
def test_a_complete_that_is_sent_again_names_the_same_version(s3, bucket):
    upload = start_upload(s3, bucket, "key")
    parts = [send_part(s3, upload, 1, b"x")]
    assert [complete(s3, upload, parts)["VersionId"] for _ in range(2)] == [current(s3, bucket, "key")] * 2


def test_reads_and_deletes_name_versions_and_markers(s3, bucket):
    key = {"Bucket": bucket, "Key": "key"}
    made = s3.put_object(**key, Body=b"x")["VersionId"]
    assert s3.get_object(**key)["VersionId"] == s3.head_object(**key)["VersionId"] == made

    (row,) = s3.delete_objects(Bucket=bucket, Delete={"Objects": [{"Key": "key"}]})["Deleted"]
    marker = current(s3, bucket, "key")
    assert (row["DeleteMarker"], row["DeleteMarkerVersionId"]) == (True, marker)
    removed = s3.delete_object(**key, VersionId=marker)
    assert (removed["DeleteMarker"], removed["VersionId"]) == (True, marker)
    marked = s3.delete_object(**key)
    assert (marked["DeleteMarker"], marked["VersionId"]) == (True, current(s3, bucket, "key"))
    assert s3.delete_object(**key, VersionId=made)["VersionId"] == made


@on_the_standin
def test_a_read_of_a_deleted_key_names_the_marker(s3, bucket):
    s3.put_object(Bucket=bucket, Key="key", Body=b"x")
    marker = s3.delete_object(Bucket=bucket, Key="key")["VersionId"]
    for named, status in (({}, 404), ({"VersionId": marker}, 405)):
        link = s3.generate_presigned_url("get_object", {"Bucket": bucket, "Key": "key"} | named)
        reply = requests.get(link, timeout=60)
        told = [reply.headers[name] for name in ("x-amz-delete-marker", "x-amz-version-id")]
        assert (reply.status_code, told) == (status, ["true", marker])


@on_the_standin
def test_copies_name_both_versions(s3, bucket):
    source = {"Bucket": bucket, "Key": "source"}
    made = s3.put_object(**source, Body=b"x")["VersionId"]
    assert s3.get_object_attributes(**source, ObjectAttributes=["ETag"])["VersionId"] == made
    named = source | {"VersionId": made}
    for options in ({"CopySource": named}, {"CopySource": source, "StorageClass": "STANDARD_IA"}):
        copied = s3.copy_object(Bucket=bucket, Key="copy", **options)
        assert (copied["VersionId"], copied["CopySourceVersionId"]) == (current(s3, bucket, "copy"), made)
    upload = start_upload(s3, bucket, "parts")
    for options in ({"CopySource": named}, {"CopySource": source, "CopySourceRange": "bytes=0-0"}):
        assert s3.upload_part_copy(**upload, PartNumber=1, **options)["CopySourceVersionId"] == made


def test_a_managed_copy_tags_its_target_by_id(s3, bucket):
    source = {"Bucket": bucket, "Key": "source"}
    s3.put_object(**source, Body=noise(6 * MIB), Tagging="kind=film")
    sent = []
    s3.meta.events.register("provide-client-params.s3.PutObjectTagging", lambda params, **_: sent.append(dict(params)))
    in_parts = TransferConfig(multipart_threshold=5 * MIB, multipart_chunksize=5 * MIB)
    s3.copy(source, bucket, "copy", {"TaggingDirective": "COPY"}, Config=in_parts)
    assert ["VersionId" in call for call in sent] == [True]
    assert s3.get_object_tagging(Bucket=bucket, Key="copy")["TagSet"] == TAGS


@on_the_standin
def test_the_javascript_uploader_gives_an_id_at_any_size(s3, s3_gateway, bucket):
    script = """
    const { S3 } = require("@aws-sdk/client-s3"), { Upload } = require("@aws-sdk/lib-storage");
    const credentials = { accessKeyId: endpoint.accessKey, secretAccessKey: endpoint.secretKey };
    const client = new S3({ endpoint: endpoint.url, region: "us-east-1", forcePathStyle: true, credentials });
    const params = { Bucket: args.bucket, Key: "key", Body: Buffer.alloc(args.size) };
    return (await new Upload({ client, params }).done()).VersionId;
    """
    for size in (5, 6 * MIB):
        assert run_node(script, s3_gateway, bucket=bucket, size=size) == current(s3, bucket, "key")
