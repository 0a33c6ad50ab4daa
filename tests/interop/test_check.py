"""`partway check --bucket` against a real S3 server and the QingStor stand-in."""

from support.check import check
from support.clients import keys_in, s3_client


def verdict(upstream, bucket, *flags):
    report = check(upstream, bucket, *flags)
    return report.code, report.faults, report.recommended


def test_ceph_needs_locks_and_staging_and_keeps_no_version_of_the_verdict(ceph, bucket):
    s3 = s3_client(ceph)
    s3.create_bucket(Bucket=bucket)
    s3.put_bucket_versioning(Bucket=bucket, VersioningConfiguration={"Status": "Enabled"})

    racy = {"copy-conditions": "warning"}
    code, faults, recommended = verdict(ceph, bucket, "--dialect=qingstor")
    assert (code, faults) == (1, {**racy, "smallest-part": "warning", "write-conditions": "failure"})
    assert recommended == ["--small-parts stage", "--conditional-writes local"]
    assert verdict(ceph, bucket, "--dialect=qingstor", *" ".join(recommended).split()) == (0, racy, [])

    assert not {"Versions", "DeleteMarkers"} & s3.list_object_versions(Bucket=bucket).keys()
    assert "Uploads" not in s3.list_multipart_uploads(Bucket=bucket)


def test_the_stand_in_keeps_every_assumption(standin, s3, bucket):
    assert verdict(standin, bucket) == (0, {}, ["--conditional-writes local"])
    assert keys_in(s3, bucket) == [] and "Uploads" not in s3.list_multipart_uploads(Bucket=bucket)
