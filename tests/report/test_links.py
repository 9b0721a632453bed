"""A report leads to the beat, also where it holds only excerpts."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import skecg
from skecg import io
from skecg.cli import main
from skecg.datasets import simulate_ecg, simulate_noise
from skecg.report import _excerpts, write_report
from tests.report.gestures import cursor_is_on_screen, press

FS, PAUSE = 100, 300
HEART = simulate_ecg(480, FS, n_leads=4, heart_rate=60, ectopic_rate=0.005, random_state=2)
ECTOPIC = HEART.beats[HEART.ectopic] / FS
# How many samples the paper shows around the cursor, and whether its top row marks that time.
LANDED = """() => {
  let count = 0;
  const { cursor, lead } = view;
  eachSample(drawnBlocks, recording().fs, lead, "raw", cursor - 1, cursor + 1, () => count++);
  const copy = new OffscreenCanvas(1, 9).getContext("2d");
  copy.drawImage(byId("paper"), -Math.round(xOf(cursor)), Math.round(21 - RULER));
  const row = copy.getImageData(0, 0, 1, 9).data;
  const isMarked = row.some((red, k) => k % 4 === 0 && Math.abs(red - 142) < 9 && row[k + 1] < 80);
  return [cursor, recording().leads[lead], count, isMarked];
}"""


@pytest.fixture(scope="module")
def holter(tmp_path_factory):
    """A pause, a dead lead, and more bursts of noise in the last lead than there are excerpts."""
    folder, x = tmp_path_factory.mktemp("holter"), HEART.signals.copy()
    first = HEART.beats[HEART.beats > PAUSE * FS][0] + FS // 2
    x[:, first : first + 3 * FS] = x[:, first, None] + 0.005 * simulate_noise("muscle", 3 * FS, FS)
    for start in range(15 * FS, 470 * FS, 31 * FS):
        x[3, start : start + 3 * FS] += simulate_noise("muscle", 3 * FS, FS, random_state=start)
    x[1] = np.nan
    np.savetxt(path := folder / "a.csv", x.T, "%.4f", ",", header="I,II,V2,V5", comments="")
    (folder / "in" / "P1").mkdir(parents=True)
    path.rename(folder / "in" / "P1" / "a.csv")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(_excerpts, "_WHOLE_SECONDS", 60)
        patch.setattr(_excerpts, "_MOST_EXCERPTS", 12)
        options = ["--fs", str(FS), "--units", "mV", "-o", str(folder)]
        assert main(["report", str(folder / "in"), *options]) == 0
    return folder / "P1" / "a_report.html"


def landed(page):
    page.wait_for_selector("#viewer[aria-busy=false]")
    time, lead, n_samples, is_marked = page.evaluate(LANDED)
    assert is_marked and cursor_is_on_screen(page)
    return time, lead, n_samples


def seconds(clock):
    return sum(float(part) * 60**k for k, part in enumerate(reversed(clock.split(":"))))


def test_every_link_lands_on_its_own_time_with_its_lead_in_view(holter, open_page):
    page = open_page(holter, height=420)
    text = page.inner_text("body")
    assert "of the recording's 8 minutes" in text and "are those in the excerpts" in text
    links, leads = page.locator(".place").all(), []
    for link in links:
        link.dispatch_event("click")
        time, lead, n_samples = landed(page)
        assert time == pytest.approx(seconds(link.inner_text()), abs=0.051) and n_samples > FS
        first_cell = link.evaluate("(link) => link.closest('tr')?.cells[0].textContent")
        if first_cell in ("I", "II", "V2", "V5"):
            assert lead == first_cell
            leads.append(lead)
    assert len(links) > 10 and "V5" in leads


def test_keys_step_through_the_ectopic_beats_which_are_all_in_the_page(holter, open_page):
    page = open_page(holter)
    assert len(ECTOPIC) >= 2
    assert f"{len(ECTOPIC)} of the {len(ECTOPIC)} ectopic beats" in page.inner_text("body")
    for time in ECTOPIC:
        press(page, "x")
        assert landed(page)[0] == pytest.approx(time, abs=0.06)
    press(page, "x")
    assert page.inner_text("#status") == "There is no later ectopic beat in the excerpts."
    press(page, "Shift+X")
    assert landed(page)[0] == pytest.approx(ECTOPIC[-2], abs=0.06)


def test_an_episode_and_the_index_s_finding_lead_there_and_the_report_back(holter, open_page):
    page = open_page(holter)
    page.click("tr:has(td:text-is('pause')) .place")
    assert landed(page)[0] == pytest.approx(PAUSE + 0.5, abs=0.6)
    page.click("text=All recordings")
    page.click("td :text('look: ')")
    assert landed(page)[0] == pytest.approx(PAUSE + 1, abs=1.5)


def test_a_click_on_the_tachogram_goes_to_its_beat_or_says_that_none_is_held(holter, open_page):
    page = open_page(holter)

    def click_dot(kind, chosen):
        figure = page.locator(".tachogram")
        path, scale = figure.locator(kind).get_attribute("d"), figure.bounding_box()["width"] / 480
        dots = np.array([own.removesuffix("h0").split() for own in path.split("M")[1:]], float)
        x, y = scale * chosen(dots)
        figure.click(position={"x": x, "y": y})
        return landed(page)

    # The longest interval that is no NN ends at the beat after the first ectopic one.
    time, _, n_samples = click_dot(".other", lambda dots: dots[dots[:, 1].argmin()])
    assert time == pytest.approx(HEART.beats[HEART.ectopic.argmax() + 1] / FS, abs=0.06)
    assert n_samples > FS
    spans = np.array(page.evaluate("recording().spans"))
    k = np.argmax(spans[1:, 0] - spans[:-1, 1])
    between = (spans[k, 1] + spans[k + 1, 0]) / 2
    x = 40 + 424 * between / 480
    time, _, n_samples = click_dot(".nn", lambda dots: dots[np.abs(dots[:, 0] - x).argmin()])
    assert time == pytest.approx(between, abs=3) and n_samples == 0
    assert page.inner_text("#status.bad").startswith("The page holds no samples at")
    press(page, "b")
    assert page.evaluate("view.start") == spans[k, 0]


def test_an_excerpt_is_denoised_as_the_whole_recording_is(holter, open_page):
    page = open_page(holter)
    press(page, "x")
    start = int(landed(page)[0]) - 2
    shown = page.evaluate(
        """(start) => {
          const values = [];
          eachSample(drawnBlocks, 100, 0, "clean", start, start + 4, (_, x) => values.push(x));
          return values;
        }""",
        start,
    )
    whole = skecg.denoise(HEART.signals[0], FS)[start * FS :][: len(shown)]
    assert_allclose(shown - np.mean(shown), whole - whole.mean(), atol=0.03)


def test_keys_step_through_doubtful_beats(tmp_path, open_page):
    x = simulate_ecg(30, 250, random_state=1).signals
    x[0, 4000:6000] += 2 * simulate_noise("motion", 2000, 250, random_state=0)
    write_report(tmp_path / "a.html", recording := io.Recording(x, 250, ["II"]))
    page, beats = open_page(tmp_path / "a.html"), skecg.analyze(recording).beats
    visited = []
    while press(page, "d") or "doubtful" in page.inner_text("#status").split(", ")[1:]:
        visited.append(landed(page)[0])
    assert min(visited) > 14 and len(visited) < len(beats) / 3
    unsure = beats.loc[(beats["confidence"] < 0.9) | (beats["type"] == "unknown"), "time"]
    assert len(unsure) and set(unsure.round(3)) <= set(visited)
