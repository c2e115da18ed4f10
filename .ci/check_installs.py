"""Install the wheel, and the git repository, each into a new environment, and use them as a user would.

The wheel's installation is made read-only first, so the solver must be cached in the user's cache folder.
"""

import os
import socket
import subprocess
import sys
import tempfile
import time
import urllib.request
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]

# A browser would make the server run the page; this runs it in the installed environment without one.
RUN_PAGE = """
from importlib.resources import files
from streamlit.testing.v1 import AppTest
page = AppTest.from_file(str(files("estimator.dashboards") / "app.py"), default_timeout=120).run()
assert not page.exception and not page.error, (page.exception, page.error)
"""


def require(holds: object, fault: str) -> None:
    if not holds:
        sys.exit(f"check_installs: {fault}")


def check(requirement: str, folder: Path, *, read_only: bool) -> None:
    environment, home = folder / "environment", folder / "home"
    home.mkdir(parents=True)
    subprocess.run([sys.executable, "-m", "venv", environment], check=True)
    subprocess.run([environment / "bin/python", "-m", "pip", "install", "--quiet", requirement], check=True)
    restricted = []
    if read_only:
        subprocess.run(["chmod", "-R", "a-w", environment], check=True)
        if os.geteuid() == 0:  # root would write there all the same
            restricted = ["setpriv", "--bounding-set=-dac_override", "--inh-caps=-dac_override"]
    settings = {"cwd": home, "env": {"HOME": str(home), "PATH": f"{environment}/bin:{os.defpath}"}}

    def output(*command: str) -> str:
        return subprocess.run([*restricted, *command], check=True, stdout=subprocess.PIPE, text=True, **settings).stdout

    output("estimator", "db", "upgrade")
    require("nth-order" in output("estimator", "demo"), "the demo names no winner")
    output("estimator", "report", "example-levenspiel", "--output", "report.html")
    output("estimator", "figure", "example-levenspiel", "fit", "--output", "fit.pdf")
    output("python", "-c", RUN_PAGE)
    require(any(home.glob(".cache/**/*.nbc")) == read_only, "the solver was cached in the wrong place")
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    with subprocess.Popen([*restricted, "estimator", "dashboard", "--port", str(port)], **settings) as server:
        try:
            require(answers(port), "the dashboard does not answer")
        finally:
            server.terminate()
    print(f"ok    {requirement}")


def answers(port: int) -> bool:
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    for _ in range(120):
        try:
            with opener.open(f"http://127.0.0.1:{port}/_stcore/health", timeout=5):
                return True
        except OSError:
            time.sleep(0.5)
    return False


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        subprocess.run(
            [sys.executable, "-m", "build", "--outdir", scratch, ROOT], check=True, stdout=subprocess.DEVNULL
        )
        check(str(next(scratch.glob("*.whl"))), scratch / "wheel", read_only=True)
        check(f"git+{ROOT.as_uri()}", scratch / "git", read_only=False)


if __name__ == "__main__":
    main()
