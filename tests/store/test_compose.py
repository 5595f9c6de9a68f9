"""The Docker files, as far as they can be checked without an engine."""

import json
import re
import subprocess
import sys
from pathlib import Path

import pytest
import typer
import yaml

from hgraph.cli.hbase import app
from tests.proxy import Proxy

ROOT = Path(__file__).parents[2]
COMPOSE = (ROOT / "docker-compose.yml").read_text()
SERVICES = yaml.safe_load(COMPOSE)["services"]
DOCKERFILE = (ROOT / "Dockerfile").read_text()


def test_ports_are_published_on_loopback_only():
    ports = [port for service in SERVICES.values() for port in service.get("ports", ())]
    assert len(ports) == 3
    assert all(port.startswith("127.0.0.1:") for port in ports)


def test_hbase_alone_needs_no_profile_and_no_variable():
    assert [name for name, service in SERVICES.items() if "profiles" not in service] == ["hbase"]
    assert all(":-" in variable for variable in re.findall(r"\$\{.*?\}", COMPOSE))


def test_the_build_has_its_stages_and_its_files():
    stages = set(re.findall(r"^FROM \S+ AS (\w+)", DOCKERFILE, re.MULTILINE))
    assert {service["build"]["target"] for service in SERVICES.values()} <= stages
    lines = re.findall(r"^COPY ([^-].*) \S+$", DOCKERFILE, re.MULTILINE)
    copied = {name for line in lines for name in line.split()}
    assert copied == set(re.findall(r"^!(.*)", (ROOT / ".dockerignore").read_text(), re.MULTILINE))
    assert all((ROOT / name).exists() for name in copied)


def test_the_image_runs_the_launcher_on_its_volume():
    command = json.loads(re.search(r'^CMD (\["hgraph", "hbase", "up".*)', DOCKERFILE, re.M)[1])
    options = typer.main.get_command(app).make_context("up", command[3:]).params
    assert SERVICES["hbase"]["volumes"] == [f"hbase:{options['folder']}"]
    assert (options["port"], options["bind"]) == (9090, "0.0.0.0")


def test_dask_accepts_its_commands():
    from distributed.cli import dask_scheduler, dask_worker

    for name, module in (("scheduler", dask_scheduler), ("worker", dask_worker)):
        assert not module.main.make_context(name, SERVICES[name]["command"][2:]).params["dashboard"]


def test_the_health_check_tells_up_from_down(hbase):
    command = [sys.executable, *SERVICES["hbase"]["healthcheck"]["test"][2:-1]]
    assert subprocess.run([*command, str(hbase.port)]).returncode == 0
    with Proxy(hbase.host, hbase.port) as proxy:
        proxy.down = True
        assert subprocess.run([*command, str(proxy.port)]).returncode == 1


def test_compose_accepts_the_file():
    try:
        subprocess.run(["docker", "compose", "version"], capture_output=True, check=True)
    except (OSError, subprocess.CalledProcessError):
        pytest.skip("docker compose is not installed")
    subprocess.run(["docker", "compose", "--profile", "cluster", "config"], cwd=ROOT, check=True)
