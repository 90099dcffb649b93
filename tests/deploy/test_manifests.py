"""The Kubernetes and Compose files are valid, and agree with each other and with the service."""

import re

import pytest
import yaml
from kubernetes_validate import validate
from kubernetes_validate.utils import ValidationError

from app import __version__
from app.config import PREFIX, Settings
from app.operations.connection import _CHECK_SECONDS, _LAST_CHECKS
from pricing.batch.budget import GRACE
from tests.deploy.support import COMPOSE, ROOT

MANIFESTS = {path.stem: yaml.safe_load(path.read_text()) for path in sorted(ROOT.glob("docker/kubernetes/*.yaml"))}
DEPLOYMENT = MANIFESTS["deployment"]
POD = DEPLOYMENT["spec"]["template"]
(CONTAINER,) = POD["spec"]["containers"]
DEFAULTS = Settings.model_construct()


@pytest.mark.parametrize("version", ["1.30", "1.37"])
@pytest.mark.parametrize("name", MANIFESTS)
def test_a_manifest_fits_its_schema(name, version):
    assert validate(MANIFESTS[name], version, strict=True) == version


def test_the_schemas_catch_a_misspelt_field():
    with pytest.raises(ValidationError):
        validate(DEPLOYMENT | {"spec": DEPLOYMENT["spec"] | {"replica": 2}}, "1.37", strict=True)


def test_every_manifest_points_at_the_deployment():
    labels = POD["metadata"]["labels"]
    assert DEPLOYMENT["spec"]["selector"]["matchLabels"] == labels
    assert MANIFESTS["service"]["spec"]["selector"] == labels
    assert MANIFESTS["disruption-budget"]["spec"]["selector"]["matchLabels"] == labels
    assert MANIFESTS["autoscaler"]["spec"]["scaleTargetRef"]["name"] == DEPLOYMENT["metadata"]["name"]
    assert CONTAINER["ports"] == [
        {"name": MANIFESTS["service"]["spec"]["ports"][0]["targetPort"], "containerPort": DEFAULTS.port}
    ]
    assert CONTAINER["image"] == f"{COMPOSE['pricer']['image']}:{__version__}"


@pytest.mark.parametrize("probe", ["startupProbe", "readinessProbe", "livenessProbe"])
def test_a_probe_asks_for_a_route_that_exists(server, probe):
    assert server.send(CONTAINER[probe]["httpGet"]["path"])[0] == 200


def test_only_real_settings_reach_a_replica():
    given = {variable["name"] for variable in CONTAINER["env"]} | set(COMPOSE["pricer"]["environment"])
    assert given <= {f"{PREFIX}{name.upper()}" for name in Settings.model_fields}
    assert POD["spec"]["enableServiceLinks"] is False


def test_a_stopping_replica_has_time_to_finish_a_book():
    pause = int(CONTAINER["lifecycle"]["preStop"]["exec"]["command"][-1])
    upload, reading_and_answering = _LAST_CHECKS * _CHECK_SECONDS, 20
    needed = upload + GRACE * DEFAULTS.max_book_seconds + reading_and_answering
    assert POD["spec"]["terminationGracePeriodSeconds"] >= pause + needed
    for service in COMPOSE.values():
        assert int(service["stop_grace_period"].removesuffix("s")) >= needed


def test_compose_publishes_only_the_proxy_and_on_loopback():
    assert "ports" not in COMPOSE["pricer"]
    assert [port.split("}")[0] for port in COMPOSE["proxy"]["ports"]] == ["${PUBLISH_HOST:-127.0.0.1"]


def test_nginx_may_open_a_socket_and_a_file_for_each_connection():
    text = (ROOT / "docker/nginx.conf").read_text()
    files, connections = (
        int(re.findall(rf"worker_{name} (\d+);", text)[0]) for name in ("rlimit_nofile", "connections")
    )
    assert 2 * connections < files <= COMPOSE["proxy"]["ulimits"]["nofile"]
