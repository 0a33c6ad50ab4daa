"""Reads deploy/ the way its own tools do."""

import configparser
import functools
import re
import subprocess
from pathlib import Path
from typing import Any

import yaml

REPOSITORY = Path(__file__).resolve().parents[3]
DEPLOY = REPOSITORY / "deploy"

Manifest = dict[str, Any]


def run_tool(*command: str | Path, timeout: int = 120, **options: Any) -> str:
    """Runs a command that must succeed, and returns all that it printed."""
    done = subprocess.run(
        command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, timeout=timeout, **options
    )
    assert done.returncode == 0, f"{command} exited with {done.returncode}:\n{done.stdout}"
    return done.stdout


def kustomize(folder: Path) -> list[Manifest]:
    return list(yaml.safe_load_all(run_tool("kubectl", "kustomize", folder)))


@functools.cache
def shipped(name: str) -> list[Manifest]:
    return kustomize(DEPLOY / "kubernetes" / name)


def only(manifests: list[Manifest], kind: str) -> Manifest:
    (found,) = (manifest for manifest in manifests if manifest["kind"] == kind)
    return found


def pod_template(manifests: list[Manifest]) -> Manifest:
    return only(manifests, "Deployment")["spec"]["template"]


def gateway_container(manifests: list[Manifest]) -> Manifest:
    pod = pod_template(manifests)["spec"]
    (found,) = (each for each in pod.get("initContainers", []) + pod["containers"] if each["name"] == "partway")
    return found


def mounted_volumes(manifests: list[Manifest]) -> dict[str, Manifest]:
    """The gateway's volumes, by mount path."""
    volumes = {volume["name"]: volume for volume in pod_template(manifests)["spec"]["volumes"]}
    return {mount["mountPath"]: volumes[mount["name"]] for mount in gateway_container(manifests)["volumeMounts"]}


def port_number(container: Manifest, port: int | str) -> int:
    named = {each["name"]: each["containerPort"] for each in container["ports"]}
    return port if isinstance(port, int) else named[port]


def systemd_service() -> configparser.SectionProxy:
    unit = configparser.ConfigParser(interpolation=None)
    unit.read(DEPLOY / "systemd/partway.service")
    return unit["Service"]


def seconds(duration: str) -> int:
    return int(duration[:-1]) * {"s": 1, "m": 60}[duration[-1]]


def documented_yaml(file_name: str) -> list[str]:
    """The examples in the deployment manual that are headed with this file name."""
    manual = (REPOSITORY / "docs/deployment.md").read_text()
    return re.findall(rf"```yaml\n# {re.escape(file_name)}\n(.*?)```", manual, re.DOTALL)
