"""Seeded sequences of S3 calls, valid and invalid, over few enough names that they meet.

A call has one fault at most, as S3 does not say which of two is reported. Calls that Ceph 16 carries out
differently from AWS are left out, each with a comment, because the two stores' contents would drift apart.
"""

import base64
import random
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from support.data import MIB, md5, noise

# Ceph 16 crashes when a part is copied from a key with a `%`, and leaves a `+` unencoded in an encoded NextMarker.
KEYS = ["a", "a/b", "a/b/c", "a/c d", "a=b", "b//c", "b-c", "dir/", "目录/文件", "<&>"]
PREFIXES = ["", "", "a", "a/", "a/b", "b/", "目", "unused"]
BODIES = [b"", b"x", noise(100), noise(70_000)]
FULL_PART = noise(5 * MIB)
ETAGS = [f'"{md5(body)}"' for body in BODIES]
RANGES = ["bytes=0-0", "bytes=1-50", "bytes=50-", "bytes=-10", "bytes=0-999999", "bytes=999999-"]
LONG_AGO = "2001-01-01T00:00:00Z"

Arguments = dict[str, Any]


@dataclass
class Call:
    """A boto3 call. Its UploadId, if any, is an alias: each store has an id of its own for it."""

    name: str
    arguments: Arguments

    def __str__(self) -> str:
        shown = {name: f"{len(value)} bytes" if name == "Body" else value for name, value in self.arguments.items()}
        return f"{self.name} {shown}"


@dataclass
class KnownUpload:
    target: Arguments
    etags: dict[int, str] = field(default_factory=dict)


class RandomCalls:
    """Chooses each call from the seed and from what earlier calls did."""

    def __init__(self, seed: int, bucket: str) -> None:
        self.random = random.Random(seed)
        self.bucket, self.other_bucket = bucket, f"{bucket}-other"
        self.other_bucket_exists = False
        self.open_uploads: dict[str, KnownUpload] = {}

    def next(self) -> Call:
        weights: dict[Callable[[], Call], int] = {
            self.put: 12,
            self.read: 14,
            self.copy: 7,
            self.delete: 4,
            self.list_objects: 12,
            self.on_bucket: 4,
            self.start_upload: 1 if len(self.open_uploads) > 2 else 6,
            self.send_part: 12,
            self.list_parts: 7,
            self.list_uploads: 3,
            self.end_upload: 5,
        }
        return self.random.choices(list(weights), list(weights.values()))[0]()

    def note_success(self, call: Call, result: dict[str, Any]) -> None:
        alias = call.arguments.get("UploadId")
        if call.name in ("create_bucket", "delete_bucket"):
            self.other_bucket_exists = call.name == "create_bucket"
        elif call.name == "create_multipart_upload":
            target = {name: result[name] for name in ("Bucket", "Key", "UploadId")}
            self.open_uploads[result["UploadId"]] = KnownUpload(target)
        elif call.name in ("upload_part", "upload_part_copy"):
            self.open_uploads[alias].etags[call.arguments["PartNumber"]] = result.get("CopyPartResult", result)["ETag"]
        elif call.name in ("complete_multipart_upload", "abort_multipart_upload"):
            del self.open_uploads[alias]

    def sometimes(self, chance: float, **choices: list[Any]) -> Arguments:
        return {name: self.random.choice(values) for name, values in choices.items() if self.random.random() < chance}

    def some_bucket(self) -> Arguments:
        return {"Bucket": self.bucket} | self.sometimes(0.1, Bucket=[self.other_bucket])

    def some_object(self) -> Arguments:
        return self.some_bucket() | {"Key": self.random.choice(KEYS)}

    def some_upload(self) -> KnownUpload:
        if self.open_uploads and self.random.random() < 0.9:
            return self.random.choice(list(self.open_uploads.values()))
        return KnownUpload({"Bucket": self.bucket, "Key": "a", "UploadId": "never-started"})

    def some_headers(self) -> Arguments:
        return {"ContentType": self.random.choice(["text/plain", "image/png"])} | self.sometimes(
            0.3,
            CacheControl=["no-cache"],
            ContentDisposition=['attachment; filename="a b"'],
            Metadata=[{"colour": "red"}, {"a": "1", "b-c": "two words"}],
        )

    def put(self) -> Call:
        arguments = self.some_object() | self.some_headers() | {"Body": self.random.choice(BODIES)}
        if arguments["Bucket"] == self.bucket:
            arguments |= self.sometimes(0.1, ContentMD5=[base64.b64encode(noise(16)).decode()])
        return Call("put_object", arguments)

    def read(self) -> Call:
        conditions = [{}, {"IfMatch": ETAGS}, {"IfNoneMatch": ETAGS}]
        conditions += [{"IfModifiedSince": [LONG_AGO]}, {"IfUnmodifiedSince": [LONG_AGO]}]
        options = self.sometimes(0.6, **self.random.choice(conditions)) or self.sometimes(0.5, Range=RANGES)
        return Call(self.random.choice(["get_object", "get_object", "head_object"]), self.some_object() | options)

    def copy(self) -> Call:
        # No conditions: Ceph 16 ignores x-amz-copy-source-if-*.
        options = self.sometimes(0.5, MetadataDirective=["COPY", "REPLACE"]) | self.some_headers()
        target = self.some_object()
        source = target | {"Key": self.random.choice(KEYS)}
        if source == target:
            options["MetadataDirective"] = "REPLACE"
        return Call("copy_object", target | {"CopySource": source} | options)

    def delete(self) -> Call:
        if self.random.random() < 0.6:
            return Call("delete_object", self.some_object())
        request = {"Objects": [{"Key": key} for key in self.random.sample(KEYS, 2)]} | self.sometimes(0.4, Quiet=[True])
        return Call("delete_objects", self.some_bucket() | {"Delete": request})

    def list_objects(self) -> Call:
        name, start = self.random.choice([("list_objects", "Marker"), ("list_objects_v2", "StartAfter")])
        options = self.sometimes(0.5, Prefix=PREFIXES, Delimiter=["/", "/", "-"], MaxKeys=[0, 1, 2, 3, 1000])
        return Call(name, self.some_bucket() | options | self.sometimes(0.3, **{start: [*KEYS, "a0", "zzz"]}))

    def on_bucket(self) -> Call:
        # Creating a bucket twice is a 200 or a 409 even in AWS, by region.
        names = ["head_bucket", "delete_bucket"] + ([] if self.other_bucket_exists else ["create_bucket"])
        return Call(self.random.choice(names), {"Bucket": self.other_bucket})

    def start_upload(self) -> Call:
        return Call("create_multipart_upload", self.some_object() | {"Bucket": self.bucket} | self.some_headers())

    def send_part(self) -> Call:
        upload = self.some_upload()
        part = upload.target | {"PartNumber": self.random.choice([1, 1, 2, 2, 7, 10000])}
        if upload.target["UploadId"] in self.open_uploads and self.random.random() < 0.25:
            source = {"Bucket": self.bucket, "Key": self.random.choice(KEYS)}
            return Call("upload_part_copy", part | {"CopySource": source})
        return Call("upload_part", part | {"Body": self.random.choice([FULL_PART, FULL_PART, *BODIES[1:]])})

    def list_parts(self) -> Call:
        options = self.sometimes(0.5, MaxParts=[1, 2, 1000], PartNumberMarker=[0, 1, 3, 10000])
        return Call("list_parts", self.some_upload().target | options)

    def list_uploads(self) -> Call:
        return Call("list_multipart_uploads", self.some_bucket() | self.sometimes(0.5, Prefix=PREFIXES))

    def end_upload(self) -> Call:
        upload = self.some_upload()
        if self.random.random() < 0.25:
            return Call("abort_multipart_upload", upload.target)
        # Every stored part is named, in order: Ceph 16 refuses a subset and sorts the list, and AWS does neither.
        parts = [{"PartNumber": number, "ETag": etag} for number, etag in sorted(upload.etags.items())]
        if upload.target["UploadId"] not in self.open_uploads:
            parts = [{"PartNumber": 1, "ETag": ETAGS[1]}]
        elif len(parts) == 1:
            parts[0] |= self.sometimes(0.3, ETag=[f'"{md5(b"never sent")}"'])
        return Call("complete_multipart_upload", upload.target | {"MultipartUpload": {"Parts": parts}})
