"""NOS's Node SDK, on Ceph."""

import pytest

from support.clients import keys_in, md5_in
from support.data import MIB, md5, noise, split
from support.node import run_node
from support.uploads import unfinished_uploads

KEY = "dir/a film.mp4"

CLIENT = """
const { NosClient } = require("@xgheaven/nos-node-sdk");
const client = new NosClient({
  endpoint: `http://nos.test:${endpoint.port}`,
  accessKey: endpoint.accessKey,
  accessSecret: endpoint.secretKey,
  defaultBucket: args.bucket,
});
const { objectKey, file } = args;
"""


@pytest.fixture
def upload(start_gateway, ceph, on_ceph, bucket, tmp_path):
    """Runs a script that sends `file`, and checks that Ceph then has that object and nothing else."""
    gateway = start_gateway(ceph, "--domain", "nos.test", "--small-parts", "stage", dialect="nos")

    def run(script, data):
        (tmp_path / "film").write_bytes(data)
        result = run_node(CLIENT + script, gateway, bucket=bucket, objectKey=KEY, file=tmp_path / "film")
        assert (keys_in(on_ceph, bucket), unfinished_uploads(on_ceph, bucket)) == ([KEY], [])
        assert md5_in(on_ceph, bucket, KEY) == md5(data)
        return result

    return run


@pytest.mark.parametrize("size", [16 * MIB, 16 * MIB + 1, 35 * MIB])
def test_a_file_is_put_without_a_stated_length(size, upload, on_ceph, bucket):
    # It puts only `x-nos-` before the names.
    upload('await client.putObject({ objectKey, file, metadata: { "meta-colour": "red" } });', noise(size))
    head = on_ceph.head_object(Bucket=bucket, Key=KEY)
    assert (head["ContentType"], head["Metadata"]) == ("video/mp4", {"colour": "red"})


def test_small_parts_are_listed_and_completed_with_the_etags_that_it_unquotes(upload):
    data = noise(7 * MIB + 1000)
    script = """
    const data = require("node:fs").readFileSync(file), size = 1 << 20, parts = [];
    const uploadId = await client.initMultipartUpload({ objectKey });
    for (let start = 0; start < data.length; start += size) {
      const body = data.subarray(start, start + size);
      parts.push(await client.uploadMultipart({ objectKey, uploadId, partNumber: parts.length + 1, body }));
    }
    const { items } = await client.listParts({ objectKey, uploadId });
    await client.completeMultipartUpload({ objectKey, uploadId, parts });
    return [parts, items].map((rows) => rows.map((part) => [part.partNumber, part.size, part.eTag]));
    """
    sent, listed = upload(script, data)
    assert sent == listed == [[number, len(piece), md5(piece)] for number, piece in enumerate(split(data, MIB), 1)]


def test_its_own_multipart_upload_finishes(upload):
    assert upload("return client.putBigObject({ objectKey, file });", noise(11 * MIB))["key"] == KEY


def test_its_link_to_an_object_opens_it_without_keys(upload):
    script = """
    await client.putObject({ objectKey, file });
    const link = await client.getObjectUrl({ objectKey, expires: 60 });
    return (await require("node-fetch")(link)).text();
    """
    assert upload(script, b"the film") == "the film"
