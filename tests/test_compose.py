"""The deployment files, as far as they can be checked with no Docker engine."""

import os
import re
import shutil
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
    if program == "estimator" and name not in commands:
        pytest.skip(f"there is no `estimator {name}` command")
    assert commands[name].make_context(name, arguments).args == []


def test_migration_command_on_a_real_server_that_asks_for_the_password(postgres_server):
    user, name = (SERVICES["database"]["environment"][f"POSTGRES_{key}"] for key in ("USER", "DB"))
    password, rules = "p@ss/w:rd%", postgres_server.pgdata / "pg_hba.conf"
    rules.write_text(f"local all {user} scram-sha-256\nhost all {user} samehost scram-sha-256\n{rules.read_text()}")
    with psycopg.connect(postgres_server.get_uri(), autocommit=True) as connection:
        connection.execute(f"CREATE ROLE {user} LOGIN PASSWORD '{password}'")
        connection.execute(f"CREATE DATABASE {name} OWNER {user}")
        connection.execute("SELECT pg_reload_conf()")

    # Only the address differs from the compose file.
    url, server = make_url(SERVICES["migrate"]["environment"]["ESTIMATOR_DB"]), make_url(postgres_server.get_uri())
    assert url.host == "database"
    url = server.set(drivername=url.drivername, username=url.username, database=url.database)
    program, *arguments = SERVICES["migrate"]["command"]

    def migrate(password):
        environment = os.environ | {"ESTIMATOR_DB": url.render_as_string(hide_password=False), "PGPASSWORD": password}
        executable = shutil.which(program, path=sysconfig.get_path("scripts"))
        return subprocess.run([executable, *arguments], env=environment, capture_output=True, text=True)

    refused = migrate("sesame")
    assert (refused.returncode, "authentication failed" in refused.stderr, "sesame" in refused.stderr) == (
        1,
        True,
        False,
    )
    assert [migrate(password).returncode for _ in ("first start", "restart")] == [0, 0]
    with psycopg.connect(postgres_server.get_uri(name)) as connection:
        assert connection.execute("SELECT * FROM alembic_version").fetchall() == [(REVISIONS[-1],)]
