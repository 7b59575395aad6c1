"""JupyterLab and the site, in headless Chromium. Run by `make test-browser`."""

import functools
import json
import os
import secrets
import shutil
import subprocess
import sys
import threading
import time
from collections import defaultdict
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import unquote, urlsplit

import pytest
from bs4 import BeautifulSoup
from playwright.sync_api import expect, sync_playwright

pytestmark = pytest.mark.browser
ROOT = Path(__file__).parents[1]
SITE = ROOT / "build/site"
OFFLINE = [
    "--disable-gpu",
    "--disable-quic",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
PATIENCE = 300_000  # milliseconds
LAPTOP = 1366  # pixels
PHONE = 375
SCORECARDS = "table:has(th:text-is('verdict'))"  # On their own page, and in each notebook.

# Each of these is given a page's elements, and returns the text of those at fault.
WITH_A_SCROLL_BAR = """formulas => formulas
    .filter(formula => [formula, ...formula.querySelectorAll("mjx-container")].some(box =>
        getComputedStyle(box).display != "inline"
        && (box.offsetHeight > box.clientHeight + 1 || box.offsetWidth > box.clientWidth + 1)))
    .map(formula => formula.textContent)"""
TOO_WIDE = """blocks => blocks
    .filter(block => {
        // Either the block or a box around it may be the one that scrolls.
        for (let box = block; box.tagName != "ARTICLE"; box = box.parentElement) {
            if (box.scrollWidth > box.clientWidth) return true;
        }
        return false;
    })
    .map(block => block.textContent.slice(0, 60))"""


@pytest.fixture(scope="module")
def browser():
    names = [os.environ.get("CHROMIUM", "chromium"), "chromium-browser", "google-chrome"]
    path = next(filter(None, map(shutil.which, names)), None)
    assert path, "Install Chromium, or give its path in the environment variable CHROMIUM."
    with sync_playwright() as playwright:
        # Playwright hides scroll bars unless told not to, and readers see them.
        yield playwright.chromium.launch(
            executable_path=path, args=OFFLINE, ignore_default_args=["--hide-scrollbars"]
        )


def open_page(browser, origin, width):
    """Return a page that can reach only `origin`, and the list of what else it asked for."""
    page, outside = browser.new_page(viewport={"width": width, "height": 900}), []
    page.route(
        lambda url: not url.startswith(f"{origin}/"),
        lambda route: (outside.append(route.request.url), route.abort()),
    )
    return page, outside


@pytest.fixture
def lab(tmp_path):
    """Serve a copy of the notebooks as `make lab` would, with none of the user's settings."""
    shutil.copytree(ROOT / "notebooks", tmp_path / "notebooks")
    token = secrets.token_hex()
    folders = [
        "JUPYTER_CONFIG_DIR",
        "JUPYTER_DATA_DIR",
        "JUPYTER_RUNTIME_DIR",
        "NHPPLIB_OUTPUT_DIR",
    ]
    recipe = subprocess.check_output(["make", "--dry-run", "--silent", "lab"], cwd=ROOT, text=True)
    options = [
        *recipe.rpartition("-m jupyterlab")[2].replace("\\", "").split(),
        "--no-browser",
        "--ip=127.0.0.1",
        "--LabApp.news_url=None",
        "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
        "--LabApp.extension_manager=readonly",
        "--LabApp.expose_app_in_browser=True",
    ]
    server = subprocess.Popen(
        [sys.executable, "-m", "jupyterlab", *options],
        cwd=tmp_path,
        env={**os.environ, "JUPYTER_TOKEN": token, **{v: str(tmp_path / v) for v in folders}},
    )
    try:
        runtime = tmp_path / "JUPYTER_RUNTIME_DIR"
        while not list(runtime.glob("jpserver-*-open.html")):
            assert server.poll() is None, "JupyterLab did not start."
            time.sleep(0.2)
        port = json.loads(next(runtime.glob("jpserver-*.json")).read_text())["port"]
        yield f"http://127.0.0.1:{port}", token
    finally:
        server.terminate()
        server.wait(timeout=60)


def test_the_lab_opens_on_the_primer_and_lists_only_notebooks(browser, lab):
    origin, token = lab
    page, _ = open_page(browser, origin, 1400)
    page.goto(f"{origin}/?token={token}")
    assert urlsplit(page.url).path.endswith("notebooks/primer.ipynb")
    listing = page.request.get(f"{origin}/api/contents/notebooks?token={token}").json()
    assert {Path(file["name"]).suffix for file in listing["content"]} == {".ipynb"}


def test_a_student_runs_a_lesson_and_moves_its_slider(browser, lab, tmp_path):
    origin, token = lab
    page, _ = open_page(browser, origin, 1400)
    page.set_default_timeout(PATIENCE / 3)
    page.goto(f"{origin}/lab/tree/notebooks/leemis_1991.ipynb?token={token}")
    page.get_by_text("| Idle").wait_for()
    expect(page.locator(".jp-InputPlaceholder").first).to_contain_text("Set up the report")

    # The notebook's opening says to do this.
    page.get_by_role("tab", name="Table of Contents").click()
    page.locator(".jp-TableOfContents").get_by_text("End of the lesson").click()
    page.get_by_role("menuitem", name="Run", exact=True).click()
    page.locator(".lm-Menu").get_by_text("Run All Above Selected Cell", exact=True).click()
    page.get_by_text("| Busy").wait_for()
    cells = """jupyterapp.shell.currentWidget.model.toJSON().cells
        .slice(0, jupyterapp.shell.currentWidget.content.activeCellIndex)
        .filter(cell => cell.cell_type == 'code')"""
    page.wait_for_function(
        f"""{cells}.every(cell => cell.execution_count)
        || {cells}.some(cell => cell.outputs.some(output => output.output_type == 'error'))""",
        polling=500,
        timeout=PATIENCE,
    )
    outputs = [output for cell in page.evaluate(cells) for output in cell["outputs"]]
    assert [output for output in outputs if output["output_type"] == "error"] == []
    written = {path.name for path in (tmp_path / "NHPPLIB_OUTPUT_DIR/leemis_1991").iterdir()}
    assert "extra_printed_section_4.csv" in written and "claims.csv" not in written

    # JupyterLab draws only the cells in view, so scroll up from the end until the sliders show.
    slider = page.locator(".widget-slider .noUi-handle").first
    page.locator(".jp-Notebook").hover()
    for _ in range(200):
        if slider.is_visible():
            break
        page.mouse.wheel(0, -400)
        page.wait_for_timeout(250)
    picture = page.locator("img.widget-image")
    before = picture.screenshot()
    source = picture.get_attribute("src")
    slider.press("ArrowRight")
    expect(picture).not_to_have_attribute("src", source, timeout=PATIENCE)
    picture.evaluate("image => image.decode()")
    assert picture.screenshot() != before
    page.close()


@pytest.fixture(scope="module")
def pages():
    assert (SITE / "index.html").exists(), "Run `make site` first."
    paths = [path for path in sorted(SITE.rglob("*.html")) if "_static" not in path.parts]
    return {path: BeautifulSoup(path.read_text("utf-8"), "html.parser") for path in paths}


@pytest.fixture(scope="module")
def site():
    handler = functools.partial(SimpleHTTPRequestHandler, directory=SITE)
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}"
        server.shutdown()


def test_no_link_within_the_site_is_broken(pages):
    anchors = {path: {tag["id"] for tag in page.select("[id]")} for path, page in pages.items()}
    broken = []
    for path, page in pages.items():
        for tag in page.select("a[href], img[src]"):
            url = urlsplit(tag.get("href") or tag["src"])
            target = (path.parent / unquote(url.path)).resolve() if url.path else path
            found = target.is_file() and unquote(url.fragment) in {"", *anchors.get(target, ())}
            if not url.scheme and not found:
                broken.append(f"{path.name}: {url.geturl()}")
    assert not broken, "\n".join(broken)


def test_the_gallery_links_every_figure_to_its_notebook(pages):
    links = {a["href"] for a in pages[SITE / "gallery.html"].select(".gallery a:has(img)")}
    figures = ROOT.glob("figures/*/*.png")
    assert links == {f"notebooks/{path.parent.name}.html#{path.stem}" for path in figures}


def test_the_primer_is_the_first_notebook(pages):
    first = pages[SITE / "index.html"].select_one(".bd-sidenav a[href^='notebooks/']")
    assert first["href"] == "notebooks/primer.html"


def test_the_site_folds_the_machinery_and_the_appendix(pages):
    page = pages[SITE / "notebooks/leemis_1991.html"]
    assert "Draw Figure 1." in [tag.text.strip() for tag in page.select(".cell summary .collapsed")]
    assert page.select("details.appendix:not([open]) th:-soup-contains(verdict)")


def test_the_reference_shows_a_fit_and_hides_its_plumbing(pages):
    page = pages[SITE / "api.html"]
    names = {tag["id"].rpartition(".")[2] for tag in page.select("dt[id]")}
    assert {"Fit", "Summary", "summary", "parameters"} <= names
    assert not names & {"saved_as", "description", "systems_differ"}
    assert "meta private" not in page.text


@pytest.fixture(scope="module")
def survey(browser, site, pages):
    """Return a function that visits every page at one width, once, and lists faults by kind."""

    @functools.cache
    def faults_at(width):
        page, failures = open_page(browser, site, width)
        page.on("pageerror", lambda error: failures.append(f"{page.url}: {error}"))
        page.on("response", lambda reply: reply.status >= 400 and failures.append(reply.url))

        faults = defaultdict(list, loading=failures)
        for path in pages:
            page.goto(f"{site}/{path.relative_to(SITE).as_posix()}", timeout=PATIENCE)
            for kind, found in faults_of(page).items():
                faults[kind] += [f"{path.name}: {text}" for text in found]
        page.close()
        return dict(faults)

    # Were there none of these, there would be no faults to find in them.
    for selector in ["span.math", "details pre", ".cell_output pre", "th:-soup-contains(verdict)"]:
        assert any(page.select(selector) for page in pages.values()), selector
    return faults_at


def faults_of(page):
    """Wait for a page's formulas, unfold its solutions, and return what is wrong with it."""
    formulas = page.locator(".math").count()
    expect(page.locator(".math:has(mjx-container)")).to_have_count(formulas, timeout=PATIENCE)
    page.locator("article details").evaluate_all("all => all.forEach(one => one.open = true)")
    page.evaluate("document.fonts.ready")

    excess = page.locator("html").evaluate("root => root.scrollWidth - root.clientWidth")
    return {
        "bad formulas": page.locator("mjx-merror, mjx-mtext[style*=red]").all_text_contents(),
        "wide pages": [f"{excess} pixels too wide"] if excess > 0 else [],
        "scroll bars": page.locator("span.math").evaluate_all(WITH_A_SCROLL_BAR),
        "wide code": page.locator("article pre").evaluate_all(TOO_WIDE),
        "wide scorecards": page.locator(SCORECARDS).evaluate_all(TOO_WIDE),
    }


each_width = pytest.mark.parametrize("width", [LAPTOP, PHONE], ids=["laptop", "phone"])


@each_width
def test_every_page_renders_offline_and_fits(survey, width):
    faults = survey(width)
    assert faults["loading"] + faults["bad formulas"] + faults["wide pages"] == []


@each_width
def test_no_inline_formula_has_a_scroll_bar(survey, width):
    assert survey(width)["scroll bars"] == []


def test_no_code_or_printed_output_scrolls_sideways_on_a_laptop(survey):
    assert survey(LAPTOP)["wide code"] == []


def test_each_scorecard_shows_all_its_columns_on_a_laptop(survey):
    assert survey(LAPTOP)["wide scorecards"] == []


def test_the_browser_shows_scroll_bars(browser):
    page = browser.new_page()
    page.set_content('<span style="display: inline-block; overflow-x: scroll">formula</span>')
    assert page.locator("span").evaluate_all(WITH_A_SCROLL_BAR) == ["formula"]
    page.close()
