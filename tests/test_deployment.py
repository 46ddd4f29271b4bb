"""The Dockerfile, the compose file and the manifests, as far as they can run with no engine."""

import json
import os
import re
import shlex
import shutil
import socket
import socketserver
import subprocess
import sys
import threading
from contextlib import ExitStack, contextmanager
from pathlib import Path

import kubernetes_validate
import pytest
import typer
import yaml
from tidepath.services.launcher.balancer import nginx_binary

from tests.running import (
    START_S,
    TIDEPATH,
    build_grid,
    client,
    eventually,
    free_port,
    running,
    running_platform,
)
from tidepath.cli import app
from tidepath.core.storage import read_build_id
from tidepath.readers.demo import EXAMPLE_TRIP
from tidepath.traffic.log.embedded import EmbeddedRedis

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parents[1]
TRIP = dict(zip(("from", "to"), EXAMPLE_TRIP, strict=True))


def instructions(stage):
    """The Dockerfile's instructions in one stage, each split into words."""
    text = re.sub(r"#.*|\\\n", "", (ROOT / "Dockerfile").read_text())
    return [shlex.split(line) for line in text.split("FROM")[1 + stage].splitlines()[1:] if line]


def run(command, **options):
    done = subprocess.run(command, capture_output=True, text=True, timeout=START_S, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def takes_a_feed(http):
    before = http.get("/v1/route", params=TRIP).json()
    feed = "{},{},1".format(*before["nodes"][10:12])
    receipt = http.post("/v1/traffic/observations?wait=true", content=feed).json()
    after = http.get("/v1/route", params=TRIP).json()
    return receipt["accepted"] == 1 and after["traffic_version"] > before["traffic_version"]


def test_the_dockerfiles_steps_install_a_wheel_that_works_outside_the_checkout(tmp_path):
    source, prefix, elsewhere = (tmp_path / name for name in ("src", "opt", "elsewhere"))
    source.mkdir()
    elsewhere.mkdir()
    for verb, *words in instructions(0):
        if verb == "COPY":
            for name in words[:-1]:
                copy = shutil.copytree if (ROOT / name).is_dir() else shutil.copy
                copy(ROOT / name, source / words[-1])
        elif verb == "RUN":
            words = [word.replace("/opt/tidepath", str(prefix)) for word in words]
            program = sys.executable if words[0] == "python" else words[0]
            run([program, *words[1:]], cwd=source, env={**os.environ, "PIP_COMPILE": "false"})
    shutil.rmtree(source)
    [packages] = prefix.glob("lib/*/site-packages")
    assert not {"services", "nginx", "tests"} & {path.name for path in packages.iterdir()}

    tidepath = prefix / "bin" / "tidepath"
    assert ["RUN", "tidepath", "warm-up"] in instructions(1)
    run([tidepath, "warm-up"], cwd=elsewhere)
    run([tidepath, "build", "demo", "--out", "city"], cwd=elsewhere)
    trip = ["--from", TRIP["from"], "--to", TRIP["to"], "--depart-at", "08:00", "--json"]
    route = json.loads(run([tidepath, "route", "city", *trip], cwd=elsewhere))
    with running_platform(elsewhere, "city", tidepath=[tidepath]) as platform:
        served = platform.http.get("/v1/route", params={**TRIP, "depart_at": route["depart_at"]})
        assert served.json()["duration_s"] == route["duration_s"]
        assert takes_a_feed(platform.http)


def parse_compose(**variables):
    if not (program := shutil.which("docker-compose")):
        pytest.skip("docker-compose is not installed")
    environment = {"PATH": os.environ["PATH"], "MAP": "", "TIDEPATH_WEBHOOK": "", **variables}
    command = [program, "config"]
    return subprocess.run(command, cwd=ROOT, env=environment, capture_output=True, text=True)


@pytest.fixture(scope="module")
def compose():
    parsed = parse_compose(TIDEPATH_TOKEN="secret")
    assert parsed.returncode == 0, parsed.stderr
    return yaml.safe_load(parsed.stdout)["services"]


def test_compose_has_no_default_secret():
    assert "set TIDEPATH_TOKEN" in parse_compose(TIDEPATH_TOKEN="").stderr


def test_compose_publishes_only_nginx_and_runs_nothing_as_root_or_unchecked(compose):
    assert [name for name, service in compose.items() if "ports" in service] == ["nginx"]
    [image_user] = (words[1] for words in instructions(1) if words[0] == "USER")
    for service in compose.values():
        user = image_user if "build" in service else service["user"]
        assert user.split(":")[0] not in ("root", "0")
        assert ("healthcheck" in service) == ("restart" in service)


@contextmanager
def name_server(hosts):
    """Stands in for Docker's: it answers every question with the A record of the name."""

    class Answer(socketserver.BaseRequestHandler):
        def handle(self):
            packet, connection = self.request
            name = packet[13 : 13 + packet[12]].decode()
            record = b"\xc0\x0c\0\1\0\1\0\0\0\1\0\4" + socket.inet_aton(hosts[name])
            head = packet[:2] + b"\x81\x80\0\1\0\1\0\0\0\0"
            connection.sendto(head + packet[12:] + record, self.client_address)

    with socketserver.UDPServer(("127.0.0.1", 0), Answer) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"127.0.0.1:{server.server_address[1]}"
        server.shutdown()


class Containers:
    """Each container is a process with a loopback address of its own, and each volume a folder."""

    def __init__(self, services, folder):
        self.services, self.folder = services, folder
        self.hosts = {name: f"127.0.0.{number}" for number, name in enumerate(services, 10)}
        self.ports = {port: str(free_port()) for port in ("8000", "8001", "6379")}
        self.programs = {
            "tidepath": TIDEPATH,
            "python": [sys.executable],
            "nginx": [nginx_binary()],
            "redis-server": EmbeddedRedis(folder / "unused").command[:1],
        }

    def command(self, name, words):
        command = [*self.programs[words[0]], *(self.local(name, word) for word in words[1:])]
        if words[0] == "redis-server":
            command += ["--bind", self.hosts[name], "--port", self.ports["6379"]]
        return command

    def environment(self, name):
        [image] = (words[1:] for words in instructions(1) if words[0] == "ENV")
        given = dict(word.split("=") for word in image) | self.services[name].get("environment", {})
        for absent_here in ("PATH", "TIDEPATH_CACHE", "TIDEPATH_NJS_MODULE"):
            given.pop(absent_here, None)
        return {variable: self.local(name, value) for variable, value in given.items()}

    def local(self, name, text):
        for volume in self.services[name].get("volumes", []):
            source, target, *_ = volume.split(":") if ":" in volume else (name, volume)
            if text.startswith(target):
                (folder := self.folder / Path(source).name).mkdir(exist_ok=True)
                return text.replace(target, str(folder), 1)
        text = text.replace("0.0.0.0", self.hosts[name.removesuffix("-config")])
        if name != "nginx-config":  # nginx looks names up itself
            text = re.sub(r"[a-z][\w-]+(?=:\d{4})", lambda host: self.hosts[host[0]], text)
        return re.sub(r"\b\d{4}\b", lambda port: self.ports.get(port[0], port[0]), text)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux answers on all of 127.0.0.0/8")
def test_the_services_start_from_the_compose_files_own_commands(compose, tmp_path):
    containers = Containers(compose, tmp_path)
    jobs = [name for name, service in compose.items() if "restart" not in service]
    with ExitStack() as stack:
        resolver = {"TIDEPATH_RESOLVER": stack.enter_context(name_server(containers.hosts))}
        for name in [*jobs, *(name for name in compose if name not in jobs)]:
            command = containers.command(name, compose[name]["command"])
            environment = containers.environment(name) | resolver
            process = stack.enter_context(running(command, tmp_path / f"{name}.log", environment))
            if name in jobs:
                assert process.popen.wait(START_S) == 0, process.log.read_text()

        token = {"Authorization": "Bearer secret"}
        http = client(containers.ports["8000"], containers.hosts["nginx"], headers=token)
        stack.enter_context(http)
        eventually(lambda: http.get("/v1/fleet").json().get("alerts") == [], START_S)
        eventually(lambda: http.get("/status").text == "OK")
        assert [one["status"] for one in http.get("/v1/fleet").json()["replicas"]] == ["OK"] * 2
        assert takes_a_feed(http)
        for name in ("query-1", "query-2", "updater", "monitor"):
            check = containers.command(name, compose[name]["healthcheck"]["test"][1:])
            eventually(
                lambda check=check, name=name: (
                    not subprocess.call(check, env=containers.environment(name))
                )
            )


def manifests():
    folder = ROOT / "kubernetes"
    for name in yaml.safe_load((folder / "kustomization.yaml").read_text())["resources"]:
        yield from yaml.safe_load_all((folder / name).read_text())


def test_the_manifests_fit_their_schema():
    version = kubernetes_validate.latest_version()
    for manifest in manifests():
        kubernetes_validate.validate(manifest, version, strict=True)
    deployment = next(manifest for manifest in manifests() if manifest["kind"] == "Deployment")
    deployment["spec"]["replica"] = 2
    with pytest.raises(kubernetes_validate.ValidationError):
        kubernetes_validate.validate(deployment, version, strict=True)


def of_kind(*kinds):
    return {one["metadata"]["name"]: one["spec"] for one in manifests() if one["kind"] in kinds}


def test_applying_the_manifests_again_undoes_no_scaling():
    deployments, scalers = of_kind("Deployment"), of_kind("HorizontalPodAutoscaler")
    assert not any("replicas" in deployment for deployment in deployments.values())
    assert set(scalers) == {"tidepath-query", "tidepath-balancer"}
    for name, scaler in scalers.items():
        deployment = deployments[scaler["scaleTargetRef"]["name"]]
        assert of_kind("PodDisruptionBudget")[name]["selector"] == deployment["selector"]
        for container in deployment["template"]["spec"]["containers"]:
            assert "cpu" in container["resources"]["requests"]


def test_the_pods_keep_to_the_restricted_security_profile():
    for workload in of_kind("Deployment", "Job").values():
        pod = workload["template"]["spec"]
        assert pod["securityContext"]["runAsNonRoot"]
        assert pod["securityContext"]["seccompProfile"] == {"type": "RuntimeDefault"}
        assert not {"hostNetwork", "hostPID", "hostIPC"} & set(pod)
        for volume in pod.get("volumes", []):
            assert set(volume) <= {"name", "emptyDir", "persistentVolumeClaim"}
        for container in pod["containers"] + pod.get("initContainers", []):
            confined = {"allowPrivilegeEscalation": False, "capabilities": {"drop": ["ALL"]}}
            assert container["securityContext"] == confined


def test_pods_map_a_copy_on_their_own_disk_and_the_archive_outlives_them(compose):
    def volume(name, flag):
        pod = of_kind("Deployment")[name]["template"]["spec"]
        [container] = pod["containers"]
        path = container["command"][container["command"].index(flag) + 1]
        [mount] = (one for one in container["volumeMounts"] if one["mountPath"] == path)
        return next(one for one in pod["volumes"] if one["name"] == mount["name"])

    assert all("emptyDir" in volume(f"tidepath-{one}", "--keep") for one in ("query", "updater"))
    claim = volume("tidepath-updater", "--archive")["persistentVolumeClaim"]["claimName"]
    assert claim in of_kind("PersistentVolumeClaim")
    [owned] = (words for words in instructions(1) if "--owner" in words)
    for service in compose.values():
        written = [one.split(":")[1] for one in service["volumes"] if one.endswith(":rw")]
        assert "build" not in service or set(written) <= set(owned)
    assert "archive:/archive:rw" in compose["updater"]["volumes"]


def test_a_plain_start_of_compose_or_the_job_builds_no_demo_over_a_map(compose, cli, tmp_path):
    [job] = of_kind("Job")["tidepath-build"]["template"]["spec"]["containers"]
    build = build_grid(tmp_path / "network", side=3).build_id
    for _, *words in (compose["build"]["command"], job["command"]):
        cli(*(word.replace("/data", str(tmp_path)) for word in words))
        assert read_build_id(tmp_path / "network") == build


def test_the_manifests_use_only_options_and_variables_that_exist():
    commands = typer.main.get_command(app).commands
    pods = [one["spec"]["template"]["spec"] for one in manifests() if "template" in one["spec"]]
    containers = [one for pod in pods for one in pod["containers"] + pod.get("initContainers", [])]
    ours = [container for container in containers if container["image"] == "tidepath"]
    assert len(ours) == 5
    for container in ours:
        options = commands[container["command"][1]].params
        flags = {word for word in container["command"] if word.startswith("--")}
        assert flags <= {flag for option in options for flag in option.opts}
        variables = {variable["name"] for variable in container.get("env", [])} - {"NAMESPACE"}
        assert variables <= {option.envvar for option in options}
