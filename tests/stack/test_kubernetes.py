"""The manifests fit Kubernetes's published schemas, the services' settings and each other."""

from copy import deepcopy
from pathlib import Path

import pytest
import yaml
from cryptography import x509
from kubernetes_validate import ValidationError, validate

from tieline import environment
from tieline.stack.secrets import make_secrets
from tieline_api.route import split_addresses
from tieline_runtime.settings import SERVICES

FOLDER = Path(__file__).parents[2] / "deploy/kubernetes"
FILES = yaml.safe_load((FOLDER / "kustomization.yaml").read_text())["resources"]
OBJECTS = [own for name in FILES for own in yaml.safe_load_all((FOLDER / name).read_text())]
VERSION = "1.34"


def of_kind(*kinds):
    return {own["metadata"]["name"]: own for own in OBJECTS if own["kind"] in kinds}


def template(workload):
    spec = workload["spec"]
    return spec["jobTemplate"]["spec"]["template"] if "jobTemplate" in spec else spec["template"]


WORKLOADS = of_kind("StatefulSet", "Deployment", "Job", "CronJob")
PODS = {name: template(workload) for name, workload in WORKLOADS.items()}


@pytest.fixture(scope="module")
def secrets(tmp_path_factory):
    make_secrets(folder := tmp_path_factory.mktemp("keys"), ["exchange-0", "exchange-1"])
    return folder


def settings_of(pod, secrets):
    """With its secret's files where they lie here."""
    [container] = PODS[pod]["spec"]["containers"]
    [secret] = (
        own["secret"]["secretName"] for own in PODS[pod]["spec"]["volumes"] if "secret" in own
    )
    found = {}
    for source in container.get("envFrom", ()):
        found |= of_kind("ConfigMap")[source["configMapRef"]["name"]]["data"]
    found |= {own["name"]: own["value"] for own in container["env"]}
    return {
        name: text.replace("/run/tieline", str(secrets / secret)) for name, text in found.items()
    }


def test_every_object_fits_its_schema_and_a_misspelt_field_would_not():
    assert {path.name for path in FOLDER.iterdir()} == {*FILES, "kustomization.yaml"}
    for own in OBJECTS:
        validate(own, VERSION, strict=True)
    wrong = deepcopy(WORKLOADS["grid"])
    template(wrong)["spec"]["containers"][0]["livenesProbe"] = {}
    with pytest.raises(ValidationError):
        validate(wrong, VERSION, strict=True)


@pytest.mark.parametrize("pod", PODS)
def test_each_pod_is_confined_bounded_and_watched_and_names_only_real_settings(secrets, pod):
    [container] = PODS[pod]["spec"]["containers"]
    assert PODS[pod]["spec"]["securityContext"]["runAsNonRoot"]
    assert container["securityContext"]["readOnlyRootFilesystem"]
    assert container["resources"]["limits"]["memory"]
    assert (
        ("livenessProbe" in container) == ("ports" in container) == ("readinessProbe" in container)
    )
    names = {n.removeprefix("TIELINE_").removesuffix("_FILE") for n in settings_of(pod, secrets)}
    assert names <= set(environment.NAMES)


@pytest.mark.parametrize("service", SERVICES)
def test_each_service_can_read_its_settings_and_is_found_under_a_name_that_it_can_prove(
    secrets, monkeypatch, service
):
    for name, value in settings_of(service, secrets).items():
        monkeypatch.setenv(name, value)
    serving = environment.serving_settings(service)
    assert serving.peers.keys() == set(SERVICES) - {service} and serving.kafka.password
    certificate = x509.load_pem_x509_certificate(Path(serving.tls_cert).read_bytes())
    proved = certificate.extensions.get_extension_for_class(x509.SubjectAlternativeName).value
    for address in split_addresses(environment.setting(service.upper())):
        host, port = address.split(":")
        [served] = of_kind("Service")[host]["spec"]["ports"]
        assert host in proved.get_values_for_type(x509.DNSName)
        assert str(served["port"]) == port == serving.listen.partition(":")[2]


def test_only_the_grid_reaches_redis_and_the_console_no_store():
    def ports_out(pod):
        labels = PODS[pod]["metadata"]["labels"].items()
        policies = (own["spec"] for own in of_kind("NetworkPolicy").values())
        own = (p for p in policies if p["podSelector"].get("matchLabels", {}).items() <= labels)
        return {port["port"] for p in own for rule in p.get("egress", ()) for port in rule["ports"]}

    assert {pod: ports_out(pod) - {53} for pod in PODS} == {
        **{service: {"grpc", 5432, 9092} for service in SERVICES},
        "grid": {"grpc", 5432, 9092, 6379},
        "console": {"grpc"},
        "topics": {9092},
        "backup": {5432},
    }
