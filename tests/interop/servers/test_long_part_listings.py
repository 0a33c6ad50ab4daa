"""The gateway guesses the markers of later pages, and each server has its own idea of one that names no part."""

import pytest
import requests

from support.data import md5
from support.either_sdk import QingStorSdk
from support.uploads import tiny_part, upload_of_tiny_parts

# The gap holds the second marker that the gateway guesses. SeaweedFS would list S3's part 10000 after part 999.
NUMBERS = [*range(1990), *range(2010, 2100), 9998]


@pytest.mark.parametrize("small_parts", ["refuse", "stage"])
def test_every_part_is_listed_once(server, small_parts, new_bucket, start_gateway):
    if server.name == "swift":
        pytest.skip("Swift takes 1000 parts at most")
    gateway, bucket = start_gateway(server, "--small-parts", small_parts, dialect="qingstor"), new_bucket()
    upload = upload_of_tiny_parts(gateway, bucket, NUMBERS)
    sdk = QingStorSdk(gateway, bucket)
    if (server.name, small_parts) == ("rclone", "refuse"):
        # It renumbers the parts after a marker. A list that breaks off is better than a wrong one.
        with pytest.raises(requests.exceptions.ChunkedEncodingError):
            sdk.parts(upload["Key"], upload["UploadId"], 1000)
        return
    listed = sdk.parts(upload["Key"], upload["UploadId"], 1000)
    assert listed == [(number, len(tiny_part(number)), md5(tiny_part(number))) for number in NUMBERS]
