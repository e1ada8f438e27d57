import os
import shutil
from importlib.util import find_spec

import pytest

import volsmith as vs


@pytest.fixture(scope="session")
def example(root):
    return root / "examples/synthetic_chain.csv"


@pytest.fixture(scope="session")
def fitted(example):
    return vs.fit(vs.read_chain(example))


@pytest.fixture(scope="module")
def browser():
    path = shutil.which("chromium") or shutil.which("chromium-browser")
    if path is None or find_spec("playwright") is None:
        give_up = pytest.fail if os.environ.get("VOLSMITH_REQUIRE_BROWSER") else pytest.skip
        give_up("the pages are tested in a browser: apt install chromium; pip install playwright")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        # The flag allows WebGL with no graphics card.
        yield playwright.chromium.launch(executable_path=path, args=["--enable-unsafe-swiftshader"])


class Tab:
    """A page, with all that it has asked for and complained of."""

    def __init__(self, browser, url):
        self.page, self.requests, self.errors = browser.new_page(), [], []
        self.page.set_default_timeout(90_000)
        self.page.on("request", lambda request: self.requests.append(request.url))
        self.page.on("pageerror", lambda error: self.errors.append(str(error)))
        self.page.on("console", lambda m: m.type == "error" and self.errors.append(m.text))
        self.page.goto(url)
        self.settle()

    def settle(self):
        self.page.wait_for_selector("body[data-state=drawn]", state="attached")

    def text(self, selector):
        return self.page.text_content(selector)

    def plotted(self, plot, name, axes="xy"):
        """The numbers that plotly holds for the first trace of this name, once decoded."""
        script = """([plot, name, axes]) => {
            const trace = document.getElementById(plot)._fullData.find((t) => t.name === name);
            const plain = (v) => (typeof v === "object" ? Array.from(v, plain) : v);
            return [...axes].map((axis) => plain(trace[axis]));
        }"""
        return self.page.evaluate(script, [plot, name, axes])


@pytest.fixture(scope="module")
def visit(browser):
    return lambda url: Tab(browser, url)
