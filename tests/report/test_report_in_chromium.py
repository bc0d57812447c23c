"""The report as a reader meets it: a local file, in a browser with no network."""

import csv
import io
import os
import shutil
from contextlib import contextmanager

import pytest
from toy_runs import HOSTILE, hostile, run

PHONE, LAPTOP = ({"width": width, "height": 800} for width in (375, 1280))


@pytest.fixture(scope="module")
def browser():
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    if program is None:
        stop = pytest.fail if os.environ.get("CI") == "true" else pytest.skip
        stop("no `chromium` on the PATH; install it to test the report in a browser")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program)


@contextmanager
def opened(browser, finished, viewport=LAPTOP):
    """Fails on any complaint in the console, and on any request but for the page itself."""
    address, complaints, requests = (finished.folder / "report.html").as_uri(), [], []
    with browser.new_context(viewport=viewport, offline=True) as context:
        page = context.new_page()
        page.set_default_timeout(120_000)
        page.on("console", lambda message: complaints.append(message.text))
        page.on("pageerror", lambda error: complaints.append(str(error)))
        page.on("request", lambda request: requests.append(request.url))
        page.goto(address)
        page.wait_for_selector("body[data-ready]")
        yield page
    assert complaints == []
    assert requests == [address]


def drawings(page):
    """The shapes of each chart, once none is being redrawn."""
    page.wait_for_selector("[aria-busy=true]", state="detached")
    return page.evaluate(
        """Object.fromEntries([...document.querySelectorAll("[data-chart]")].map((figure) => [
          figure.dataset.chart,
          [...figure.querySelectorAll(".role-mark path")]
            .map((path) => path.getAttribute("d") + path.getAttribute("transform")).sort().join(),
        ]))"""
    )


def changed_by(page, action):
    before = drawings(page)
    action()
    return {name for name, shapes in drawings(page).items() if shapes != before[name]}


def downloaded(page, selector):
    with page.expect_download() as download:
        page.click(f"{selector} button")
    content = download.value.path().read_text("utf-8")
    return download.value.suggested_filename, list(csv.DictReader(io.StringIO(content)))


def overflows(page):
    return page.evaluate(
        """[document.documentElement, ...document.querySelectorAll(".drawing")]
          .some((element) => element.scrollWidth > element.clientWidth)"""
    )


@pytest.mark.slow
def test_the_controls_change_the_charts(browser, town):
    with opened(browser, town) as page:
        assert list(drawings(page)) == town.charts and all(drawings(page).values())

        def choose(selector, **option):
            return changed_by(page, lambda: page.select_option(selector, **option))

        by_variant = choose("#controls [name=variant]", label="Exodus")
        assert by_variant >= {"components", "spending", "savings"} and "overview" not in by_variant
        assert "differences" in choose("#controls [name=pension]", label="At 68")
        assert choose("[data-chart=measure] select", label="Population") == {"measure"}
        assert choose("[data-chart=lives] select", index=1) == {"lives"}
        slider = page.locator("[data-chart=pyramid] input")
        assert changed_by(page, lambda: slider.press("End")) == {"pyramid"}

        name, rows = downloaded(page, "[data-chart=pyramid]")
        census = town.table("census", variant="exodus", year=2060)
        assert name == "pyramid.csv"
        assert sum(float(row["population"]) for row in rows) == census["population"].sum()

        page.set_viewport_size(PHONE)
        page.wait_for_function(
            "() => [...document.querySelectorAll('svg')].every((svg) => svg.clientWidth < 375)"
        )
        assert all(drawings(page).values())
        assert not overflows(page)


def test_fans_follow_the_rule(browser, many_paths):
    with opened(browser, many_paths) as page:
        assert "fan" in changed_by(page, lambda: page.select_option("[name=pension]", index=1))


def test_the_first_screen_has_the_answer_and_paper_has_no_controls(browser, town):
    with opened(browser, town, {"width": 390, "height": 844}) as page:
        opening = page.locator("#opening")
        assert "How sure is this?" in opening.inner_text()
        assert opening.bounding_box()["y"] + opening.bounding_box()["height"] < 844
        assert not page.is_visible("#settings dl") and not page.is_visible(
            "[data-table=headline] table"
        )

        page.emulate_media(media="print")
        page.evaluate("dispatchEvent(new Event('beforeprint'))")
        assert (
            page.locator("button:visible, select:visible, input:visible, nav:visible").count() == 0
        )
        assert page.is_visible("[data-table=headline] table") and not page.is_visible("#settings")
        page.evaluate("dispatchEvent(new Event('afterprint'))")
        assert page.locator("details[open]").count() == 0


def test_a_study_fits_a_phone(browser, study):
    with opened(browser, study, PHONE) as page:
        assert all(drawings(page).values()) and not overflows(page)


@pytest.mark.slow
def test_hostile_names_stay_text(browser, tmp_path):
    finished = run(hostile(), tmp_path / "run", report=True)
    assert [path.name for path in tmp_path.iterdir()] == ["run"]
    with opened(browser, finished) as page:
        assert page.title() == page.inner_text("h1") == "</script><b>x"
        words = " ".join(page.locator("[data-chart=fertility] text").all_text_contents())
        assert all(title in words for title in finished.titles["variant"].values())
        assert page.locator("[name=variant] option").all_text_contents() == [
            *finished.titles["variant"].values()
        ]

        page.select_option("[name=variant]", index=1)
        assert all(drawings(page).values())
        page.hover("[data-chart=present-value] .role-mark path")
        assert "</script><b>x" in page.inner_text("#vg-tooltip-element")
        assert page.locator("b").count() == 0

        page.click("[data-table] summary")
        for source in ("[data-chart=overview]", "[data-table=headline]"):
            _, rows = downloaded(page, source)
            assert {row["variant"] for row in rows} == {*HOSTILE, "'=1+1"} - {"=1+1"}
