"""The command that serves the dashboard. Streamlit runs in this process, so the database is on no command line."""

import os
import sys
from collections.abc import Sequence
from importlib import import_module
from typing import Annotated

import typer

from estimator.cli.common import Db, show, tell, warn
from estimator.errors import EstimatorError

# Given as flags, which no Streamlit configuration file or environment variable can override.
SETTINGS = {
    "browser.gatherUsageStats": "false",
    "client.disableDataExport": "true",  # Streamlit's own CSV of a table would let a name run as a formula
    "client.showErrorDetails": "none",
    "client.showErrorLinks": "false",
    "client.toolbarMode": "viewer",
    "logger.level": "warning",
    "runner.magicEnabled": "false",
    "server.baseUrlPath": "",
    "server.enableAgentApi": "false",
    "server.enableCORS": "true",
    "server.enableXsrfProtection": "true",
    "server.fileWatcherType": "none",
    "server.headless": "true",
    "server.showEmailPrompt": "false",
    "theme.baseFontSize": "15",
    "theme.paddingTop": "0rem",
    "theme.light.primaryColor": "#0072B2",
    "theme.dark.primaryColor": "#2B8CCB",
}
# Streamlit does not document these, and nothing depends on them: each is given only to a release that knows it.
UNDOCUMENTED = {
    "global.developmentMode": "false",
    "logger.hideWelcomeMessage": "true",
    "runner.postScriptGC": "false",  # a full collection after every click costs more than drawing the page
}
_LOOPBACK = ("localhost", "127.0.0.1", "::1")
_EVERYWHERE = {"0.0.0.0": "127.0.0.1", "::": "::1"}


def dashboard(
    port: Annotated[int, typer.Option(min=1, max=65535, metavar="N", help="The port to listen on.")] = 8501,
    address: Annotated[
        str, typer.Option(metavar="IP", help="The address to listen on. Any other than loopback lets others in.")
    ] = "127.0.0.1",
    allow_host: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="A further name that it is reached by, such as a proxy's. May be repeated."),
    ] = None,
    db: Db = None,
) -> None:
    """Open the dashboard in a browser. Ctrl-C stops it."""
    import threading
    from importlib.resources import files

    from estimator.workflows.studies import list_studies

    if not _claim(address, port):
        warn(
            f"Listening on {address}: the dashboard has no login, so whoever reaches this port can read and change "
            "every study. See docs/deployment.md for how to put a login in front of it."
        )
    list_studies(db)  # a database that cannot be opened is reported here, and not on every page
    if db:
        os.environ["ESTIMATOR_DB"] = db

    from streamlit.web import cli

    _forbid_address_lookups()
    known = {flag for option in cli.main_run.params for flag in option.opts}
    flags = streamlit_flags(address, port, allow_host or ())
    flags += [f"--{name}={value}" for name, value in UNDOCUMENTED.items() if f"--{name}" in known]
    threading.Thread(target=_announce, args=(_EVERYWHERE.get(address, address), port), daemon=True).start()
    script = str(files("estimator.dashboards") / "app.py")
    cli.main(["run", script, *flags], "streamlit", standalone_mode=False)


def _forbid_address_lookups() -> None:
    """Offered a foreign Origin, Streamlit asks a public service for this machine's address. No option prevents it."""
    import streamlit

    lookups = ("get_external_ip", "get_internal_ip")
    try:
        module = import_module("streamlit.net_util")
    except ImportError:
        module = None
    if not all(hasattr(module, name) for name in lookups):
        warn(f"Streamlit {streamlit.__version__} may ask a public service for this machine's address.")
    for name in lookups:
        if hasattr(module, name):
            setattr(module, name, lambda: None)


def streamlit_flags(address: str, port: int, names: Sequence[str]) -> list[str]:
    """Only known names are answered, or any web page could reach the dashboard by pointing its own name here."""
    import socket
    from urllib.parse import urlsplit

    try:
        names = [urlsplit(name if "//" in name else f"//{name}").hostname or name for name in names]
    except ValueError:
        raise EstimatorError("--allow-host takes a host name, such as kinetics.example.org.") from None
    hosts = [*_LOOPBACK, address, *names]
    if address not in _LOOPBACK:
        # No DNS name ends in a number, so these patterns admit IPv4 addresses and nothing else.
        hosts += [socket.gethostname(), *(f"*.{number}" for number in range(256))]
    settings = [
        *SETTINGS.items(),
        ("server.address", address),
        ("server.port", port),
        *(("server.allowedHosts", host) for host in hosts),
        *(("server.corsAllowedOrigins", f"https://{name}") for name in names),
    ]
    return [f"--{name}={value}" for name, value in settings]


def _claim(address: str, port: int) -> bool:
    """Check that the port is free. Returns whether the address is a loopback one."""
    import errno
    import ipaddress
    import socket

    try:
        ip = ipaddress.ip_address("127.0.0.1" if address == "localhost" else address)
    except ValueError:
        raise EstimatorError(f"'{address}' is not an IP address. Give 127.0.0.1, or 0.0.0.0 for all.") from None
    try:
        socket.create_server((str(ip), port), family=socket.AF_INET6 if ip.version == 6 else socket.AF_INET).close()
    except OSError as error:
        if error.errno == errno.EADDRINUSE:
            raise EstimatorError(
                f"Port {port} is in use, perhaps by a dashboard that is already open. Choose another with --port."
            ) from None
        raise EstimatorError(
            f"Cannot listen on {address}, port {port}: {os.strerror(error.errno or 0)}. "
            "Choose another --address or --port."
        ) from None
    return ip.is_loopback


def _announce(host: str, port: int) -> None:
    """Once the server answers, print its address and open it."""
    import socket
    import time
    import webbrowser

    while True:
        try:
            socket.create_connection((host, port), timeout=1).close()
            break
        except OSError:
            time.sleep(0.1)
    url = f"http://{f'[{host}]' if ':' in host else host}:{port}"
    show(f"The dashboard is at {url}")
    tell("Press Ctrl-C to stop it.")
    if has_desktop():
        webbrowser.open(url)


def has_desktop() -> bool:
    """Whether someone started this at a screen. Without one, `webbrowser` would put a text browser in the terminal."""
    screen = sys.platform in ("win32", "darwin") or bool(os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY"))
    return screen and sys.stdout.isatty() and "SSH_CONNECTION" not in os.environ
