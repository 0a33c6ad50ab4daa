"""`partway check --bucket` tells the truth about Swift, SeaweedFS and rclone, and leaves nothing there."""

from support.check import check
from support.either_sdk import Boto3

FAULTS = {
    "swift": {"tags": "warning", "copy-conditions": "warning"},
    "seaweedfs": {
        "listing": "failure",
        "copy-conditions": "warning",
        "copy-metadata": "failure",
        "copy-to-folder": "warning",
    },
    "rclone": {
        "listing": "failure",
        "metadata": "failure",
        "tags": "warning",
        "copy-conditions": "warning",
        "copy-metadata": "failure",
        "part-copy": "failure",
        "part-copy-range": "failure",
        "complete-etag": "warning",
    },
}
NOTES = {
    "swift": ["upload markers are not S3's"],
    "seaweedfs": [
        "lists a part twice",
        "marker is inclusive",
        "upload markers are not S3's",
        "CreateBucketConfiguration",
    ],
    "rclone": ["repeats common prefixes", "upload markers are not S3's", "InitiateMultipartUpload for", "empty result"],
}


def test_each_quirk_is_named(server, new_bucket):
    bucket = new_bucket()
    report = check(server, bucket, "--conditional-writes=local")
    assert (report.code, report.faults) == (int("failure" in FAULTS[server.name].values()), FAULTS[server.name])
    assert [words for words in NOTES[server.name] if words not in report.notes] == []
    direct = Boto3(server, bucket)
    assert direct.names(100, "/") == direct.uploads(100) == []
