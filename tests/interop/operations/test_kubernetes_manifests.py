"""The rendered manifests are valid, and agree with each other and with the gateway's configuration."""

import os
import re
import shutil
import tomllib
from contextlib import ExitStack

import pytest
import yaml
from deploy_files import (
    DEPLOY,
    documented_yaml,
    gateway_container,
    kustomize,
    mounted_volumes,
    only,
    pod_template,
    port_number,
    run_tool,
    seconds,
    shipped,
)

from support.etcd import free_ports, running_member, wait_until_healthy
from support.processes import run

each_folder = pytest.mark.parametrize("folder", ["proxy", "sidecar"])


def config_of(manifests):
    return tomllib.loads(only(manifests, "ConfigMap")["data"]["partway.toml"])


def port_of(address):
    return int(address.rpartition(":")[2])


def selects(selector, manifest):
    return bool(selector) and selector.items() <= manifest["metadata"]["labels"].items()


def validate(manifests, version):
    report = run_tool("kubernetes-validate", "--strict", "-k", version, "-", input=yaml.safe_dump_all(manifests))
    # A kind that it does not know is only a warning, so the passes are counted.
    assert report.count("passed for resource") == len(manifests), report


@pytest.fixture
def overlay(folder, tmp_path):
    """Renders the manual's overlay for the folder, for an application with an init container of its own."""
    example = documented_yaml("overlay/kustomization.yaml")[["proxy", "sidecar"].index(folder)]
    shutil.copytree(DEPLOY, tmp_path / "deploy")
    application = yaml.safe_load((DEPLOY / "kubernetes/sidecar/application.yaml").read_text())
    application["spec"]["template"]["spec"]["initContainers"] = [{"name": "migrate", "image": "migrate:1"}]
    config = only(shipped(folder), "ConfigMap")["data"]["partway.toml"]
    root = tmp_path / "overlay"
    root.mkdir()
    (root / "kustomization.yaml").write_text(example)
    (root / "application.yaml").write_text(yaml.safe_dump(application))
    (root / "partway.toml").write_text(config.replace("pek3b", "sh1a"))
    return kustomize(root)


@each_folder
@pytest.mark.parametrize("version", ["1.29", "1.37"])
def test_manifests_pass_strict_validation(folder, version):
    validate(shipped(folder), version)


@each_folder
def test_probes_reach_the_admin_port_on_the_pods_address(folder):
    container, admin = gateway_container(shipped(folder)), config_of(shipped(folder))["admin_listen"]
    assert admin.startswith("0.0.0.0:")
    probes = {name: probe["httpGet"] for name, probe in container.items() if name.endswith("Probe")}
    assert {port_number(container, probe["port"]) for probe in probes.values()} == {port_of(admin)}
    assert probes["livenessProbe"]["path"] == "/healthz"
    assert probes["readinessProbe"]["path"] == "/readyz"


@each_folder
def test_the_grace_period_outlasts_the_shutdown(folder):
    timeouts = config_of(shipped(folder))["timeouts"]
    grace = pod_template(shipped(folder))["spec"]["terminationGracePeriodSeconds"]
    assert grace > seconds(timeouts["shutdown_delay"]) + seconds(timeouts["shutdown"])


@each_folder
def test_the_gateway_runs_without_privileges(folder):
    pod = pod_template(shipped(folder))["spec"]
    context = pod.get("securityContext", {}) | gateway_container(shipped(folder))["securityContext"]
    assert context["runAsNonRoot"] and context["readOnlyRootFilesystem"]
    assert not context["allowPrivilegeEscalation"]
    assert context["capabilities"] == {"drop": ["ALL"]}
    assert context["seccompProfile"] == {"type": "RuntimeDefault"}


@each_folder
def test_keys_come_from_mounts_that_the_kubelet_refreshes(folder):
    manifests = shipped(folder)
    config, volumes = config_of(manifests), mounted_volumes(manifests)
    assert not any("subPath" in mount for mount in gateway_container(manifests)["volumeMounts"])
    for holder in config["clients"] + config["upstreams"]:
        for setting in ("access_key_id_file", "secret_access_key_file"):
            assert "secret" in volumes[holder[setting].rpartition("/")[0]]


def mebibytes(size):
    size = size.removesuffix("B")
    return int(size[:-2]) * {"Mi": 1, "Gi": 1024}[size[-2:]]


@each_folder
def test_the_gateway_sheds_load_before_its_container_is_full(folder):
    manifests = shipped(folder)
    container = mebibytes(gateway_container(manifests)["resources"]["limits"]["memory"])
    assert mebibytes(config_of(manifests)["limits"]["memory"]) == container * 3 // 4


def test_the_application_finds_the_sidecar_on_loopback():
    manifests = shipped("sidecar")
    listen = config_of(manifests)["listen"]
    (application,) = pod_template(manifests)["spec"]["containers"]
    assert listen.startswith("127.0.0.1:")
    assert {"name": "AWS_ENDPOINT_URL_S3", "value": f"http://{listen}"} in application["env"]


@pytest.mark.parametrize("folder", ["sidecar"])
def test_the_sidecar_is_ready_before_the_applications_init_containers(overlay):
    sidecar, migrate = pod_template(overlay)["spec"]["initContainers"]
    assert (sidecar["name"], migrate["name"]) == ("partway", "migrate")
    assert sidecar["restartPolicy"] == "Always"
    assert sidecar["startupProbe"]["httpGet"]["path"] == "/readyz"


def test_the_proxys_objects_all_point_at_its_pods():
    manifests = shipped("proxy")
    pod, deployment = pod_template(manifests), only(manifests, "Deployment")
    assert selects(only(manifests, "Service")["spec"]["selector"], pod)
    assert selects(only(manifests, "PodDisruptionBudget")["spec"]["selector"]["matchLabels"], pod)
    assert selects(only(manifests, "NetworkPolicy")["spec"]["podSelector"]["matchLabels"], pod)
    autoscaler = only(manifests, "HorizontalPodAutoscaler")["spec"]
    assert autoscaler["scaleTargetRef"]["name"] == deployment["metadata"]["name"]
    assert autoscaler["minReplicas"] >= 2 and "replicas" not in deployment["spec"]
    assert "cpu" in gateway_container(manifests)["resources"]["requests"]


def test_the_service_and_network_policy_open_the_configured_ports():
    manifests = shipped("proxy")
    config = config_of(manifests)
    data, admin = port_of(config["listen"]), port_of(config["admin_listen"])
    (service_port,) = only(manifests, "Service")["spec"]["ports"]
    assert config["listen"].startswith("0.0.0.0:")
    assert port_number(gateway_container(manifests), service_port["targetPort"]) == data
    policy = only(manifests, "NetworkPolicy")["spec"]
    assert {port["port"] for rule in policy["ingress"] for port in rule["ports"]} == {data, admin}
    assert {port["port"] for rule in policy["egress"] for port in rule["ports"]} == {53, 443}
    assert config["upstreams"][0]["url"].startswith("https://")


@each_folder
def test_the_documented_overlay_replaces_the_image_and_configuration(overlay):
    validate([manifest for manifest in overlay if manifest["kind"] != "ServiceMonitor"], "1.37")
    assert gateway_container(overlay)["image"].startswith("your-registry/partway:")
    assert "sh1a" in config_of(overlay)["upstreams"][0]["url"]
    mounted = mounted_volumes(overlay)["/etc/partway/config"]["configMap"]["name"]
    assert mounted == only(overlay, "ConfigMap")["metadata"]["name"]


@each_folder
def test_the_service_monitor_leads_to_the_admin_port_under_the_alerts_job(overlay):
    monitor = only(overlay, "ServiceMonitor")["spec"]
    services = [manifest for manifest in overlay if manifest["kind"] == "Service"]
    (service,) = (each for each in services if selects(monitor["selector"]["matchLabels"], each))
    (endpoint,), (port,) = monitor["endpoints"], service["spec"]["ports"]
    assert selects(service["spec"]["selector"], pod_template(overlay))
    assert endpoint["port"] == port["name"]
    assert port["targetPort"] == port_of(config_of(overlay)["admin_listen"])
    assert service["metadata"]["labels"][monitor["jobLabel"]] == "partway"


@pytest.fixture
def locked(tmp_path):
    """The manual's overlay with the etcd component."""
    shutil.copytree(DEPLOY, tmp_path / "deploy")
    (tmp_path / "locked").mkdir()
    (tmp_path / "locked/kustomization.yaml").write_text(*documented_yaml("locked/kustomization.yaml"))
    return kustomize(tmp_path / "locked")


def test_only_the_gateway_and_its_peers_may_reach_etcd(locked):
    validate(locked, "1.29")
    pods = {"gateway": pod_template(locked), "etcd": only(locked, "StatefulSet")["spec"]["template"]}

    def named(selector):
        return {name for name, pod in pods.items() if selects(selector["podSelector"]["matchLabels"], pod)}

    allowed = {
        (direction, subject, other, port["port"])
        for policy in (each["spec"] for each in locked if each["kind"] == "NetworkPolicy")
        for direction, side in [("ingress", "from"), ("egress", "to")]
        for rule in policy.get(direction, [])
        for port in rule["ports"]
        if port["port"] in (2379, 2380)
        for peer in rule[side]
        for subject in named(policy)
        for other in named(peer)
    }
    assert allowed == {
        ("egress", "gateway", "etcd", 2379),
        ("ingress", "etcd", "gateway", 2379),
        ("ingress", "etcd", "etcd", 2380),
    }


def test_the_components_etcd_forms_a_cluster_in_which_the_gateway_locks(locked, standin, tmp_path):
    cluster = only(locked, "StatefulSet")
    (container,), service = cluster["spec"]["template"]["spec"]["containers"], cluster["spec"]["serviceName"]
    names = [f"{cluster['metadata']['name']}-{index}" for index in range(cluster["spec"]["replicas"])]
    ports = {name: dict(zip((2379, 2380, 2381), free_ports(3), strict=True)) for name in names}

    def localise(text, own):
        text = text.replace("$(POD_NAME)", own).replace("0.0.0.0", f"{own}.{service}")
        for name in names:
            for port, local in ports[name].items():
                text = text.replace(f"//{name}.{service}:{port}", f"//127.0.0.1:{local}")
        assert text.count("//") == text.count("//127.0.0.1:"), text
        return text.replace("/var/lib/etcd", str(tmp_path / own))

    with ExitStack() as members:
        for name in names:
            members.enter_context(running_member(tmp_path, *(localise(flag, name) for flag in container["args"])))
        probe = container["readinessProbe"]["httpGet"]
        for name in names:
            wait_until_healthy(f"http://127.0.0.1:{ports[name][port_number(container, probe['port'])]}{probe['path']}")
        variables = {each["name"]: localise(each["value"], "") for each in gateway_container(locked)["env"]}
        variables |= {"PARTWAY_UPSTREAM_ACCESS_KEY_ID": standin.access_key}
        variables |= {"PARTWAY_UPSTREAM_SECRET_ACCESS_KEY": standin.secret_key}
        check = [os.environ["PARTWAY_BIN"], "check", "--anonymous", "sign", "--upstream", standin.url]
        assert "etcd grants a lock through each of its 3 URL(s)" in run(*check, **variables)


def test_the_migration_job_has_the_gateways_settings_and_may_call_it(tmp_path):
    manual = (DEPLOY.parent / "docs/migration.md").read_text()
    shutil.copytree(DEPLOY, tmp_path / "deploy")
    (tmp_path / "moving").mkdir()
    for name in ("kustomization.yaml", "partway.toml"):
        (tmp_path / "moving" / name).write_text(re.search(rf"# (?:moving/)?{name}\n(.*?)```", manual, re.DOTALL)[1])
    manifests = kustomize(tmp_path / "moving")
    validate(manifests, "1.29")
    named = {(each["kind"], each["metadata"]["name"]): each for each in manifests}
    pod, gateway = only(manifests, "Job")["spec"]["template"], gateway_container(manifests)
    (container,) = pod["spec"]["containers"]
    bucket, *variables = container["env"]
    assert named["ConfigMap", bucket["valueFrom"]["configMapKeyRef"]["name"]]["data"] == {"bucket": "photos"}
    assert variables == gateway["env"]
    assert pod["spec"]["volumes"] == pod_template(manifests)["spec"]["volumes"]
    assert all(container[field] == gateway[field] for field in ("image", "volumeMounts", "securityContext"))
    service = named["Service", "partway"]["spec"]
    assert f"http://partway:{service['ports'][0]['port']}" in container["args"]
    assert not selects(service["selector"], pod)
    assert selects(
        named["NetworkPolicy", "partway"]["spec"]["ingress"][0]["from"][0]["podSelector"]["matchLabels"], pod
    )
