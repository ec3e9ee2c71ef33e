"""The report, in a real browser."""

import tomllib

import pytest

from hpcmlmc.report.settings import toml
from report import campaigns
from report.browser import chromium
from report.campaigns import HOSTILE, contents, run
from support import cli


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    with chromium(tmp_path_factory.mktemp("profile")) as running:
        yield running


@pytest.fixture(scope="module")
def reported(tmp_path_factory):
    directory = tmp_path_factory.mktemp("report") / "<i>beam.out"
    method = {"tolerance": {HOSTILE: 0.05}}
    result = run(directory, campaigns.failing_above(2.0), failures={"drop": 99}, method=method)
    before, path = contents(directory), directory / "report.html"
    assert cli("report", directory).stdout == f"{path}\n"
    assert contents(directory) == {**before, path: path.read_bytes()}
    return result, path


@pytest.mark.parametrize("width", [1200, 360])
def test_the_answer_comes_first_and_all_fits_the_screen(browser, reported, width):
    result, path = reported
    browser.open(path, width)
    mean, error = map(float, browser.value("all('.answer')[0].innerText").split("±"))
    low, high = map(float, browser.value("all('.interval b')[0].innerText")[1:-1].split(","))
    expected = result.mean, result.error.total, *result.interval
    assert (mean, error, low, high) == pytest.approx(expected, abs=result.error.total / 20)
    assert browser.value("all('.interval')[0].getBoundingClientRect().bottom") < 400
    assert browser.value("document.documentElement.scrollWidth") <= width
    boxes = browser.value("all('svg').map(svg => svg.getBoundingClientRect().toJSON())")
    assert len(boxes) == 12
    assert all(
        box["width"] > 300 and box["height"] > 200 and box["right"] <= width for box in boxes
    )
    cut_off = """all('svg text').filter(text => {
        const own = text.getBoundingClientRect(), box = text.closest('svg').getBoundingClientRect();
        return own.left < box.left - 2 || own.right > box.right + 2 || own.top < box.top - 2
    }).map(text => text.textContent)"""
    assert browser.value(cut_off) == []


def test_it_stands_alone_and_users_text_stays_text(browser, reported):
    result, path = reported
    browser.open(path, 1200)
    assert browser.log() == []
    assert browser.value("performance.getEntriesByType('resource').length") == 0
    assert browser.value("all('script, img, link, iframe, i').length") == 0
    text = path.read_text(encoding="utf-8")
    assert "http:" not in text and "https:" not in text
    assert "x://***@y" in text and "sesame" not in text
    assert browser.value("all('h1')[0].innerText") == "<i>beam"
    assert HOSTILE in browser.value("all('svg text').map(text => text.textContent)")
    assert "onerror" in browser.value("all('#failures pre')[0].innerText")
    ids = browser.value("all('[id]').map(element => element.id)")
    assert len(ids) == len(set(ids))
    sections = ["answer", "output", "terms", "rounds", "jobs", "failures", "settings"]
    assert browser.value("all('section').map(section => section.id)") == sections
    settings = campaigns.table(failures={"drop": 99}, method={"tolerance": {HOSTILE: 0.05}})
    del settings["model"]["use"]
    assert tomllib.loads(browser.value("all('#campaign')[0].innerText")) == settings
    assert result.versions["numpy"] in browser.value("all('#settings')[0].innerText")


def test_settings_read_back_as_they_were():
    settings = {
        "seed": 1,
        "a b": {"x": {"y.z": [1e-300, float("inf"), True, 'q"\n\\é😀']}, "e": {}},
    }
    assert tomllib.loads(toml(settings)) == settings
