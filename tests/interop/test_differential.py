"""The same random calls go straight to Ceph, and through the gateway to the QingStor stand-in."""

import pprint

import pytest

from support.data import MIB, md5
from support.observer import Observer
from support.random_calls import RandomCalls

STEPS = 300


def as_aws_answers(call, result):
    """Ceph's result, corrected where Ceph 16 departs from AWS. The gateway follows AWS."""
    missing_upload = {"Status": 404, "Error": "NoSuchUpload"}
    match call.name, result:
        # It reports an unknown upload as a missing key, or as a fault of its own.
        case "list_parts", {"Error": "NoSuchKey"}:
            return missing_upload
        case "complete_multipart_upload", {"Error": "InternalError"} if call.arguments["UploadId"] == "never-started":
            return missing_upload
        # It leaves the ETag out of the reply to Complete.
        case "complete_multipart_upload", {"Status": 200}:
            parts = call.arguments["MultipartUpload"]["Parts"]
            digests = b"".join(bytes.fromhex(part["ETag"].strip('"')) for part in parts)
            return result | {"ETag": f'"{md5(digests)}-{len(parts)}"'}
        # It does not quote the ETag of a copy.
        case "copy_object", {"CopyObjectResult": {"ETag": etag}}:
            return result | {"CopyObjectResult": {"ETag": f'"{etag}"'}}
        case "upload_part_copy", {"CopyPartResult": {"ETag": etag}}:
            return result | {"CopyPartResult": {"ETag": f'"{etag}"'}}
    return result


@pytest.mark.parametrize("seed", range(4))
def test_the_gateway_answers_as_an_s3_server_does(ceph, start_standin, start_gateway, bucket, seed):
    standin = start_standin("--min-part", str(5 * MIB), "--objects-cap", "2")
    direct, translated = Observer(ceph), Observer(start_gateway(standin))
    for observer in (direct, translated):
        observer.s3.create_bucket(Bucket=bucket)

    calls, history = RandomCalls(seed, bucket), []
    for step in range(STEPS):
        call = calls.next()
        expected, actual = as_aws_answers(call, direct.result_of(call)), translated.result_of(call)
        if actual != expected:
            print("Earlier steps:", *history, sep="\n")
            results = f"Ceph, corrected:\n{pprint.pformat(expected)}\nThe gateway:\n{pprint.pformat(actual)}"
            pytest.fail(f"Seed {seed}, step {step}: {call}\n{results}", pytrace=False)
        history.append(f"{step}: {call} -> {expected['Status']}")
        if "Error" not in expected:
            calls.note_success(call, expected)
