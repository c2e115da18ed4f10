"""The deployment files, as far as they can be checked with no Docker engine."""

import os
import re
import shutil
import socket
import subprocess
import sysconfig
import tomllib
from pathlib import Path

import psycopg
import pytest
import typer
import yaml
from sqlalchemy import make_url

from estimator.cli import app
from estimator.store.database import REVISIONS
from estimator.workflows.analysis import ModelText, Request, compare_study
from estimator.workflows.editing import rename_run
from estimator.workflows.examples import store_example
from estimator.workflows.studies import list_results

ROOT = Path(__file__).parents[1]
COMPOSE = yaml.safe_load((ROOT / "docker-compose.yml").read_text())
SERVICES = COMPOSE["services"]
DOCKERFILE = (ROOT / "Dockerfile").read_text()


def test_services_refer_to_what_is_defined():
    for service in SERVICES.values():
        assert set(service.get("depends_on", ())) <= set(SERVICES)
        assert set(service["networks"]) <= {"default", *COMPOSE["networks"]}
        assert {volume.split(":")[0] for volume in service.get("volumes", ())} <= set(COMPOSE["volumes"])
        assert all(isinstance(word, str) for word in service.get("command", ()))


def test_start_waits_for_the_database_and_the_migration():
    assert SERVICES["database"]["volumes"] == ["database:/var/lib/postgresql/data"]
    assert SERVICES["database"]["healthcheck"]["test"][:2] == ["CMD", "pg_isready"]
    assert SERVICES["migrate"]["depends_on"] == {"database": {"condition": "service_healthy"}}
    assert SERVICES["dashboard"]["depends_on"] == {"migrate": {"condition": "service_completed_successfully"}}


def test_only_the_dashboard_is_published_and_only_on_loopback():
    published = {name: service["ports"] for name, service in SERVICES.items() if "ports" in service}
    assert published == {"dashboard": ["127.0.0.1:${DASHBOARD_PORT:-8501}:8501"]}


def test_dask_is_optional_and_cannot_reach_the_database():
    for service in (SERVICES["scheduler"], SERVICES["worker"]):
        assert service["profiles"] == ["cluster"]
        assert "environment" not in service
        assert not set(service["networks"]) & set(SERVICES["database"]["networks"])


def test_the_documented_upgrade_rebuilds_and_stops_every_service():
    recipe = (ROOT / "docs/deployment.md").read_text(encoding="utf-8").partition("To upgrade")[2].split("```")[1]

    def reached(verb):
        (line,) = (line for line in recipe.splitlines() if verb in line.split())
        named = re.findall(r"--profile (\w+)", line)
        return {name for name, one in SERVICES.items() if "profiles" not in one or {*one["profiles"]} & {*named}}

    assert reached("build") == set(SERVICES)
    assert reached("down") >= {name for name, service in SERVICES.items() if "restart" in service}


def test_no_password_is_built_in():
    settings = [pair for service in SERVICES.values() for pair in service.get("environment", {}).items()]
    assert {value.split("?")[0] for name, value in settings if "PASSWORD" in name} == {"${POSTGRES_PASSWORD:"}
    assert {make_url(value).password for name, value in settings if name == "ESTIMATOR_DB"} == {None}
    assert "\nPOSTGRES_PASSWORD=\n" in (ROOT / ".env.example").read_text()


def test_no_process_is_root():
    assert re.findall(r"^USER (.*)", DOCKERFILE.rpartition("FROM ")[2], re.MULTILINE) == ["10001"]
    assert {name: service.get("user") for name, service in SERVICES.items() if "build" not in service} == {
        "database": "postgres"
    }


def test_image_is_given_all_that_the_package_needs():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())
    assert set(re.search(r"/source\[(.*)\]", DOCKERFILE)[1].split(",")) <= set(
        project["project"]["optional-dependencies"]
    )
    needed = {"pyproject.toml", project["project"]["readme"], *project["tool"]["setuptools"]["package-dir"].values()}
    assert needed <= set(re.findall(r"^!(.*?)/?$", (ROOT / ".dockerignore").read_text(), re.MULTILINE))


@pytest.mark.parametrize("service", ["dashboard", "analyse", "scheduler", "worker"])
def test_commands_parse(service):
    from distributed.cli import dask_scheduler, dask_worker

    program, name, *arguments = SERVICES[service]["command"]
    dask = {"scheduler": dask_scheduler.main, "worker": dask_worker.main}
    commands = dask if program == "dask" else typer.main.get_command(app).commands
    assert commands[name].make_context(name, arguments).args == []


PASSWORD = "p@ss/w:rd%"

# Loaded by every Python that the services start, so that none can reach or listen beyond this machine.
LOOPBACK_ONLY = """
import sys

def watch(event, arguments):
    if event in ("socket.bind", "socket.connect") and isinstance(arguments[1], tuple):
        if arguments[1][0] not in ("127.0.0.1", "::1"):
            raise OSError(f"the test allows only loopback, not {arguments[1][0]}")

sys.addaudithook(watch)
"""


@pytest.fixture(scope="module")
def database(postgres_server):
    """The compose file's user and database, on a real server that asks for the password. Only the address differs."""
    user, name = (SERVICES["database"]["environment"][f"POSTGRES_{key}"] for key in ("USER", "DB"))
    rules = postgres_server.pgdata / "pg_hba.conf"
    rules.write_text(f"local all {user} scram-sha-256\nhost all {user} samehost scram-sha-256\n{rules.read_text()}")
    with psycopg.connect(postgres_server.get_uri(), autocommit=True) as connection:
        connection.execute(f"CREATE ROLE {user} LOGIN PASSWORD '{PASSWORD}'")
        connection.execute(f"CREATE DATABASE {name} OWNER {user}")
        connection.execute("SELECT pg_reload_conf()")
    url, server = make_url(SERVICES["migrate"]["environment"]["ESTIMATOR_DB"]), make_url(postgres_server.get_uri())
    assert url.host == "database"
    url = server.set(drivername=url.drivername, username=url.username, database=url.database)
    return url.render_as_string(hide_password=False)


@pytest.fixture
def start(database, tmp_path):
    """`start(service)` runs its command with its environment, on 127.0.0.1 and on free ports."""
    (tmp_path / "sitecustomize.py").write_text(LOOPBACK_ONLY)
    with socket.create_server(("127.0.0.1", 0)) as one, socket.create_server(("127.0.0.1", 0)) as other:
        ports = {"8501": str(one.getsockname()[1]), "8786": str(other.getsockname()[1])}
    local = {"0.0.0.0": "127.0.0.1", "//scheduler": "//127.0.0.1", **ports}
    started = []

    def run(service, command=None, password=PASSWORD):
        words = command or SERVICES[service]["command"]
        program, *arguments = (re.sub("|".join(map(re.escape, local)), lambda old: local[old[0]], w) for w in words)
        if program == "dask":
            arguments += ["--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0"]
        values = {"ESTIMATOR_DB": database, "PGPASSWORD": password}
        environment = {name: value for name, value in os.environ.items() if name not in values}
        environment |= {name: values[name] for name in SERVICES[service].get("environment", ())}
        environment |= {"PYTHONPATH": str(tmp_path), "DASK_TEMPORARY_DIRECTORY": str(tmp_path)}
        executable = shutil.which(program, path=sysconfig.get_path("scripts"))
        streams = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
        started.append(subprocess.Popen([executable, *arguments], env=environment, cwd=tmp_path, **streams))
        return started[-1]

    yield run
    for process in reversed(started):
        if process.returncode is None:
            process.terminate()
            finished(process)


def finished(process):
    output, _ = process.communicate(timeout=600)
    return process.returncode, output


def wait_for(process, words):
    seen = []
    for line in process.stdout:
        if words in line:
            return
        seen.append(line)
    pytest.fail("".join(seen))


def test_the_migration_needs_the_password_and_can_be_repeated(start, database):
    status, output = finished(start("migrate", password="sesame"))
    assert (status, "authentication failed" in output, "sesame" in output) == (1, True, False)
    assert [finished(start("migrate"))[0] for _ in ("first start", "restart")] == [0, 0]
    with psycopg.connect(database, password=PASSWORD) as connection:
        assert connection.execute("SELECT * FROM alembic_version").fetchall() == [(REVISIONS[-1],)]


def test_the_dashboard_becomes_healthy(start):
    form, *check = SERVICES["dashboard"]["healthcheck"]["test"]
    assert (form, finished(start("dashboard", check))[0]) == ("CMD", 1)
    wait_for(start("dashboard"), "The dashboard is at")
    assert finished(start("dashboard", check)) == (0, "")


def test_the_batch_runs_on_the_cluster(start, database, monkeypatch):
    scheduler, worker = start("scheduler"), start("worker")
    monkeypatch.setenv("PGPASSWORD", PASSWORD)
    study = store_example(database, "levenspiel")
    earlier = compare_study(database, study, Request((ModelText("first-order"),), "constant"))
    rename_run(database, study, earlier.data.runs[0].name, "renamed")
    wait_for(scheduler, "Scheduler at")
    wait_for(worker, "Registered to")
    status, output = finished(start("analyse"))
    assert status == 0, output
    assert re.search(rf"{study} +analysed +first-order", output)
    assert "%" not in output  # a model with no rival has no probability worth showing
    old, new = list_results(database, study)
    assert (old.out_of_date, new.out_of_date) == (True, False)
    assert new.summary["models"][0]["rss"] == pytest.approx(old.summary["models"][0]["rss"])
