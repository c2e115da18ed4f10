"""The whole job in real Chromium, from an empty database to the report."""

import csv
import io
import os
import shutil
import signal
import sys

import numpy as np
import pytest

from estimator.store.database import transaction
from estimator.workflows.studies import list_results
from tests.ingest import enzyme_plate, injections
from tests.report.simulated_runs import ODD_RUN, ODD_SPECIES, ODD_STUDY, K, decay

FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
PATIENCE = 180_000  # milliseconds: the solver may have to be compiled first


@pytest.fixture
def page():
    """A page that may load from loopback and from files only, and must meet no script error."""
    executable = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if executable is None:
        missing = "No Chromium on PATH (chromium, chromium-browser or google-chrome), so the browser test cannot run."
        (pytest.fail if os.environ.get("ESTIMATOR_REQUIRE_BROWSER") else pytest.skip)(missing)
    from playwright.sync_api import expect, sync_playwright

    faults = []

    def refuse(route):
        faults.append(route.request.url)
        route.abort()

    def is_foreign(url):
        return not url.startswith(("http://127.0.0.1:", "ws://127.0.0.1:", "file:", "data:", "blob:"))

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=executable, args=FLAGS)
        page = browser.new_page(viewport={"width": 1366, "height": 900})
        page.context.route(is_foreign, refuse)
        page.on("websocket", lambda socket: faults.extend(filter(is_foreign, [socket.url])))
        page.on("pageerror", lambda error: faults.append(str(error)))
        page.set_default_timeout(PATIENCE)
        expect.set_options(timeout=PATIENCE)
        yield page
        browser.close()
    assert not faults


def filled_in(sheet):
    """The run sheet with simulated readings."""
    header, *rows = csv.reader(io.StringIO(sheet))
    rng, text = np.random.default_rng(5), io.StringIO()
    for row in rows:
        row[2] = f"{float(row[3]) * np.exp(-K * float(row[1])) + 0.01 * rng.normal():.4f}"
    csv.writer(text).writerows([header, *rows])
    return text.getvalue()


class Chemist:
    def __init__(self, page):
        self.page = page

    def settle(self):
        self.page.wait_for_selector("[data-testid=stApp][data-test-script-state=notRunning]")
        assert not self.page.locator(".e-error, [data-testid=stException]").all_inner_texts()

    def see(self, text, within=".e-note"):
        found = self.page.locator(within).filter(has_text=text).first
        found.or_(self.page.locator(".e-error")).first.wait_for()
        self.settle()
        return found.text_content()

    def press(self, label):
        self.page.get_by_role("button", name=label).first.click()

    def go(self, title):
        self.page.get_by_test_id("stSidebar").get_by_role("link", name=title).click()
        self.see(title, "h1")

    def upload(self, text):
        self.page.locator("input[type=file]").set_input_files(
            {"name": "runs.csv", "mimeType": "text/csv", "buffer": text.encode()}
        )
        self.see("Read 1 run")

    def download(self, label, path):
        with self.page.expect_download() as arriving:
            self.press(label)
        arriving.value.save_as(path)
        return path.read_text(encoding="utf-8-sig")


def test_from_an_empty_database_to_the_report(page, serve, db, tmp_path):
    server, chemist = serve("--db", db), Chemist(page)
    page.goto(server.url)
    chemist.see("try an example")
    first = decay({ODD_RUN: 1}, ODD_SPECIES) + f"{ODD_RUN},15,min,{ODD_SPECIES},0.9,mM,1\r\n"  # with an outlier
    chemist.upload(first)
    page.get_by_label("Study name").fill(ODD_STUDY)
    chemist.press("Store 1 run")
    chemist.see(f"1 run with 8 readings of {ODD_SPECIES}.")
    chemist.see(ODD_STUDY, ".e-title")
    chemist.see(ODD_RUN, ".annotation-text")
    chemist.see(f"{ODD_SPECIES} (mM)", ".ytitle")

    page.get_by_role("tab", name="Exclude or restore").click()
    chemist.see("Click a point")
    outlier = page.locator(".scatterlayer .point:visible").nth(3)
    outlier.hover(force=True)
    page.locator(".hovertext").wait_for()
    outlier.click(force=True)
    page.get_by_role("button", name="Exclude 1 reading").wait_for()
    page.get_by_label("Reason").fill("air bubble")
    chemist.press("Exclude 1 reading")
    chemist.see("= 0.9 at 15 min")

    chemist.go("Compare models")
    for name in ("first-order", "nth-order"):
        page.get_by_role("combobox", name="Models").fill(name)
        page.get_by_role("option", name=name, exact=True).click()
        chemist.see(name, "[data-testid=stMultiSelect]")
    page.keyboard.press("Escape")
    with transaction(db, write=True):  # no job can end while this holds the database
        page.get_by_role("button", name="Compare", exact=True).click()
        chemist.press("Cancel")
        chemist.see("Nothing has been compared yet")
        page.get_by_role("button", name="Compare", exact=True).click()
        chemist.see("Comparing models")
        page.reload()
        chemist.see("Comparing models")
    chemist.see("Best: first-order")
    (record,) = list_results(db, ODD_STUDY)
    assert page.locator(".e-answer").text_content().startswith(record.summary["verdict"])
    chemist.see("nth-order", ".legendtext")
    assert ">nth-order</text>" in chemist.download("SVG", tmp_path / "fits.svg")

    chemist.go("Next experiment")
    page.get_by_text(f"Highest initial {ODD_SPECIES} (mM)").wait_for()
    page.get_by_label("Highest").fill("5")
    chemist.press("Suggest")
    assert f"initial {ODD_SPECIES}5 mM" in chemist.see("expected gain", ".e-tiles")
    chemist.see("expected gain (bits)", ".ytitle")
    sheet = chemist.download("Run sheet", tmp_path / "sheet.csv")

    chemist.go("Runs")
    page.get_by_role("tab", name="Add runs").click()
    chemist.upload(filled_in(sheet))
    chemist.press("Store 1 run")
    chemist.see("fell where 'first-order'")
    chemist.go("Next experiment")
    chemist.see("This suggestion is out of date")
    chemist.press("Update")
    chemist.see("probability of the model", ".annotation-text")
    chemist.go("Uncertainty")
    assert float(chemist.see("k = ", ".e-answer").split()[2]) == pytest.approx(K, rel=0.02)

    chemist.go("Report")
    assert len(chemist.download("Posterior draws", tmp_path / "draws.csv").splitlines()) > 2000
    chemist.press("Make the report")
    chemist.download("Download the report", tmp_path / "report.html")
    page.goto((tmp_path / "report.html").as_uri())
    assert page.locator("h1").text_content() == ODD_STUDY
    assert "air bubble" in page.inner_text("body")
    page.wait_for_function("[...document.querySelectorAll('.plot')].every(plot => plot.querySelector('.trace'))")
    assert page.locator(".plot").count() == 11
    assert f"run {ODD_RUN}" in page.locator(".annotation-text").all_text_contents()

    if sys.platform != "win32":
        os.killpg(server.process.pid, signal.SIGINT)  # as Ctrl-C does: to the server and its workers
        server.process.communicate(timeout=60)  # which returns once no worker holds the pipe either
        assert server.process.returncode == 0


def test_a_plate_is_mapped_on_the_page_and_gives_its_law(page, serve, sqlite_db, tmp_path):
    server, chemist = serve("--db", sqlite_db), Chemist(page)
    page.goto(server.url)
    chemist.see("try an example")
    upload = {"name": "assay.txt", "mimeType": "text/plain", "buffer": enzyme_plate.export()}
    page.locator("input[type=file]").set_input_files(upload)
    chemist.see("Read 96 runs")
    page.get_by_label("Or fill in").fill("initial S (µM); initial P (µM)")
    page.keyboard.press("Enter")
    chemist.see("initial P (µM)")

    def fill(wells, values):
        page.get_by_label("In the wells").fill(wells)
        page.get_by_label("The value").fill("; ".join(map(str, values)))
        chemist.press("Fill in")

    fill("A1:A10", enzyme_plate.CHARGES)
    chemist.see("Read 10 runs")
    fill("A12:H12", ["blank"])
    chemist.see("blank", ".legendtext")
    page.get_by_role("combobox", name="Give").click()
    page.get_by_role("option", name="initial P").click()
    fill("A11:H11", [f"standard {amount}" for amount in enzyme_plate.STANDARDS])
    chemist.see("P is calibrated on 8 standards", "li")
    chemist.press("Store 10 runs")
    chemist.see("10 runs with 150 readings of P")

    chemist.go("Compare models")
    for name in ("first-order", "saturation"):
        page.get_by_role("combobox", name="Models").fill(name)
        page.get_by_role("option", name=name, exact=True).click()
        chemist.see(name, "[data-testid=stMultiSelect]")
    page.keyboard.press("Escape")
    page.get_by_role("button", name="Compare", exact=True).click()
    chemist.see("Best: saturation")
    chemist.go("Report")
    chemist.press("Make the report")
    assert "saturation" in chemist.download("Download the report", tmp_path / "report.html")


def test_injections_are_named_and_mapped_on_the_page_and_give_their_law(page, serve, sqlite_db, tmp_path):
    plan = injections.write_sequence(tmp_path / "sequence")
    reports = sorted(plan.parent.glob("*.D/Report.TXT"))
    server, chemist = serve("--db", sqlite_db), Chemist(page)
    page.goto(server.url)
    chemist.see("try an example")
    uploads = [{"name": path.name, "mimeType": "text/plain", "buffer": path.read_bytes()} for path in reports]
    page.locator("input[type=file]").set_input_files(uploads)
    page.locator(".e-error").filter(has_text="have no names").wait_for()
    page.get_by_text("Correct how the file is read").click()
    peaks = "; ".join(f"{name} = {time}" for name, time in injections.RETENTION.items())
    for label, text in (("Peaks", peaks), ("Internal standard", "IS")):
        page.get_by_label(label, exact=True).fill(text)
        page.keyboard.press("Enter")
    page.locator(".e-error").filter(has_text="do not say how long").wait_for()
    page.locator("input[type=file]").last.set_input_files(plan)
    page.locator("li").filter(has_text="A is calibrated on 5 standards").wait_for()
    chemist.press("Store 3 runs")
    chemist.see("3 runs with 36 readings")

    chemist.go("Compare models")
    for name in ("first-order", "second-order"):
        page.get_by_role("combobox", name="Models").fill(name)
        page.get_by_role("option", name=name, exact=True).click()
        chemist.see(name, "[data-testid=stMultiSelect]")
    page.keyboard.press("Escape")
    page.get_by_role("button", name="Compare", exact=True).click()
    chemist.see("Best: second-order")
    chemist.go("Report")
    chemist.press("Make the report")
    assert "calibration slope of A" in chemist.download("Download the report", tmp_path / "report.html")
