"""SDKs that put the bucket in the host name, before a gateway without `--domain`."""

from support.node import run_node

SCRIPT = """
const sdk = require("@aws-sdk/client-s3");
const client = new sdk.S3Client({
  endpoint: `http://s3.test:${endpoint.port}`,
  region: "us-east-1",
  credentials: { accessKeyId: endpoint.accessKey, secretAccessKey: endpoint.secretKey },
});
const whole = { Bucket: args.bucket }, object = { ...whole, Key: "photo.jpg" };
const commands = [
  new sdk.ListObjectsV2Command(whole),
  new sdk.PutObjectCommand({ ...object, Body: "" }),
  new sdk.GetObjectCommand(object),
  new sdk.CopyObjectCommand({ ...object, CopySource: `${args.bucket}/other` }),
  new sdk.DeleteObjectCommand(object),
  new sdk.CreateMultipartUploadCommand(object),
];
return Promise.all(commands.map((command) => client.send(command).then(() => "served", (error) => error.message)));
"""


def test_the_javascript_sdk_is_told_of_the_flag_and_nothing_reaches_the_upstream(s3_gateway, standin, bucket):
    outcomes = run_node(SCRIPT, s3_gateway, bucket=bucket)
    assert ["--domain" in outcome for outcome in outcomes] == [True] * 6, outcomes
    assert standin.calls() == []
