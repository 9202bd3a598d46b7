"""The dashboard in headless Chromium, against real daemons. DIAGSDP_SCREENSHOTS names a folder for its pictures."""

import os
import re
import shutil
from dataclasses import replace

import numpy as np
import pytest
from support.daemons import Cluster, deal, torus_edges, wait_for
from support.pages import scrape

import diagsdp
from diagsdp._base.errors import InputError, RunError
from diagsdp._base.outcome import AgentProgress, Progress
from diagsdp._base.settings import Settings
from diagsdp._hosts.config import load_orchestrator_config
from diagsdp._method.topology import find_topology
from orchestrator._dashboard import Dashboard

ENDLESS = {"tol": 1e-12, "step": "paper"}
HTML_NAMES = ('<img src=x onerror="document.title=1">', "</td><b>bold</b> &amp;")


class Page:
    def __init__(self, driver):
        self.driver = driver

    def open(self, url):
        self.driver.get("about:blank")
        self.driver.get_log("browser")  # drops the messages of the page before
        self.driver.get(url)

    def texts(self, selector):
        """Of the elements in view. They are read in one step, because the page redraws twice a second."""
        script = "return [...document.querySelectorAll(arguments[0])].filter(e => e.checkVisibility())"
        return self.driver.execute_script(script + ".map(e => e.textContent)", selector)

    def text(self, selector):
        return "".join(self.texts(selector))

    def wait_for_states(self, *states):
        """Which agent is slow depends on the machine's load."""

        def shown():
            return [state.replace("slow", "running") for state in self.texts("#agents .badge")]

        wait_for(lambda: shown() == list(states), states)

    def faults(self):
        """Script errors and whatever the page's policy blocked. Polls fail, by design, once the server is gone."""
        return [entry["message"] for entry in self.driver.get_log("browser") if "state.json" not in entry["message"]]

    def photograph(self, name):
        if folder := os.environ.get("DIAGSDP_SCREENSHOTS"):
            self.driver.save_screenshot(f"{folder}/{name}.png")


@pytest.fixture(scope="module")
def page():
    browser, driver_path = shutil.which("chromium") or shutil.which("google-chrome"), shutil.which("chromedriver")
    if not (browser and driver_path):
        assert not os.environ.get("CI"), "install chromium and chromium-driver"
        pytest.skip("needs chromium and chromedriver")
    from selenium import webdriver

    options = webdriver.ChromeOptions()
    options.binary_location = browser
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    offline = ["--no-proxy-server", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]
    as_root = ["--no-sandbox"] if os.geteuid() == 0 else []  # Chromium does not start as root otherwise
    for flag in ("--headless=new", "--disable-gpu", "--window-size=1280,1150", *offline, *as_root):
        options.add_argument(flag)
    with webdriver.Chrome(options, webdriver.ChromeService(driver_path)) as driver:
        yield Page(driver)


def served_at(process, text):
    process.wait_for_log(text)
    return re.search(r"http://\S+", process.log)[0]


def test_the_page_follows_a_job_through_the_loss_and_return_of_an_agent(page, tmp_path):
    with Cluster(tmp_path, deal(torus_edges(60), 3), http="127.0.0.1:0", **ENDLESS) as cluster:
        cluster.configure("agent1", http="127.0.0.1:0")
        orchestrator, first = cluster.start("orchestrator"), cluster.start("agent1")
        url = served_at(orchestrator, "can be watched")
        page.open(url)
        wait_for(lambda: page.text("#alert") == "Waiting for agent2, agent3.")
        assert page.text("#phase") == "waiting"
        page.photograph("waiting")

        cluster.start("agent2")
        third = cluster.start("agent3")
        page.wait_for_states("running", "running", "running")
        wait_for(lambda: len(page.texts(".curve")) == 4, "the four curves")
        wait_for(lambda: "% from the optimum" in page.text("#account"), "the estimate")
        seen = page.text("#iteration")
        wait_for(lambda: page.text("#iteration") != seen, "a later iteration")
        assert page.texts("#topology .agent text") == cluster.names
        assert page.texts("#topology .count") == ["60", "60", "60"]  # bands of the torus meet in one row each
        assert scrape(served_at(first, "metrics"))["diagsdp_agentd_sent_bytes_total", "agent1"] > 0
        page.photograph("solving")

        third.kill()
        page.wait_for_states("running", "running", "missing")
        assert page.text("#alert") == "Lost contact with agent3."
        assert page.texts('#topology [data-state="missing"] text') == ["agent3"]
        assert scrape(url)["diagsdp_agent_up", "agent3"] == 0
        orchestrator.wait_for_log("missing: agent3")
        page.photograph("missing")

        cluster.start("agent3")
        page.wait_for_states("running", "running", "running")
        wait_for(lambda: page.text("#phase") == "solving")
        cluster.run("orchestrator", "stop").ends_with(0)
        result = orchestrator.result(3)
        wait_for(lambda: page.texts("#result dd"), "the result")
    shown = dict(zip(page.texts("#result dt"), page.texts("#result dd"), strict=True))
    assert shown["status"].startswith("interrupted")
    assert float(shown["value"].split()[0]) == pytest.approx(result["value"])
    assert float(page.text("#bound")) == pytest.approx(result["bound"])
    assert (page.text("#phase"), page.text("#alert")) == ("done", "")
    page.photograph("done")
    fetched = page.driver.execute_script("return performance.getEntriesByType('resource').map(entry => entry.name)")
    assert fetched
    assert all(address.startswith(url) for address in fetched)
    assert page.faults() == []


def test_a_configuration_cannot_give_an_agent_a_name_with_html(tmp_path):
    with Cluster(tmp_path, [[(0, 1, 1.0)]]) as cluster:
        cluster.configure("orchestrator", agents=[HTML_NAMES[0]])
        with pytest.raises(InputError, match="cannot name an agent"):
            load_orchestrator_config(cluster.config("orchestrator"))


def test_a_name_with_html_stays_text_all_the_same(page):
    """The agents of a real run are renamed on the way to the page."""
    graph = {(i, j): weight for i, j, weight in torus_edges(60)}
    with Dashboard("0", problem="maxcut", settings=Settings(**ENDLESS)) as board:

        def show(progress):
            renamed = (replace(agent, name=name) for agent, name in zip(progress.agents, HTML_NAMES, strict=False))
            board.show_progress(replace(progress, agents=tuple(renamed)))
            return page.text("#phase") == "solving"  # which ends the run

        page.open(board.url)
        board.show_topology(find_topology({name: np.arange(3) for name in HTML_NAMES}))
        board.show_result(diagsdp.maxcut(graph, agents=2, callback=show, **ENDLESS))
    wait_for(lambda: page.text("#phase") == "done")
    page.photograph("html-names")
    assert page.texts("#agents td:first-child") == list(HTML_NAMES)
    assert page.texts("#topology .agent text") == [f"{name[:15]}…" for name in HTML_NAMES]
    assert page.driver.execute_script("return document.querySelectorAll('img, b').length") == 0
    assert page.faults() == []


def test_the_page_tells_a_failure_from_a_lost_orchestrator(page):
    def watch_until(error):
        with Dashboard("0", problem="maxcut", settings=Settings()) as board:
            board.show_progress(Progress("solving", 3, objective=1.0))
            page.open(board.url)
            wait_for(lambda: page.text("#phase") == "solving")
            if error:
                raise error

    watch_until(None)
    wait_for(lambda: page.text("#phase") == "no contact")
    assert page.text("#iteration") == "3"
    with pytest.raises(RunError):
        watch_until(RunError(f"{HTML_NAMES[1]} was lost."))
    wait_for(lambda: page.text("#phase") == "failed")
    assert page.text("#alert") == f"{HTML_NAMES[1]} was lost."


def test_a_narrow_screen_breaks_no_name(page):
    names = ["north-western-hospital", "south", "eastern_laboratories.example"]
    lines = """return [...document.querySelectorAll("#agents td:first-child")].map((cell) => {
        const text = document.createRange();
        text.selectNodeContents(cell);
        return text.getClientRects().length;
    })"""
    metrics = {"width": 360, "height": 1200, "deviceScaleFactor": 1, "mobile": True}
    with Dashboard("0", problem="maxcut", settings=Settings()) as board:
        agents = tuple(AgentProgress(name, sweeps_per_second=12345.0) for name in names)
        board.show_progress(Progress("solving", 3, objective=1.0, agents=agents))
        board.show_topology(find_topology({name: np.arange(3) for name in names}))
        page.driver.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", metrics)
        try:
            page.open(board.url)
            wait_for(lambda: page.texts("#agents td:first-child") == names)
            page.photograph("narrow")
            assert page.driver.execute_script(lines) == [1, 1, 1]
            assert page.driver.execute_script("return document.documentElement.scrollWidth") == metrics["width"]
        finally:
            page.driver.execute_cdp_cmd("Emulation.clearDeviceMetricsOverride", {})
