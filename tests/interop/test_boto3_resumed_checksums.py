"""An upload with a checksum of the whole object is resumed from ListParts, on stores that keep no checksums."""

import base64
import zlib

import pytest

from support.clients import read_s3, s3_client
from support.data import MIB, noise, split


@pytest.mark.parametrize("store", ["standin", "ceph"])
def test_the_list_from_list_parts_completes_it(request, store, start_gateway, bucket):
    s3, data = s3_client(start_gateway(request.getfixturevalue(store))), noise(5 * MIB + 9)
    s3.create_bucket(Bucket=bucket)
    upload, kind = {"Bucket": bucket, "Key": "key"}, {"ChecksumType": "FULL_OBJECT"}
    upload["UploadId"] = s3.create_multipart_upload(**upload, **kind, ChecksumAlgorithm="CRC32")["UploadId"]
    for number, piece in enumerate(split(data, 5 * MIB), 1):
        s3.upload_part(**upload, PartNumber=number, Body=piece, ChecksumAlgorithm="CRC32")
    named = ("PartNumber", "ETag", "ChecksumCRC32")
    parts = [{name: part[name] for name in named if name in part} for part in s3.list_parts(**upload)["Parts"]]
    crc = base64.b64encode(zlib.crc32(data).to_bytes(4)).decode()
    done = s3.complete_multipart_upload(**upload, **kind, MultipartUpload={"Parts": parts}, ChecksumCRC32=crc)
    assert "ChecksumCRC32" not in done
    assert read_s3(s3, bucket, "key") == data
    s3.delete_object(Bucket=bucket, Key="key")
