"""Ansible's modules set up a bucket on the stand-in. They wait until they read back what they put."""

import json
import re
import sys

from support.clients import s3_client
from support.processes import run


def play(tasks, gateway, folder):
    """Runs the tasks on this machine, and returns how many of them changed something."""
    connection = {"endpoint_url": gateway.url, "access_key": gateway.access_key, "secret_key": gateway.secret_key}
    tasks = [{module: arguments | connection | {"region": "us-east-1"}} for module, arguments in tasks]
    playbook = folder / "playbook.json"
    playbook.write_text(json.dumps([{"hosts": "localhost", "gather_facts": False, "tasks": tasks}]))
    command = ["ansible-playbook", "--inventory=localhost,", "--connection=local", playbook]
    # With the last variable, a client for any other service of AWS would stay on loopback too.
    output = run(*command, HOME=str(folder), ANSIBLE_PYTHON_INTERPRETER=sys.executable, AWS_ENDPOINT_URL=gateway.url)
    return int(re.search(r"changed=(\d+)", output)[1])


def test_a_playbook_converges_and_a_second_run_changes_nothing(start_gateway, standin, bucket, tmp_path):
    def policy(name, **fields):
        anyone, arn = {"Effect": "Allow", "Principal": {"AWS": ["*"]}}, f"arn:aws:s3:::{name}"
        listing = anyone | {"Action": ["s3:GetBucketLocation", "s3:ListBucket"], "Resource": arn}
        return fields | {"Statement": [listing, anyone | {"Action": "s3:GetObject", "Resource": [arn, f"{arn}/*"]}]}

    policies = {
        bucket: policy(bucket, Id="downloads", Version="2012-10-17"),
        f"{bucket}-old": policy(f"{bucket}-old", Version="2008-10-17"),
    }
    cors = {"allowed_origins": ["https://a.test", "https://b.test"], "allowed_methods": ["GET"], "max_age_seconds": 60}
    lifecycle = {"rule_id": "logs", "prefix": "logs/", "expiration_days": 90, "transition_days": 30}
    tasks = [
        *[("amazon.aws.s3_bucket", {"name": name, "policy": json.dumps(policies[name])}) for name in policies],
        ("amazon.aws.s3_bucket", {"name": f"{bucket}-kept", "versioning": True}),
        ("community.aws.s3_cors", {"name": bucket, "state": "present", "rules": [cors]}),
        ("community.aws.s3_lifecycle", {"name": bucket, "storage_class": "standard_ia", **lifecycle}),
    ]
    gateway = start_gateway(standin, "--manage")
    assert [play(tasks, gateway, tmp_path), play(tasks, gateway, tmp_path)] == [len(tasks), 0]
    for name, written in policies.items():
        assert json.loads(s3_client(gateway).get_bucket_policy(Bucket=name)["Policy"]) == written
