"""A real Prometheus scrapes a gateway under traffic, and runs the dashboard's and the alerts' queries."""

import json
import re
import shutil
import subprocess
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace

import pytest
import requests
import yaml
from botocore.exceptions import ClientError
from deploy_files import DEPLOY, documented_yaml, run_tool
from deployed_gateway import free_addresses, status_of, wait_until

from support.clients import read_s3, refused, s3_client
from support.data import noise
from support.migration import upstream
from support.processes import stop
from support.servers import running_gateway, running_standin

ALERTS_FILE = DEPLOY / "monitoring/alerts.yaml"
DASHBOARD = json.loads((DEPLOY / "monitoring/dashboard.json").read_text())
ROUNDS = 3


def with_variables(query):
    return query.replace("$job", "partway").replace("$instance", ".*").replace("$__rate_interval", "5m")


ALERTS = {rule["alert"]: rule for group in yaml.safe_load(ALERTS_FILE.read_text())["groups"] for rule in group["rules"]}
PANELS = {
    f"{panel['title']} {target['refId']}": target
    for panel in DASHBOARD["panels"]
    for target in panel.get("targets", [])
}
# Each query, with the labels that its legend or summary shows.
QUERIES = {
    name: (rule["expr"], re.findall(r"\$labels\.(\w+)", rule["annotations"]["summary"]))
    for name, rule in ALERTS.items()
} | {
    name: (with_variables(target["expr"]), re.findall(r"{{(\w+)}}", target["legendFormat"]))
    for name, target in PANELS.items()
}

SELECTOR = re.compile(r"\w+\{[^}]*\}")
GROUPING = re.compile(r"\b(?:by|ignoring) \(([^)]*)\)")


@dataclass
class Prometheus:
    url: str
    metrics_url: str

    def api(self, path, **parameters):
        reply = requests.get(f"{self.url}/api/v1/{path}", params=parameters, timeout=30).json()
        assert reply["status"] == "success", reply
        return reply["data"]

    def query(self, expression):
        return self.api("query", query=expression)["result"]

    def total(self, selector):
        return sum(float(series["value"][1]) for series in self.query(selector))


@contextmanager
def running_prometheus(gateway, folder):
    """With the manual's configuration, at a faster pace."""
    (documented,) = documented_yaml("prometheus.yml")
    config = yaml.safe_load(documented) | {"global": {"scrape_interval": "500ms", "evaluation_interval": "500ms"}}
    config["scrape_configs"][0]["static_configs"] = [{"targets": [gateway.admin_url.removeprefix("http://")]}]
    (folder / "prometheus.yml").write_text(yaml.safe_dump(config))
    shutil.copy(ALERTS_FILE, folder)
    address, _ = free_addresses()
    flags = ["--config.file=prometheus.yml", "--storage.tsdb.path=data", f"--web.listen-address={address}"]
    process = subprocess.Popen(["prometheus", "--log.level=warn", *flags], cwd=folder)
    try:
        prometheus = Prometheus(f"http://{address}", f"{gateway.admin_url}/metrics")
        wait_until(lambda: status_of(f"{prometheus.url}/-/ready") == 200, "Prometheus is ready")
        wait_until(lambda: prometheus.total("up") == 1, "Prometheus has scraped the gateway")
        yield prometheus
    finally:
        stop(process)


def upload_and_read(s3, key):
    data = noise(100_000, key)
    upload = {"Bucket": "watched", "Key": key}
    upload["UploadId"] = s3.create_multipart_upload(**upload)["UploadId"]
    s3.upload_part(**upload, PartNumber=1, Body=data)
    (part,) = s3.list_parts(**upload)["Parts"]
    s3.complete_multipart_upload(**upload, MultipartUpload={"Parts": [{"PartNumber": 1, "ETag": part["ETag"]}]})
    assert read_s3(s3, "watched", key) == data


LISTED = 'partway_requests_total{operation="ListParts", dialect="s3", status="200"}'
FAILED = 'partway_requests_total{status=~"5..", status!="501"}'


@pytest.fixture(scope="module")
def prometheus(tmp_path_factory):
    """Has watched uploads, refused signatures, and at last a request that found the upstream gone."""
    folder = tmp_path_factory.mktemp("prometheus")
    with ExitStack() as storage, ExitStack() as servers:
        standin = storage.enter_context(running_standin())
        moving = "rename = { moving = 'moved' }\nmigrate_from = 'default'\nmigration_phase = 'copy'\n"
        (folder / "partway.toml").write_text(
            f"[[upstreams]]\nbuckets = ['watched']\n{upstream('new', standin)}"
            f"buckets = ['moving']\nconditional_writes = 'local'\n{moving}"
        )
        flags = ("--conditional-writes", "local", "--config", folder / "partway.toml")
        gateway = servers.enter_context(running_gateway(standin, "s3", flags, folder / "gateway.log"))
        prometheus = servers.enter_context(running_prometheus(gateway, folder))
        s3 = s3_client(gateway, retries={"total_max_attempts": 1})
        s3.create_bucket(Bucket="watched")
        for done in range(1, ROUNDS + 1):
            upload_and_read(s3, f"object-{done}")
            with refused(403, "SignatureDoesNotMatch"):
                s3_client(replace(gateway, secret_key="wrong")).list_buckets()
            wait_until(lambda done=done: prometheus.total(LISTED) >= done, "the listing is scraped")
        storage.close()
        with pytest.raises(ClientError):
            s3.list_buckets()
        wait_until(lambda: prometheus.total(FAILED), "the failure is scraped")
        yield prometheus


def test_promtool_finds_no_fault_in_the_exposition(prometheus):
    exposition = requests.get(prometheus.metrics_url, timeout=30).text
    assert "partway_request_duration_seconds_bucket" in exposition
    assert run_tool("promtool", "check", "metrics", input=exposition) == ""


def test_the_scraped_figures_match_the_traffic(prometheus):
    assert prometheus.total(LISTED) == ROUNDS
    assert prometheus.total(FAILED) == 1
    assert prometheus.total('partway_request_duration_seconds_count{operation="ListParts"}') == ROUNDS
    assert prometheus.total("partway_auth_failures_total") == ROUNDS
    assert prometheus.total("partway_received_bytes_total") >= ROUNDS * 100_000
    assert prometheus.total("partway_sent_bytes_total") >= ROUNDS * 100_000
    assert prometheus.total("partway_upstream_errors_total") >= 1


@pytest.mark.parametrize("name", QUERIES)
def test_a_query_parses_and_names_only_series_and_labels_that_exist(prometheus, name):
    query, shown_labels = QUERIES[name]
    prometheus.query(query)

    # Every metric has a job matcher, so a bare name here would be one that the loop below misses.
    rest = GROUPING.sub("", SELECTOR.sub("", query))
    assert set(re.findall(r"\b[a-z_]\w*\b(?!\s*\()", rest)) <= {"or", "group_left"}

    # Kubernetes service discovery adds the namespace.
    labels = {"namespace"}
    for selector in SELECTOR.findall(query):
        found = prometheus.query(selector)
        assert found, f"no series matches {selector}"
        labels.update(*(series["metric"] for series in found))
    grouped_labels = re.findall(r"\w+", " ".join(GROUPING.findall(query)))
    assert {*grouped_labels, *shown_labels} <= labels


@pytest.mark.parametrize("name", PANELS)
def test_a_panel_has_something_to_draw(prometheus, name):
    query, _ = QUERIES[name]
    assert [series for series in prometheus.query(query) if series["value"][1] != "NaN"]


@pytest.mark.parametrize("variable", ["job", "instance"])
def test_a_dashboard_variable_has_a_value_to_offer(prometheus, variable):
    (query,) = (each["query"] for each in DASHBOARD["templating"]["list"] if each["name"] == variable)
    selector, label = re.fullmatch(r"label_values\((.*), (\w+)\)", with_variables(query)).groups()
    assert prometheus.api(f"label/{label}/values", **{"match[]": selector})


def test_prometheus_evaluates_every_alert(prometheus):
    rules = [rule for group in prometheus.api("rules")["groups"] for rule in group["rules"]]
    assert {rule["name"]: rule["health"] for rule in rules} == dict.fromkeys(ALERTS, "ok")


def test_the_histogram_reaches_past_the_slow_request_threshold(prometheus):
    # A quantile never exceeds the highest finite bound, so without one above it the alert could not fire.
    threshold = float(ALERTS["PartwaySlowRequests"]["expr"].rpartition(">")[2])
    bounds = {series["metric"]["le"] for series in prometheus.query("partway_request_duration_seconds_bucket")}
    assert max(map(float, bounds - {"+Inf"})) > threshold
