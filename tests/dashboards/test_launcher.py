import http.client
import os
import socket

import pytest

from estimator.cli import dashboard


def handshake(server, host, origin):
    """The status with which the server answers a browser that opens the page's WebSocket."""
    connection = http.client.HTTPConnection("127.0.0.1", server.port, timeout=60)
    upgrade = {"Connection": "Upgrade", "Upgrade": "websocket", "Sec-WebSocket-Version": "13"}
    key = {"Sec-WebSocket-Key": "AAAAAAAAAAAAAAAAAAAAAA=="}
    connection.request("GET", "/_stcore/stream", headers={"Host": host, "Origin": origin, **upgrade, **key})
    status = connection.getresponse().status
    connection.close()
    return status


def test_only_its_own_names_and_the_proxys_are_answered(serve):
    server = serve("--allow-host", "kinetics.example.org")
    own = f"127.0.0.1:{server.port}"
    assert handshake(server, own, f"http://{own}") == 101
    assert handshake(server, "localhost:9000", "http://localhost:9000") == 101  # a tunnel, or a published port
    assert handshake(server, "kinetics.example.org", "https://kinetics.example.org") == 101  # docs/deployment.md
    assert handshake(server, "kinetics.example.org", "https://kinetics.example.org:8443") == 101
    assert handshake(server, "other.invalid", "http://other.invalid") == 403
    assert handshake(server, own, "http://other.invalid") == 403


def test_a_busy_port_and_a_bad_address_or_database_are_one_line_errors(cli, free_port, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        assert cli("dashboard", "--port", port, status=1).err.startswith(f"Error: Port {port} is in use")
    assert "not an IP address" in cli("dashboard", "--address", "somewhere", status=1).err
    (tmp_path / "notes.txt").write_text("not a database, but long enough to be taken for one")
    assert "notes.txt" in cli("dashboard", "--port", free_port, "--db", "notes.txt", status=1).err


@pytest.fixture
def launched(monkeypatch):
    """The arguments that Streamlit would have been started with."""
    arguments = []
    monkeypatch.setattr("streamlit.web.cli.main", lambda given, *_, **__: arguments.extend(given))
    monkeypatch.setattr(dashboard, "_announce", lambda *_: None)
    for name in ("get_external_ip", "get_internal_ip"):
        monkeypatch.setattr(f"streamlit.net_util.{name}", None)  # so that they are put back afterwards
    return arguments


def test_it_is_private_by_default_and_keeps_the_database_off_the_command_line(cli, launched, free_port, monkeypatch):
    monkeypatch.setattr("estimator.workflows.studies.list_studies", lambda db: [])
    url = "postgresql://user:hunter2@database.invalid/estimator"
    outcome = cli("dashboard", "--port", free_port, "--db", url)
    assert {"--server.address=127.0.0.1", "--browser.gatherUsageStats=false"} <= set(launched)
    assert "--client.disableDataExport=true" in launched
    assert os.environ["ESTIMATOR_DB"] == url
    assert "hunter2" not in " ".join([*launched, outcome.out, outcome.err])
    assert "Warning" not in outcome.err


def test_it_starts_without_the_undocumented_parts_of_streamlit(cli, launched, free_port, monkeypatch):
    monkeypatch.setitem(dashboard.UNDOCUMENTED, "logger.gone", "true")
    monkeypatch.delattr("streamlit.net_util.get_external_ip")
    assert "may ask a public service" in cli("dashboard", "--port", free_port).err
    assert [flag for flag in launched if flag.startswith(("--logger.gone", "--logger.hide"))] == [
        "--logger.hideWelcomeMessage=true"
    ]


def test_another_address_comes_with_a_warning_and_answers_to_numbers_but_not_to_any_name(cli, launched, monkeypatch):
    from streamlit.web.server.starlette import starlette_websocket

    monkeypatch.setattr(socket, "create_server", lambda *_, **__: socket.socket())
    assert "has no login" in cli("dashboard", "--address", "0.0.0.0").err
    hosts = [flag.partition("=")[2] for flag in launched if flag.startswith("--server.allowedHosts=")]
    monkeypatch.setattr(starlette_websocket.config, "get_option", lambda _: hosts)
    assert starlette_websocket.is_host_allowed("192.0.2.17:8501")
    assert not starlette_websocket.is_host_allowed("192.0.2.17.other.invalid:8501")


def test_no_browser_is_opened_without_a_screen(monkeypatch):
    monkeypatch.setattr("sys.platform", "linux")
    monkeypatch.setattr("sys.stdout.isatty", lambda: True)
    for name in ("DISPLAY", "WAYLAND_DISPLAY", "SSH_CONNECTION"):
        monkeypatch.delenv(name, raising=False)
    assert not dashboard.has_desktop()
    monkeypatch.setenv("DISPLAY", ":0")
    assert dashboard.has_desktop()
