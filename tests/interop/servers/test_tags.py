"""Swift has no tags, and rclone takes a call on an object's tags for one on the object. Neither may cost any bytes."""

from contextlib import ExitStack

import pytest
from botocore.exceptions import ClientError

from support.clients import s3_client
from support.data import MIB, md5, noise
from support.either_sdk import Boto3
from support.migration import Move

TAGS = [{"Key": "kind", "Value": "photo"}]


@pytest.mark.parametrize("size", [0, 7, 17 * MIB])
def test_a_change_of_tags_is_made_or_refused(server, new_bucket, start_gateway, size):
    sdk, content = Boto3(start_gateway(server), new_bucket()), noise(size)
    name = {"Bucket": sdk.bucket, "Key": "key"}
    sdk.put("key", content)
    if server.name == "seaweedfs":
        sdk.s3.put_object_tagging(**name, Tagging={"TagSet": TAGS})
        assert sdk.s3.get_object_tagging(**name)["TagSet"] == TAGS
        sdk.s3.delete_object_tagging(**name)
    else:
        with pytest.raises(ClientError, match="NotImplemented"):
            sdk.s3.put_object_tagging(**name, Tagging={"TagSet": TAGS})
        with pytest.raises(ClientError, match="NotImplemented"):
            sdk.s3.delete_object_tagging(**name)
    assert md5(sdk.get("key")) == md5(content)


def test_a_migration_carries_tags_or_names_the_key(server, standin, bucket, tmp_path):
    move, content = Move(standin, server, bucket, tmp_path, None), noise(1000)
    s3_client(server).create_bucket(Bucket=move.new_bucket)
    with ExitStack() as running:
        sdk = Boto3(move.start(running, "before"), bucket)
        sdk.s3.create_bucket(Bucket=bucket)
        sdk.s3.put_object(Bucket=bucket, Key="whole", Body=content, Tagging="kind=photo")
        upload = sdk.s3.create_multipart_upload(Bucket=bucket, Key="in-parts", Tagging="kind=photo")["UploadId"]
        sdk.send("in-parts", upload, 0, content)
        sdk.complete("in-parts", upload, [md5(content)])
        sdk.put("untagged", content)
        move.reload(0, "copy")

        has_tags = server.name == "seaweedfs"
        failed = {event["key"] for event in move.migrate(exits=int(not has_tags)) if event["event"] == "failed"}
        assert failed == (set() if has_tags else {"whole", "in-parts"})
        assert Boto3(server, move.new_bucket).names(100) == sorted({"whole", "in-parts", "untagged"} - failed)
        for key in ("whole", "in-parts"):
            assert (sdk.get(key), sdk.s3.get_object_tagging(Bucket=bucket, Key=key)["TagSet"]) == (content, TAGS)
