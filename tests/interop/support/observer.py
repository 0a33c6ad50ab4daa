"""Makes S3 calls on one store, and reduces each reply to what any two stores must agree on."""

from typing import Any
from urllib.parse import unquote

from botocore.exceptions import ClientError

from support.clients import ONE_ATTEMPT, s3_client
from support.data import md5
from support.random_calls import Call
from support.servers import Endpoint

Result = dict[str, Any]

OBJECT = "ETag ContentLength ContentRange ContentType CacheControl ContentDisposition Metadata Body"
LISTING = "Name Prefix Delimiter MaxKeys IsTruncated Contents CommonPrefixes Key Size ETag"

# The fields compared, at any depth. Times, owners, tokens and stored checksums are each store's own.
COMPARED = {
    "put_object": "ETag",
    "get_object": OBJECT,
    "head_object": OBJECT,
    "copy_object": "CopyObjectResult ETag",
    "delete_objects": "Deleted Errors Key Code",
    "list_objects": LISTING,
    "list_objects_v2": f"{LISTING} KeyCount",
    "create_multipart_upload": "Bucket Key UploadId",
    "upload_part": "ETag",
    "upload_part_copy": "CopyPartResult ETag",
    "list_parts": "Bucket Key UploadId MaxParts PartNumberMarker IsTruncated Parts PartNumber Size ETag",
    "list_multipart_uploads": "Bucket IsTruncated Uploads Key UploadId",
    "complete_multipart_upload": "Bucket Key ETag",
}
PAGED = {"list_objects", "list_objects_v2", "list_parts"}


class Observer:
    def __init__(self, endpoint: Endpoint) -> None:
        self.s3 = s3_client(endpoint, **ONE_ATTEMPT)
        self.aliases: dict[str, str] = {}

    def result_of(self, call: Call) -> Result:
        arguments = dict(call.arguments)
        for upload_id, alias in self.aliases.items():
            if arguments.get("UploadId") == alias:
                arguments["UploadId"] = upload_id
        try:
            if call.name in PAGED:
                replies = list(self.s3.get_paginator(call.name).paginate(**arguments))
            else:
                replies = [getattr(self.s3, call.name)(**arguments)]
        except ClientError as error:
            status = error.response["ResponseMetadata"]["HTTPStatusCode"]
            return {"Status": status, "Error": error.response["Error"]["Code"]}
        first, *later = (self.reduced(reply, COMPARED.get(call.name, "").split()) for reply in replies)
        return {"Status": replies[0]["ResponseMetadata"]["HTTPStatusCode"], **first, "LaterPages": later}

    def reduced(self, value: Any, fields: list[str], name: str = "") -> Any:
        if name == "Body":
            return md5(value.read())
        if name == "Prefix":
            # boto3 asks for encoded names, and leaves the prefix that a V1 listing echoes as it came.
            return unquote(value)
        if name == "UploadId":
            return self.aliases.setdefault(value, f"upload-{len(self.aliases)}")
        if isinstance(value, list):
            rows = [self.reduced(row, fields) for row in value]
            # Uploads of one key come in the order of their random ids, and deletions in no set order.
            return sorted(rows, key=str) if name in ("Uploads", "Deleted") else rows
        if isinstance(value, dict) and name != "Metadata":
            return {key: self.reduced(value[key], fields, key) for key in fields if value.get(key, "") != ""}
        return value
