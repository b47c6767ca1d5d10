"""Starts `kazr serve` and works its page in Chromium as a user would, in tests and benchmarks."""

import os
import re
import shutil
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path
from urllib.parse import parse_qsl, urlsplit

import numpy as np

TIMEOUT_MS = 60_000

_QUIET = [
    *("--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
    *("--disable-background-networking", "--disable-component-update"),
]
_HELPERS = """
window.model = (name) => window.Bokeh?.documents[0]?.get_model_by_name(name)
window.column = (name, key) => Array.from(model(name).data[key] ?? [])
window.settled = async (limit) => {
  const pause = (ms) => new Promise((resolve) => setTimeout(resolve, ms)), end = Date.now() + limit
  if (!window.changes) model("busy").document.on_change(() => changes++)
  window.changes ??= 1
  while (Date.now() < end) {
    const before = changes
    await pause(250)
    // This waits for the server's event loop, should that be busy.
    await fetch("static/extensions/panel/css/loading.css", {cache: "no-store"})
    await pause(250)
    if (changes == before && model("busy").text == "Ready") return
  }
  throw new Error("the page did not settle")
}
window.pixelOf = (name, x, y) => {
  const view = Bokeh.index.find_one(model(name)), box = view.canvas_view.el.getBoundingClientRect()
  return [box.x + view.frame.x_scale.compute(x), box.y + view.frame.y_scale.compute(y)]
}
"""


def find_chromium():
    names = (os.environ.get("KAZR_CHROMIUM", "chromium"), "chromium-browser", "google-chrome")
    return next(filter(None, map(shutil.which, names)), None)


def launch(playwright):
    return playwright.chromium.launch(executable_path=find_chromium(), args=_QUIET)


class Server:
    def __init__(self, process, log):
        self.process, self._log = process, log
        deadline = time.monotonic() + TIMEOUT_MS / 1000
        while not (found := re.search(r"(?:Serving|running) at:? (http\S+)", self.log)):
            assert process.poll() is None and time.monotonic() < deadline, self.log
            time.sleep(0.02)
        self.url = found[1]

    @property
    def log(self):
        return self._log.read_text()


@contextmanager
def running(command, env=None, cwd=None):
    with tempfile.TemporaryDirectory() as folder, Path(folder, "log").open("w") as log:
        environment = os.environ | (env or {})
        process = subprocess.Popen(
            list(map(str, command)), stdout=log, stderr=log, env=environment, cwd=cwd
        )
        try:
            yield Server(process, Path(log.name))
        finally:
            process.terminate()
            process.wait()


def serving(*arguments, python=sys.executable, **options):
    command = [python, "-m", "kazr_app", "serve", "--no-browser", "--port", "0", *arguments]
    return running(command, **options)


class Dashboard:
    """One tab. It records console errors, and blocks and records requests to anywhere else."""

    def __init__(self, page, url):
        self.url, self.problems = url, []
        self.page = page
        page.set_default_timeout(TIMEOUT_MS)
        page.add_init_script(_HELPERS)
        page.on("console", lambda line: line.type == "error" and self.problems.append(line.text))
        page.on("pageerror", lambda error: self.problems.append(str(error)))
        own = re.escape(urlsplit(url).netloc)
        page.route(re.compile(rf"^https?://(?!{own}/)"), self._block)

    def _block(self, route):
        self.problems.append(f"outside request: {route.request.url}")
        route.abort()

    def open(self, query=""):
        self.page.goto(f"{self.url}?{query}")
        return self.settle()

    def settle(self):
        """Wait until the server is idle and nothing has changed for a moment."""
        self.wait("model('busy')")
        self.page.evaluate("limit => settled(limit)", TIMEOUT_MS)
        return self

    def wait(self, expression):
        self.page.wait_for_function(expression, polling=50)

    def column(self, source, key):
        return np.array(self.page.evaluate("([s, k]) => column(s, k)", [source, key]))

    def text(self, name):
        return re.sub(r"<[^>]+>", " ", self.page.evaluate("name => model(name).text", name))

    def image(self, plot):
        """The pixels (y, x), with their centres along x and along y."""
        shape, values, (x, y, width, height) = self.page.evaluate(
            """name => {
              const {image, x, y, dw, dh} = model(name).data
              return [image[0].shape, Array.from(image[0]), [x[0], y[0], dw[0], dh[0]]]
            }""",
            f"{plot}-image",
        )
        rows, columns = ((np.arange(size) + 0.5) / size for size in shape)
        return np.reshape(values, shape), x + width * columns, y + height * rows

    @property
    def query(self):
        return dict(parse_qsl(self.page.evaluate("location.search")[1:]))

    def pixel(self, plot, x, y):
        return self.page.evaluate("([n, x, y]) => pixelOf(n, x, y)", [plot, float(x), float(y)])

    def click(self, plot, x, y):
        self.page.mouse.click(*self.pixel(plot, x, y))
        return self.settle()

    def drag_box(self, plot, corner, opposite):
        self.page.mouse.move(*self.pixel(plot, *corner))
        self.page.mouse.down()
        self.page.mouse.move(*self.pixel(plot, *opposite), steps=4)
        self.page.mouse.up()
        return self.settle()

    def grab(self, slider):
        self.page.locator(f".{slider} .noUi-handle").locator("visible=true").hover()
        self.page.mouse.down()

    def drag_to(self, slider, value):
        """While the slider is held."""
        control = self.page.locator(f".{slider}").locator("visible=true")
        handle, track = (
            control.locator(".noUi-handle"),
            control.locator(".noUi-base").bounding_box(),
        )
        low, high = (float(handle.get_attribute(f"aria-value{end}")) for end in ("min", "max"))
        x = track["x"] + track["width"] * (value - low) / (high - low)
        self.page.mouse.move(x, track["y"] + track["height"] / 2)

    def slide(self, slider, value):
        self.grab(slider)
        self.drag_to(slider, value)
        self.page.mouse.up()
        return self.settle()

    def press(self, label):
        self.page.get_by_role("button", name=label, exact=True).locator("visible=true").click()
        return self.settle()

    def pick(self, menu, label):
        self.page.locator(f"{menu} select").locator("visible=true").select_option(label=label)
        return self.settle()

    def download(self, start, folder):
        with self.page.expect_download() as download:
            start()
        path = folder / download.value.suggested_filename
        download.value.save_as(path)
        return path
