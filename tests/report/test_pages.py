import os
import shutil

import numpy as np
import pytest

from skecg import io
from skecg.cli import main
from skecg.datasets import simulate_ecg, simulate_noise
from skecg.report import write_report

HOSTILE = "</script><b id=x>ECG"


@pytest.fixture(scope="module")
def browser():
    api = pytest.importorskip("playwright.sync_api")
    with api.sync_playwright() as playwright:
        try:
            browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        except api.Error:
            if os.environ.get("SKECG_NEED_BROWSER"):
                raise
            pytest.skip("no Chromium; run `playwright install chromium`")
        yield browser
        browser.close()


@pytest.fixture
def page(browser):
    page, faults = browser.new_context(offline=True).new_page(), []
    page.on("pageerror", lambda error: faults.append(error))
    page.on("console", lambda message: faults.append(message.text))
    page.on("request", lambda r: r.url.startswith("file:") or faults.append(r.url))
    yield page
    assert not faults


def picture(page, name):
    return page.evaluate(f"document.getElementById('{name}').toDataURL()")


def test_a_folder_report_works_offline(tmp_path, page):
    x = simulate_ecg(30, 250, n_leads=2, random_state=1).signals
    folder, out = tmp_path / "in", tmp_path / "out"
    folder.mkdir()
    head = ["Name,Jane Roe", 'Date of Birth,"Feb 1, 1960"', "Sample Rate,250 hertz", "Unit,mV"]
    (folder / "a watch.csv").write_text("\n".join(head + list(map(str, x[0]))))
    x[1, 2500:5000] += simulate_noise("muscle", 2500, 250, random_state=0)
    io.write(folder / "z<i id=x>#1.csv", io.Recording(x, 250, ["I", HOSTILE]))
    (folder / "<u id=x>.txt").write_text("Jane Roe")
    assert main(["report", str(folder), "-o", str(out)]) == 1
    for path in out.rglob("*.*"):
        assert path.is_dir() or not any(s in path.read_text() for s in ("Jane Roe", "Feb 1"))

    page.goto((out / "index.html").as_uri())
    assert page.locator("a").all_inner_texts() == ["z<i id=x>#1.csv", "a watch.csv"]
    assert "<u id=x>.txt" in page.inner_text("body")
    assert page.locator("#x").count() == 0
    page.locator("a").first.click()
    assert page.inner_text("h1") == "z<i id=x>#1.csv"
    assert page.locator("#lead option").all_inner_texts() == ["I", HOSTILE]
    assert page.locator("#x").count() == 0
    assert page.inner_text("#legend") == "muscle"

    before = picture(page, "strips")
    page.click("#in")
    assert page.inner_text("#span") == "0:02.5 to 0:07.5"
    assert picture(page, "strips") != before
    box = page.locator("#timeline").bounding_box()
    page.locator("#timeline").click(position={"x": box["width"] - 14, "y": 100})
    assert (page.inner_text("#span"), page.input_value("#lead")) == ("0:25.0 to 0:30.0", "1")
    page.hover("#strips")
    page.mouse.wheel(0, 100)
    page.wait_for_function("() => view.length > 5")


def test_a_long_recording_with_a_dead_lead_gives_excerpts(tmp_path, page):
    x = np.tile(simulate_ecg(60, 500, n_leads=2, random_state=1).signals, 8)
    x[0, 150_000:153_000], x[1] = 0, np.nan
    write_report(tmp_path / "a.html", io.Recording(x, 500, ["I", "II"]))
    assert (tmp_path / "a.html").stat().st_size < 1.5e6
    page.goto((tmp_path / "a.html").as_uri())
    assert {"4:55", "0:00"} <= set(page.locator("#excerpt option").all_inner_texts())
    page.select_option("#lead", "1")
    assert "0.0%" in page.inner_text("table")
