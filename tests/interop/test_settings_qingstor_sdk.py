"""QingStor's own SDK sets rules on Ceph, and reads them back."""

import pytest
import requests

from support.clients import expect, keys_in, qingstor_bucket, refused


@pytest.fixture
def manager(start_gateway, ceph, on_ceph, bucket):
    return qingstor_bucket(start_gateway(ceph, "--manage", dialect="qingstor"), bucket)


def test_lifecycle_rules_read_back_and_ceph_has_them(manager, on_ceph, bucket):
    abort = {"abort_incomplete_multipart_upload": {"days_after_initiation": 2}}
    rules = [
        {"id": "logs", "status": "enabled", "filter": {"prefix": "logs/"}, "expiration": {"days": 30}},
        {"id": "uploads", "status": "disabled", "filter": {"prefix": "up/"}, **abort},
    ]
    expect(200, manager.put_lifecycle(rule=rules))
    assert expect(200, manager.get_lifecycle())["rule"] == rules
    kept = on_ceph.get_bucket_lifecycle_configuration(Bucket=bucket)["Rules"][0]
    assert (kept["Filter"], kept["Expiration"]) == ({"Prefix": "logs/"}, {"Days": 30})
    expect(204, manager.delete_lifecycle())
    assert expect(200, manager.get_lifecycle())["rule"] == []


def test_cors_rules_read_back_and_ceph_has_them_in_its_own_names(manager, on_ceph, bucket):
    rule = {"allowed_headers": ["x-qs-date"], "expose_headers": ["etag"], "max_age_seconds": 60}
    rules = [
        rule | {"allowed_origin": "https://a.test", "allowed_methods": ["GET", "PUT"]},
        rule | {"allowed_origin": "https://b.test", "allowed_methods": ["*"]},
    ]
    expect(200, manager.put_cors(cors_rules=rules))
    assert expect(200, manager.get_cors())["cors_rules"] == rules
    assert on_ceph.get_bucket_cors(Bucket=bucket)["CORSRules"][0]["AllowedHeaders"] == ["x-amz-date"]
    expect(204, manager.delete_cors())
    assert expect(200, manager.get_cors())["cors_rules"] == []


def test_a_policy_opens_on_ceph_what_it_names_and_no_more(manager, on_ceph, ceph, bucket):
    def status(path):
        return requests.get(f"{ceph.url}/{bucket}/{path}", timeout=30).status_code

    keys = ["open/a", "open/secret", "closed"]
    for key in keys:
        on_ceph.put_object(Bucket=bucket, Key=key, Body=b"x")
    reading = {"user": ["*"], "action": ["get_object", "head_object"]}
    deny = reading | {"id": "hide", "effect": "deny", "resource": [f"{bucket}/open/secret"]}
    allow = reading | {"id": "show", "effect": "allow", "resource": [f"{bucket}/open/*"]}
    expect(501, manager.put_policy(statement=[allow, deny]), "not_implemented")
    expect(200, manager.put_policy(statement=[deny, allow]))
    assert expect(200, manager.get_policy())["statement"] == [deny, allow]
    assert [status(path) for path in [*keys, ""]] == [200, 403, 403, 403]
    expect(204, manager.delete_policy())
    assert status("open/a") == 403


def test_the_acl_can_be_made_private_and_a_setting_needs_manage(manager, on_ceph, qingstor_gateway, bucket):
    on_ceph.put_bucket_acl(Bucket=bucket, ACL="public-read")
    plain = qingstor_bucket(qingstor_gateway, bucket)
    expect(403, plain.put_acl(acl=[]), "permission_denied")
    expect(403, plain.delete_cors(), "permission_denied")
    expect(200, manager.put_acl(acl=[]))
    assert [grant["permission"] for grant in expect(200, plain.get_acl())["acl"]] == ["FULL_CONTROL"]


def for_anyone(effect, actions, resource):
    return {"id": effect, "user": ["*"], "effect": effect, "action": actions, "resource": [resource]}


def test_a_denial_is_not_passed_by_naming_a_version(manager, on_ceph, bucket):
    on_ceph.put_object(Bucket=bucket, Key="secret/a", Body=b"x")
    deny = for_anyone("deny", ["get_object", "head_object", "delete_object"], f"{bucket}/secret/*")
    expect(200, manager.put_policy(statement=[deny]))
    try:
        for call in (on_ceph.get_object, on_ceph.delete_object):
            with refused(403, "AccessDenied"):
                call(Bucket=bucket, Key="secret/a", VersionId="null")
    finally:
        expect(204, manager.delete_policy())


def test_a_public_policy_opens_no_staged_part_and_the_upload_completes(start_gateway, ceph, on_ceph, bucket):
    def status(key):
        return requests.get(f"{ceph.url}/{bucket}/{key}", timeout=30).status_code

    qs = qingstor_bucket(start_gateway(ceph, "--manage", "--small-parts", "stage", dialect="qingstor"), bucket)
    # Single texts in place of lists, so that Ceph also has to keep the original.
    policy = [for_anyone("allow", ["get_object", "head_object"], f"{bucket}/*") | {"user": "*"}]
    expect(200, qs.put_policy(statement=policy))
    assert expect(200, qs.get_policy())["statement"] == policy
    upload = expect(200, qs.initiate_multipart_upload("big"))["upload_id"]
    for number in "01":
        expect(201, qs.upload_multipart("big", upload_id=upload, part_number=number, body=b"part"))
    assert [status(key) for key in keys_in(on_ceph, bucket)] == [403, 403]
    assert status("") == 403
    parts = [{"part_number": 0}, {"part_number": 1}]
    expect(201, qs.complete_multipart_upload("big", upload_id=upload, object_parts=parts))
    assert status("big") == 200
