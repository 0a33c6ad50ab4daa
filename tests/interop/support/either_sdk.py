"""One bucket through boto3 or through QingStor's SDK, so that a scenario is written once for both."""

import itertools
from collections.abc import Callable, Iterator
from typing import Any

from support.clients import ONE_ATTEMPT, expect, qingstor_bucket, read_s3, s3_client
from support.data import MIB
from support.servers import Endpoint

# A listing that has more pages than this does not end.
MOST_PAGES = 60
Page = dict[str, Any]


def bounded(pages: Iterator[Page]) -> list[Page]:
    taken = list(itertools.islice(pages, MOST_PAGES))
    assert len(taken) < MOST_PAGES, "the listing does not end"
    return taken


class Boto3:
    """Parts are counted from 0 here, as in the other class."""

    part_size = 5 * MIB

    def __init__(self, endpoint: Endpoint, bucket: str) -> None:
        # Swift and rclone store none of the newer checksums.
        settings = {"request_checksum_calculation": "when_required", **ONE_ATTEMPT}
        self.s3, self.bucket = s3_client(endpoint, **settings), bucket

    def _pages(self, call: str, size: int, **arguments: str) -> list[Page]:
        given = {name: value for name, value in arguments.items() if value}
        paginator = self.s3.get_paginator(call)
        return bounded(iter(paginator.paginate(Bucket=self.bucket, PaginationConfig={"PageSize": size}, **given)))

    def put(self, key: str, body: bytes) -> None:
        self.s3.put_object(Bucket=self.bucket, Key=key, Body=body)

    def get(self, key: str) -> bytes:
        return read_s3(self.s3, self.bucket, key)

    def delete(self, key: str) -> None:
        self.s3.delete_object(Bucket=self.bucket, Key=key)

    def copy(self, source: str, key: str) -> None:
        self.s3.copy_object(Bucket=self.bucket, Key=key, CopySource={"Bucket": self.bucket, "Key": source})

    def names(self, size: int, delimiter: str = "", after: str = "") -> list[str]:
        """The keys and common prefixes of all pages, sorted. V1 and V2 must agree."""
        v1, v2 = (
            sorted(row.get("Key") or row["Prefix"] for page in pages for row in self._rows(page))
            for pages in (
                self._pages("list_objects", size, Delimiter=delimiter, Marker=after),
                self._pages("list_objects_v2", size, Delimiter=delimiter, StartAfter=after),
            )
        )
        assert v1 == v2
        return v2

    @staticmethod
    def _rows(page: Page) -> list[Page]:
        return page.get("Contents", []) + page.get("CommonPrefixes", [])

    def versions(self, size: int) -> list[tuple[str, str]]:
        pages = self._pages("list_object_versions", size)
        rows = (row for page in pages for row in page.get("Versions", []) + page.get("DeleteMarkers", []))
        return sorted((row["Key"], row["VersionId"]) for row in rows)

    def start(self, key: str) -> str:
        return self.s3.create_multipart_upload(Bucket=self.bucket, Key=key)["UploadId"]

    def send(self, key: str, upload: str, index: int, body: bytes) -> None:
        self.s3.upload_part(Bucket=self.bucket, Key=key, UploadId=upload, PartNumber=index + 1, Body=body)

    def parts(self, key: str, upload: str, size: int) -> list[tuple[int, int, str]]:
        pages = self._pages("list_parts", size, Key=key, UploadId=upload)
        rows = (row for page in pages for row in page.get("Parts", []))
        return [(row["PartNumber"] - 1, row["Size"], row["ETag"].strip('"')) for row in rows]

    def complete(self, key: str, upload: str, etags: list[str]) -> None:
        parts = [{"PartNumber": index + 1, "ETag": f'"{etag}"'} for index, etag in enumerate(etags)]
        self.s3.complete_multipart_upload(
            Bucket=self.bucket, Key=key, UploadId=upload, MultipartUpload={"Parts": parts}
        )

    def abort(self, key: str, upload: str) -> None:
        self.s3.abort_multipart_upload(Bucket=self.bucket, Key=key, UploadId=upload)

    def uploads(self, size: int, prefix: str = "", after: str = "") -> list[tuple[str, str]]:
        pages = self._pages("list_multipart_uploads", size, Prefix=prefix, KeyMarker=after)
        return sorted((row["Key"], row["UploadId"]) for page in pages for row in page.get("Uploads", []))


class QingStorSdk:
    """Its parts are too small for S3, so they are staged."""

    part_size = 4 * MIB

    def __init__(self, endpoint: Endpoint, bucket: str) -> None:
        self.qs, self.bucket = qingstor_bucket(endpoint, bucket), bucket

    @staticmethod
    def _pages(call: Callable[..., Any], size: int, markers: dict[str, str], **arguments: str) -> list[Page]:
        def walk(position: dict[str, str]) -> Iterator[Page]:
            while True:
                given = {name: value for name, value in (arguments | position).items() if value}
                yield (page := expect(200, call(limit=str(size), **given)))
                if not page["has_more"]:
                    return
                position = {name: page[f"next_{name}"] for name in markers}

        return bounded(walk(markers))

    def put(self, key: str, body: bytes) -> None:
        expect(201, self.qs.put_object(key, body=body))

    def get(self, key: str) -> bytes:
        return expect(200, self.qs.get_object(key)).content

    def delete(self, key: str) -> None:
        expect(204, self.qs.delete_object(key))

    def copy(self, source: str, key: str) -> None:
        expect(201, self.qs.put_object(key, x_qs_copy_source=f"/{self.bucket}/{source}"))

    def names(self, size: int, delimiter: str = "", after: str = "") -> list[str]:
        pages = self._pages(self.qs.list_objects, size, {"marker": after}, delimiter=delimiter)
        return sorted(name for page in pages for name in [row["key"] for row in page["keys"]] + page["common_prefixes"])

    def start(self, key: str) -> str:
        return expect(200, self.qs.initiate_multipart_upload(key))["upload_id"]

    def send(self, key: str, upload: str, index: int, body: bytes) -> None:
        expect(201, self.qs.upload_multipart(key, upload_id=upload, part_number=str(index), body=body))

    def parts(self, key: str, upload: str, size: int) -> list[tuple[int, int, str]]:
        rows: list[tuple[int, int, str]] = []
        for _ in range(MOST_PAGES):
            marker = str(rows[-1][0]) if rows else None
            page = expect(
                200, self.qs.list_multipart(key, upload_id=upload, limit=str(size), part_number_marker=marker)
            )
            rows += [(row["part_number"], row["size"], row["etag"]) for row in page["object_parts"]]
            if len(rows) >= page["count"]:
                return rows
        raise AssertionError("the listing does not end")

    def complete(self, key: str, upload: str, etags: list[str]) -> None:
        """Names no ETags, as the SDK's own uploader does."""
        parts = [{"part_number": index} for index in range(len(etags))]
        expect(201, self.qs.complete_multipart_upload(key, upload, object_parts=parts))

    def abort(self, key: str, upload: str) -> None:
        expect(204, self.qs.abort_multipart_upload(key, upload))

    def uploads(self, size: int, prefix: str = "", after: str = "") -> list[tuple[str, str]]:
        markers = {"key_marker": after, "upload_id_marker": ""}
        pages = self._pages(self.qs.list_multipart_uploads, size, markers, prefix=prefix)
        return sorted((row["key"], row["upload_id"]) for page in pages for row in page["uploads"])
