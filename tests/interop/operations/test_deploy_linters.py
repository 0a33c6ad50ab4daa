"""The Dockerfile, the systemd unit and the alert rules pass their own tools' checks."""

import shutil
import tomllib

import yaml
from deploy_files import DEPLOY, REPOSITORY, gateway_container, run_tool, seconds, shipped, systemd_service

ALERTS = DEPLOY / "monitoring/alerts.yaml"
ALERT_TESTS = DEPLOY / "monitoring/alerts.test.yaml"


def test_hadolint_has_nothing_to_say():
    assert run_tool("hadolint", "--failure-threshold", "style", DEPLOY / "Dockerfile") == ""


def test_image_tags_follow_the_crate():
    crate = tomllib.loads((REPOSITORY / "Cargo.toml").read_text())["package"]
    assert f"FROM rust:{crate['rust-version']}-" in (DEPLOY / "Dockerfile").read_text()
    for folder in ("proxy", "sidecar"):
        assert gateway_container(shipped(folder))["image"] == f"partway:{crate['version']}"


def test_systemd_accepts_the_unit(tmp_path):
    # It wants an executable at the unit's path, but does not run it.
    text = (DEPLOY / "systemd/partway.service").read_text().replace("/usr/local/bin/partway", shutil.which("true"))
    unit = tmp_path / "partway.service"
    unit.write_text(text)
    # A misspelt setting is only a warning; warnings about the host's own units are not ours.
    assert unit.name not in run_tool("systemd-analyze", "verify", unit)


def test_systemd_waits_out_the_shutdown():
    timeouts = tomllib.loads((DEPLOY / "systemd/partway.toml").read_text())["timeouts"]
    shutdown = seconds(timeouts["shutdown_delay"]) + seconds(timeouts["shutdown"])
    assert seconds(systemd_service()["TimeoutStopSec"]) > shutdown


def test_promtool_accepts_the_alert_rules():
    assert "SUCCESS" in run_tool("promtool", "check", "rules", "--lint-fatal", ALERTS)


def test_the_alert_rules_pass_their_unit_tests():
    assert "SUCCESS" in run_tool("promtool", "test", "rules", ALERT_TESTS)


def test_every_alert_is_tested_both_firing_and_quiet():
    alerts = {rule["alert"] for group in yaml.safe_load(ALERTS.read_text())["groups"] for rule in group["rules"]}
    cases = [case for test in yaml.safe_load(ALERT_TESTS.read_text())["tests"] for case in test["alert_rule_test"]]
    assert {case["alertname"] for case in cases if case["exp_alerts"]} == alerts
    assert {case["alertname"] for case in cases if not case["exp_alerts"]} == alerts


def test_the_prometheus_rule_holds_the_same_alerts():
    wrapped = yaml.safe_load(run_tool(DEPLOY / "monitoring/prometheus-rule"))
    assert wrapped["kind"] == "PrometheusRule"
    assert wrapped["spec"] == yaml.safe_load(ALERTS.read_text())
