"""The chart renders valid objects, which by default are those of the kustomize folder."""

import os
import re
import subprocess
import tomllib

import pytest
import yaml
from deploy_files import (
    DEPLOY,
    REPOSITORY,
    gateway_container,
    mounted_volumes,
    only,
    pod_template,
    run_tool,
    seconds,
    shipped,
)
from deployed_gateway import Installation

from support.clients import read_s3, refused, s3_client

CHART = DEPLOY / "helm/partway"
HELM_LABELS = {"app.kubernetes.io/instance", "app.kubernetes.io/managed-by", "helm.sh/chart"}
OPERATOR_KINDS = {"ServiceMonitor", "PrometheusRule"}

# The values in the manual, by the heading that they stand under.
MANUAL = (REPOSITORY / "docs/deployment.md").read_text().partition("\n## Helm\n")[2].partition("\n## ")[0]
EXAMPLES = {
    section.partition("\n")[0]: yaml.safe_load(example)
    for section in MANUAL.split("\n### ")
    for example in re.findall(r"```yaml\n(.*?)```", section, re.DOTALL)
}

POD_IDENTITY = {"upstream": {"credentials": "container"}, "serviceAccount": {"name": "existing"}}

POD_OPTIONS = {
    "image": {"repository": "registry.test/partway", "tag": "1", "pullSecrets": ["pull"]},
    "tls": {"enabled": True, "secretName": "certificate"},
    "autoscaling": {"enabled": False},
    "replicas": 3,
    "service": {"type": "LoadBalancer", "port": 443, "annotations": {"note": "text"}},
    "networkPolicy": {"enabled": False},
    "env": [{"name": "OTEL_SERVICE_NAME", "value": "gateway"}],
    "podAnnotations": {"note": "text"},
    "podLabels": {"team": "storage"},
    "nodeSelector": {"pool": "network"},
    "tolerations": [{"key": "dedicated", "operator": "Exists"}],
    "affinity": {"nodeAffinity": {}},
}


class HelmError(Exception):
    pass


def helm(*arguments, input=None):
    """Helm is given no cluster, so none of these commands can reach one."""
    variables = {"PATH": os.environ["PATH"], "KUBECONFIG": os.devnull}
    done = subprocess.run(["helm", *arguments], input=input, env=variables, capture_output=True, text=True, timeout=120)
    if done.returncode != 0:
        raise HelmError(done.stdout + done.stderr)
    return done.stdout


def render(values=None, release="partway", chart=CHART):
    text = helm("template", release, chart, "--namespace=storage", "--values=-", input=yaml.safe_dump(values or {}))
    return [manifest for manifest in yaml.safe_load_all(text) if manifest]


def config_of(manifests):
    return tomllib.loads(only(manifests, "ConfigMap")["data"]["partway.toml"])


def egress_beyond_dns(manifests):
    _dns, *rules = only(manifests, "NetworkPolicy")["spec"]["egress"]
    return rules


def selects(selector, manifest):
    return bool(selector) and selector.items() <= manifest["metadata"]["labels"].items()


def essence(value):
    """Leaves out each tool's own marks: Helm's labels and namespace, and the two ways to roll pods on a change."""
    if isinstance(value, list):
        return [essence(item) for item in value]
    if isinstance(value, dict):
        dropped = HELM_LABELS | {"namespace", "checksum/config"}
        kept = {key: essence(item) for key, item in value.items() if key not in dropped}
        return {key: item for key, item in kept.items() if (key, item) != ("annotations", {})}
    return "partway" if value == only(shipped("proxy"), "ConfigMap")["metadata"]["name"] else value


def test_the_defaults_are_the_objects_of_the_kustomize_folder():
    ours, theirs = render(), shipped("proxy")
    assert sorted(each["kind"] for each in ours) == sorted(each["kind"] for each in theirs)
    assert config_of(ours) == config_of(theirs)
    for kind in {each["kind"] for each in theirs} - {"ConfigMap"}:
        assert essence(only(ours, kind)) == essence(only(theirs, kind))


def test_the_chart_passes_lint_and_follows_the_crates_version():
    assert "1 chart(s) linted, 0 chart(s) failed" in helm("lint", CHART, "--strict", "--kube-version=v1.29.0")
    version = tomllib.loads((REPOSITORY / "Cargo.toml").read_text())["package"]["version"]
    chart = yaml.safe_load((CHART / "Chart.yaml").read_text())
    assert chart["version"] == chart["appVersion"] == version


@pytest.mark.parametrize("version", ["1.29", "1.37"])
def test_the_defaults_and_every_option_pass_strict_validation(version):
    rendered = [each for values in [{}, POD_IDENTITY, POD_OPTIONS, *EXAMPLES.values()] for each in render(values)]
    texts = {yaml.safe_dump(each) for each in rendered if each["kind"] not in OPERATOR_KINDS}
    report = run_tool("kubernetes-validate", "--strict", "-k", version, "-", input="---\n".join(sorted(texts)))
    # A kind that it does not know is only a warning, so the passes are counted.
    assert report.count("passed for resource") == len(texts), report


def test_the_binary_serves_with_the_rendered_configuration_and_mounts(standin, bucket, tmp_path):
    values = {
        "client": {"settings": {"buckets": [bucket], "read_only": False}},
        "upstream": {"settings": {"small_parts": "stage"}},
        "config": {"domains": ["s3.test"], "limits": {"connections": 8192}, "timeouts": {"connect": "30s"}},
        "shutdown": {"delaySeconds": 0},
    }
    installation = Installation(tmp_path, standin)
    with installation.running([os.environ["PARTWAY_BIN"], *installation.mount_pod(render(values))]) as gateway:
        s3 = s3_client(gateway)
        s3.create_bucket(Bucket=bucket)
        s3.put_object(Bucket=bucket, Key="key", Body=b"data")
        assert read_s3(s3, bucket, "key") == b"data"
        with refused(403, "AccessDenied"):
            s3.create_bucket(Bucket="another")


@pytest.mark.parametrize(
    ("values", "credentials", "account"),
    [(EXAMPLES["Workload identity"], "web-identity", "partway"), (POD_IDENTITY, "container", "existing")],
)
def test_workload_identity_takes_the_place_of_the_upstreams_secret(values, credentials, account):
    manifests = render(values)
    (upstream,), pod = config_of(manifests)["upstreams"], pod_template(manifests)["spec"]
    assert (upstream["credentials"], pod["serviceAccountName"]) == (credentials, account)
    assert [key for key in upstream if "access_key" in key] == []
    assert "partway-upstream" not in yaml.safe_dump(pod)
    assert set(mounted_volumes(manifests)) == {"/etc/partway/config", "/etc/partway/client", "/etc/partway/tls"}


def test_a_service_account_is_created_only_on_request():
    values = EXAMPLES["Workload identity"]
    metadata = only(render(values), "ServiceAccount")["metadata"]
    assert (metadata["name"], metadata["annotations"]) == ("partway", values["serviceAccount"]["annotations"])
    assert "ServiceAccount" not in [each["kind"] for each in render(POD_IDENTITY)]


def test_the_pod_may_reach_the_source_of_its_credentials():
    upstream = {"url": "http://[fd00::1]:7480/", "credentials": "web-identity"}
    manifests = render({"upstream": upstream, "serviceAccount": {"create": True}})
    assert egress_beyond_dns(manifests) == [{"ports": [{"port": 7480}, {"port": 443}]}]
    _upstream, agent = egress_beyond_dns(render(POD_IDENTITY))
    assert agent["ports"] == [{"port": 80}]
    assert [peer["ipBlock"]["cidr"] for peer in agent["to"]] == ["169.254.170.23/32", "fd00:ec2::23/128"]


def test_etcd_is_configured_and_may_be_reached():
    etcd, manifests = EXAMPLES["etcd"]["etcd"], render(EXAMPLES["etcd"])
    (upstream,) = config_of(manifests)["upstreams"]
    assert (upstream["conditional_writes"], upstream["etcd"]) == ("etcd", etcd["urls"])
    assert egress_beyond_dns(manifests) == [{"ports": [{"port": 443}]}, {"ports": [{"port": 2379}], "to": etcd["to"]}]

    collector = {"ports": [{"port": 4318}]}
    values = {"etcd": {"urls": ["http://a", "https://b:2379"]}, "networkPolicy": {"extraEgress": [collector]}}
    assert egress_beyond_dns(render(values))[1:] == [{"ports": [{"port": 80}, {"port": 2379}]}, collector]


def test_the_service_monitor_is_the_components_and_leads_to_its_own_release():
    ours, other = (render(EXAMPLES["Prometheus Operator"], release) for release in ("blue", "green"))
    monitor = only(ours, "ServiceMonitor")
    component = yaml.safe_load((DEPLOY / "kubernetes/components/service-monitor/service-monitor.yaml").read_text())
    assert essence(monitor["spec"]) == component["spec"]
    assert monitor["metadata"]["labels"]["release"] == "prometheus"

    services = [each for each in ours + other if each["kind"] == "Service"]
    (service,) = (each for each in services if selects(monitor["spec"]["selector"]["matchLabels"], each))
    assert service["metadata"]["labels"][monitor["spec"]["jobLabel"]] == "partway"
    assert service["spec"]["ports"] == [{"name": "admin", "port": 9464, "targetPort": 9464}]
    assert [selects(service["spec"]["selector"], pod_template(each)) for each in (ours, other)] == [True, False]


def test_the_rules_are_the_one_alerts_file_in_the_folder_and_in_a_package(tmp_path):
    alerts = DEPLOY / "monitoring/alerts.yaml"
    assert (CHART / "files/alerts.yaml").resolve() == alerts
    helm("package", CHART, "--destination", tmp_path)
    (package,) = tmp_path.glob("*.tgz")
    for chart in (CHART, package):
        rule = only(render(EXAMPLES["Prometheus Operator"], chart=chart), "PrometheusRule")
        assert rule["spec"] == yaml.safe_load(alerts.read_text())
        assert rule["metadata"]["labels"]["release"] == "prometheus"


def test_two_releases_share_no_name_and_select_only_their_own_pods():
    ours, other = render(release="blue"), render(release="green")
    assert {each["metadata"]["name"] for each in ours} == {"blue-partway"}
    assert only(ours, "HorizontalPodAutoscaler")["spec"]["scaleTargetRef"]["name"] == "blue-partway"
    assert mounted_volumes(ours)["/etc/partway/config"]["configMap"]["name"] == "blue-partway"
    for selector in (
        only(ours, "Deployment")["spec"]["selector"]["matchLabels"],
        only(ours, "Service")["spec"]["selector"],
        only(ours, "PodDisruptionBudget")["spec"]["selector"]["matchLabels"],
        only(ours, "NetworkPolicy")["spec"]["podSelector"]["matchLabels"],
    ):
        assert [selects(selector, pod_template(each)) for each in (ours, other)] == [True, False]


def test_only_a_change_of_the_configuration_changes_its_checksum():
    default, scaled, changed = (
        pod_template(render(values))["metadata"]["annotations"]["checksum/config"]
        for values in ({}, {"autoscaling": {"maxReplicas": 20}}, {"dialect": "nos"})
    )
    assert default == scaled != changed


def test_the_memory_limit_and_the_grace_period_follow_their_values():
    manifests = render({"resources": {"limits": {"memory": "512Mi"}}, "shutdown": {"drainSeconds": 1000}})
    config = config_of(manifests)
    assert config["limits"] == {"memory": "384MiB"}
    assert [seconds(config["timeouts"][key]) for key in ("shutdown_delay", "shutdown")] == [10, 1000]
    assert pod_template(manifests)["spec"]["terminationGracePeriodSeconds"] == 1020
    assert config_of(render({"config": {"limits": {"memory": "100MiB"}}}))["limits"] == {"memory": "100MiB"}


def test_a_further_upstream_has_its_table_its_keys_and_its_port():
    values = EXAMPLES["Other settings"]
    manifests = render(values)
    first, second = config_of(manifests)["upstreams"]
    assert (first["buckets"], [second]) == (["media-*"], values["config"]["upstreams"])
    assert "secret" in mounted_volumes(manifests)[second["access_key_id_file"].rpartition("/")[0]]
    assert egress_beyond_dns(manifests) == [{"ports": [{"port": 443}, {"port": 7480}]}]


def test_the_options_of_the_pod_and_the_service_arrive():
    manifests = render(POD_OPTIONS)
    pod, container, service = pod_template(manifests), gateway_container(manifests), only(manifests, "Service")
    assert {each["kind"] for each in manifests} == {"ConfigMap", "Deployment", "PodDisruptionBudget", "Service"}
    assert only(manifests, "Deployment")["spec"]["replicas"] == 3
    assert (container["image"], container["env"]) == ("registry.test/partway:1", POD_OPTIONS["env"])
    assert pod["spec"]["imagePullSecrets"] == [{"name": "pull"}]
    for field in ("nodeSelector", "tolerations", "affinity"):
        assert pod["spec"][field] == POD_OPTIONS[field]
    assert (pod["metadata"]["labels"]["team"], pod["metadata"]["annotations"]["note"]) == ("storage", "text")
    assert (service["spec"]["type"], service["spec"]["ports"][0]["port"]) == ("LoadBalancer", 443)
    assert service["metadata"]["annotations"] == {"note": "text"}
    certificate = mounted_volumes(manifests)[config_of(manifests)["tls"]["cert"].rpartition("/")[0]]["secret"]
    assert (certificate["secretName"], certificate["optional"]) == ("certificate", False)


@pytest.mark.parametrize(
    ("values", "complaint"),
    [
        ({"upstrem": {}}, "upstrem"),
        ({"dialect": "swift"}, "dialect"),
        ({"upstream": {"url": "https://store.test/bucket"}}, "upstream/url"),
        ({"upstream": {"credentials": "instance"}}, "upstream/credentials"),
        ({"upstream": {"credentials": "web-identity"}}, "serviceAccount.create"),
        ({"upstream": {"settings": {"secret_access_key": "secret"}}}, "secret_access_key"),
        ({"serviceAccount": {"annotations": {"role": "partway"}}}, "serviceAccount.create"),
        ({"etcd": {"urls": ["etcd:2379"]}}, "etcd/urls"),
        ({"etcd": {"urls": ["http://etcd"]}, "upstream": {"settings": {"conditional_writes": "local"}}}, "etcd.urls"),
        ({"config": {"listen": "0.0.0.0:80"}}, "config/listen"),
        ({"resources": {"limits": {"memory": "1G"}}}, "limits/memory"),
        ({"resources": {"limits": {"memory": "32Mi"}}}, "64Mi"),
        ({"networkPolicy": {"clients": []}}, "networkPolicy/clients"),
    ],
)
def test_a_mistake_in_the_values_is_refused_by_name(values, complaint):
    with pytest.raises(HelmError, match=re.escape(complaint)):
        render(values)
