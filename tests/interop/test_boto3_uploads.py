"""The rest of an upload's life, with boto3 on the QingStor stand-in."""

import io

from support.clients import keys_in, read_s3, refused
from support.data import MIB, md5, multipart_etag, noise, split
from support.uploads import complete, list_parts, numbers_of, send_part, start_upload


def test_managed_transfers_upload_copy_and_download(s3, bucket):
    data = noise(20 * MIB + 1)
    s3.upload_fileobj(io.BytesIO(data), bucket, "large", ExtraArgs={"Metadata": {"colour": "red"}})
    head = s3.head_object(Bucket=bucket, Key="large")
    assert (head["ETag"], head["Metadata"]) == (multipart_etag(split(data, 8 * MIB)), {"colour": "red"})
    s3.copy({"Bucket": bucket, "Key": "large"}, bucket, "copy")
    downloaded = io.BytesIO()
    s3.download_fileobj(bucket, "copy", downloaded)
    assert md5(downloaded.getvalue()) == md5(data)


def test_complete_can_be_repeated_after_a_lost_reply(s3, bucket):
    upload, pieces = start_upload(s3, bucket, "key"), [noise(5 * MIB), b"end"]
    parts = [send_part(s3, upload, number, piece) for number, piece in enumerate(pieces, start=1)]
    assert complete(s3, upload, parts)["ETag"] == multipart_etag(pieces)
    assert complete(s3, upload, parts)["ETag"] == multipart_etag(pieces)
    with refused(404, "NoSuchUpload"):
        complete(s3, upload, parts[:1])
    assert md5(read_s3(s3, bucket, "key")) == md5(b"".join(pieces))


def test_a_wrong_list_of_parts_is_refused_and_the_upload_survives(s3, bucket):
    upload = start_upload(s3, bucket, "key")
    one, two = send_part(s3, upload, 1, b"small"), send_part(s3, upload, 2, b"last")
    for code, parts in [
        ("MalformedXML", []),
        ("InvalidPartOrder", [two, one]),
        ("InvalidPart", [one | {"ETag": two["ETag"]}]),
        ("InvalidPart", [one | {"PartNumber": 3}]),
        ("EntityTooSmall", [one, two]),
    ]:
        with refused(400, code):
            complete(s3, upload, parts)
    assert keys_in(s3, bucket) == []
    complete(s3, upload, [two | {"ETag": two["ETag"].strip('"')}])
    assert read_s3(s3, bucket, "key") == b"last"


def test_an_aborted_upload_is_gone(s3, bucket):
    upload = start_upload(s3, bucket, "key")
    send_part(s3, upload, 1, b"data")
    assert s3.abort_multipart_upload(**upload)["ResponseMetadata"]["HTTPStatusCode"] == 204
    with refused(404, "NoSuchUpload"):
        s3.list_parts(**upload)
    with refused(404, "NoSuchUpload"):
        s3.abort_multipart_upload(**upload)
    with refused(404, "NoSuchUpload"):
        send_part(s3, upload, 2, b"data")


def test_part_numbers_run_from_one_to_ten_thousand(s3, bucket):
    upload = start_upload(s3, bucket, "key")
    for number in (0, 10001):
        with refused(400, "InvalidArgument"):
            send_part(s3, upload, number, b"data")
    send_part(s3, upload, 10000, b"data")
    assert numbers_of(list_parts(s3, upload)) == [10000]


def test_parts_are_copied_from_ranges(s3, bucket):
    data, source = noise(6 * MIB), {"Bucket": bucket, "Key": "源 100%+"}
    s3.put_object(**source, Body=data)
    upload, parts = start_upload(s3, bucket, "rotated"), []
    for number, span in enumerate([f"bytes={MIB}-{6 * MIB - 1}", f"bytes=0-{MIB - 1}"], start=1):
        copied = s3.upload_part_copy(**upload, PartNumber=number, CopySource=source, CopySourceRange=span)
        parts.append({"PartNumber": number, "ETag": copied["CopyPartResult"]["ETag"]})
    complete(s3, upload, parts)
    assert md5(read_s3(s3, bucket, "rotated")) == md5(data[MIB:] + data[:MIB])


def test_uploads_are_paged_by_prefix_and_delimiter(s3, bucket):
    uploads = [start_upload(s3, bucket, key) for key in ["a", "a", "a", "b/1", "b/2", "c d+e", "f/g/h"]]

    def listed(**query):
        paginator = s3.get_paginator("list_multipart_uploads")
        pages = list(paginator.paginate(Bucket=bucket, PaginationConfig={"PageSize": 2}, **query))
        rows = sorted((row["Key"], row["UploadId"]) for page in pages for row in page.get("Uploads", []))
        return rows, [group["Prefix"] for page in pages for group in page.get("CommonPrefixes", [])]

    everything = sorted((upload["Key"], upload["UploadId"]) for upload in uploads)
    assert listed() == (everything, [])
    assert listed(Prefix="b/") == ([row for row in everything if row[0].startswith("b/")], [])
    assert listed(Delimiter="/") == ([row for row in everything if "/" not in row[0]], ["b/", "f/"])
