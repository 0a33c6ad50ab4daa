"""A move is a copy and a delete. Each server gets one of them wrong in a way of its own."""

import pytest
import requests

from support.clients import expect
from support.data import md5
from support.either_sdk import Boto3, QingStorSdk


@pytest.fixture
def sdk(server, new_bucket, start_gateway):
    return QingStorSdk(start_gateway(server, dialect="qingstor"), new_bucket())


def move(sdk, source, key):
    return sdk.qs.put_object(key, x_qs_move_source=f"/{sdk.bucket}/{source}")


def test_a_move_to_a_folders_name_loses_nothing(server, sdk):
    sdk.put("f", b"the only copy")
    direct = Boto3(server, sdk.bucket)
    if server.name == "seaweedfs":
        with pytest.raises(requests.exceptions.RetryError, match="502"):
            move(sdk, "f", "dir/")
        assert direct.get("f") == b"the only copy"
    else:
        expect(201, move(sdk, "f", "dir/"))
        assert direct.get("dir/") == b"the only copy" and "f" not in direct.names(100)


def test_a_move_of_a_multipart_object_removes_its_source(server, sdk):
    upload = sdk.start("source")
    sdk.send("source", upload, 0, b"content")
    sdk.complete("source", upload, [md5(b"content")])
    expect(201, move(sdk, "source", "target"))
    direct = Boto3(server, sdk.bucket)
    assert (direct.names(100), direct.get("target")) == (["target"], b"content")
