"""The report as a reader meets it, in headless Chromium."""

import base64
import re
import shutil

import pytest

import pipesmith as ps
from tests.report.subjects import FORK_DESIGN, ODD_IDS, TOWN_DESIGN, fork, large, oddly_named, town

webdriver = pytest.importorskip("selenium.webdriver")
CHROMIUM, DRIVER = shutil.which("chromium"), shutil.which("chromedriver")
pytestmark = pytest.mark.skipif(
    not (CHROMIUM and DRIVER), reason="Chromium and its driver are not installed"
)
SWITCHES = "headless no-sandbox disable-gpu disable-background-networking window-size=1100,1400"


class Page:
    def __init__(self, driver, file):
        self.driver, self.file = driver, file

    def open(self, subject):
        self.file.write_text(subject.to_html(), "utf-8")
        self.driver.get(self.file.as_uri())

    def all(self, selector):
        return self.driver.find_elements("css selector", selector)

    def one(self, selector):
        return self.driver.find_element("css selector", selector)

    def texts(self, selector):
        script = "return [...document.querySelectorAll(arguments[0])].map((e) => e.textContent)"
        return self.driver.execute_script(script, selector)

    def mouse(self):
        return webdriver.ActionChains(self.driver, duration=0)

    def find(self, name):
        self.one(".find").clear()
        self.one(".find").send_keys(f"{name}\n")
        return self.one("#details").text


@pytest.fixture(scope="module")
def driver():
    options = webdriver.ChromeOptions()
    options.binary_location = CHROMIUM
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    for switch in SWITCHES.split():
        options.add_argument(f"--{switch}")
    with webdriver.Chrome(options, webdriver.ChromeService(DRIVER)) as started:
        yield started


@pytest.fixture
def page(driver, tmp_path):
    """Fails the test on any error in the console, such as a request that the page's policy bars."""
    yield Page(driver, tmp_path / "report.html")
    assert driver.get_log("browser") == []


def test_hovering_shows_details_before_and_after_zooming_and_panning(page):
    result = ps.check(fork(), FORK_DESIGN)
    page.open(result)
    ring = page.one(".active .world .critical")
    page.mouse().move_to_element(ring).perform()
    margin = result.nodes.loc["B", "margin_m"]
    assert re.fullmatch(rf"Node B\n.*Margin \(m\)\n{margin:.2f}", page.one("#details").text, re.S)

    source = page.one(".active .world .reservoir")
    before, size = ring.rect["x"] - source.rect["x"], ring.rect["width"]
    page.one("[aria-label='Zoom in']").click()
    assert ring.rect["x"] - source.rect["x"] == pytest.approx(2 * before, abs=8)
    assert ring.rect["width"] == pytest.approx(size, abs=1)
    page.mouse().drag_and_drop_by_offset(page.one(".active .plan"), -470, -220).perform()
    page.mouse().move_to_element(ring).perform()
    assert page.one("#details b").text == "Node B"


def test_the_wheel_zooms_about_the_pointer(page):
    page.open(ps.check(fork(), FORK_DESIGN))
    ring, source = page.one(".active .world .critical"), page.one(".active .world .reservoir")
    still, moving = ring.rect["x"], source.rect["x"]
    origin = webdriver.common.actions.wheel_input.ScrollOrigin.from_element(ring)
    page.mouse().scroll_from_origin(origin, 0, -200).pause(0.2).perform()
    assert ring.rect["x"] == pytest.approx(still, abs=3)
    assert source.rect["x"] < moving - 100


def test_one_colouring_shows_at_a_time_and_all_of_them_print(page):
    page.open(ps.check(fork(), FORK_DESIGN))
    page.one("button[data-theme=velocity]").click()
    assert [legend.text for legend in page.all(".map .legend b") if legend.text] == [
        "Velocity (m/s)"
    ]
    assert "0.57" in page.texts(".active .labels text")  # 40 L/s in 300 mm
    pdf = base64.b64decode(page.driver.print_page())
    assert 3 <= len(re.findall(rb"/Type /Page\b", pdf)) <= 5
    page.driver.execute_cdp_cmd("Emulation.setEmulatedMedia", {"media": "print"})
    shown = [part.is_displayed() for part in page.all(".maps .tools, .map")]
    page.driver.execute_cdp_cmd("Emulation.setEmulatedMedia", {"media": ""})
    assert shown == [False, True, True, True, True]


def test_ids_are_shown_as_they_are_and_never_run(page):
    page.open(oddly_named())
    assert page.texts("[data-kind=pipes] td:first-child") == list(ODD_IDS)
    assert "To\n<img/src=x>" in page.find("<img/src=x>")
    assert page.all("img") == []
    assert len(page.all("script")) == 2


def test_4000_pipes_make_a_small_page_that_can_be_searched_and_sorted(page):
    result = large()
    page.open(result)
    assert page.file.stat().st_size < 2_000_000
    assert page.driver.execute_script("return document.querySelectorAll('*').length") < 1000
    assert page.find("P3999").startswith("Pipe P3999\n")
    page.one("[data-kind=pipes] summary").click()
    page.mouse().pause(0.2).perform()
    for _ in range(2):
        page.all("[data-kind=pipes] th")[7].click()
    assert page.one("[data-kind=pipes] td").text == result.pipes["cost"].idxmax()
    page.one("[data-kind=pipes] input").send_keys("p123")
    assert page.one("[data-kind=pipes] .tools span").text == "11 of 4000"


def test_choosing_a_point_of_a_front_shows_its_design(page):
    front = ps.front(ps.load("two-loop"), max_evaluations=3000, max_points=8, workers=1)
    page.open(front)
    assert page.one("main h2").text.startswith(f"Point {front.knee}, the knee")
    for point in (len(front) - 1, 0, front.knee):
        page.mouse().click(page.all("#front .chart > svg .series-dots circle")[point]).perform()
        assert page.one(".headlines dd").text == f"{front.costs[point]:,.0f}"
        laid = [float(cell) for cell in page.texts("[data-kind=pipes] td:nth-child(7)")]
        assert laid == pytest.approx([1000 * d for d in front.designs[point].values()])
        bands = page.all(".active .band[stroke]:not([d*=h])")
        assert len(bands) == len(set(laid))
        assert sum(band.get_dom_attribute("d").count("M") for band in bands) == len(laid)


def test_a_tank_that_is_not_built_is_neither_listed_nor_named_nor_found(page, tmp_path):
    (table := tmp_path / "design.csv").write_text(TOWN_DESIGN)
    page.open(ps.check(town(), table))
    listed = page.texts(".schedule tbody td:first-child")
    assert {"C_tank", "C_riser"} <= {*listed} and not {"A_tank", "A_riser"} & {*listed}
    assert "A_tank" not in page.texts(".labels text")
    assert page.find("A_tank") == ""
    assert "C_tank" in page.find("C_tank")
