"""Starts `kazr serve` and works its page in Chromium as a user would, in tests and benchmarks."""

import copy
import gzip
import os
import re
import shutil
import subprocess
import sys
import tempfile
import time
from base64 import b64decode
from contextlib import contextmanager
from pathlib import Path
from urllib.parse import parse_qsl, urlsplit

import numpy as np

from tests.forked import Forked

TIMEOUT_MS = 120_000
VIEWPORT = {"width": 1440, "height": 900}
HEADLESS_SHELL = "chromium-headless-shell"  # the same engine, without a browser's own pages
PAPER = ("--preset", "williams2018")

_SERVE = ("serve", "--no-browser", "--port", "0")
_QUIET = [
    *("--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
    *("--disable-background-networking", "--disable-component-update"),
    "--host-resolver-rules=MAP *.test 127.0.0.1, MAP * ~NOTFOUND, EXCLUDE localhost, "
    "EXCLUDE 127.0.0.1",
]
_HELPERS = """
window.model = (name) => window.Bokeh?.documents[0]?.get_model_by_name(name)
window.column = (name, key) => Array.from(model(name).data[key] ?? [])
window.settled = async (limit) => {
  const end = Date.now() + limit, question = model("question"), answer = model("answer")
  const frame = () => new Promise(requestAnimationFrame)
  const serverIsIdle = () => new Promise((resolve, reject) => {
    const asked = ++kazrConnection.asked, signal = answer.properties.tags.change
    const timer = setTimeout(reject, limit, new Error("the server did not answer"))
    const listen = () => {
      if (answer.tags[0] < asked) return
      signal.disconnect(listen)
      clearTimeout(timer)
      resolve(answer.tags[1])
    }
    signal.connect(listen)
    question.tags = [asked]
  })
  const pageIsDrawn = async () => {
    await frame()
    await frame()
    const views = [...Bokeh.index.all_views()]
    const styles = views.flatMap((view) => [...view.shadow_el?.querySelectorAll("link") ?? []])
    return styles.every((link) => link.sheet)
  }
  if (!window.changes)
    answer.document.on_change((event) => [question, answer].includes(event.model) || changes++)
  window.changes ??= 1
  // Twice, since drawing can send the server new sizes, and its reply can need drawing.
  for (let quiet = 0; quiet < 2; ) {
    if (Date.now() > end) throw new Error("the page did not settle")
    const before = changes, idle = await serverIsIdle()
    if (!idle) await new Promise((resolve) => setTimeout(resolve, 30))
    quiet = idle && await pageIsDrawn() && changes == before ? quiet + 1 : 0
  }
}
// Bokeh takes two clicks within 300 ms for a double click, and a program is that quick.
addEventListener("DOMContentLoaded", () => {
  if (window.Bokeh) Bokeh.require("core/ui_gestures").UIGestures.doubletap_threshold = 0
})
window.pixelOf = (name, x, y) => {
  const view = Bokeh.index.find_one(model(name)), box = view.canvas_view.el.getBoundingClientRect()
  return [box.x + view.frame.x_scale.compute(x), box.y + view.frame.y_scale.compute(y)]
}
"""


def find_chromium(*preferred):
    usual = ("chromium", "chromium-browser", "google-chrome", HEADLESS_SHELL)
    names = (os.environ.get("KAZR_CHROMIUM", ""), *preferred, *usual)
    return next(filter(None, map(shutil.which, names)), None)


def launch(playwright, *preferred):
    return playwright.chromium.launch(executable_path=find_chromium(*preferred), args=_QUIET)


def wait_until(condition):
    deadline = time.monotonic() + TIMEOUT_MS / 1000
    while not (result := condition()):
        assert time.monotonic() < deadline, "it did not happen in time"
        time.sleep(0.02)
    return result


def on_axes(pixels, x, y, width, height):
    """The pixels (y, x), with their centres along x and along y."""
    rows, columns = ((np.arange(size) + 0.5) / size for size in pixels.shape)
    return pixels, x + width * columns, y + height * rows


class Server:
    def __init__(self, process, log):
        self.process, self._log = process, log
        self.url = self._printed(r"(?:Serving|running) at:?\s+(?:\[.*\] )?(http\S+)\s")

    @property
    def log(self):
        return self._log.read_text()

    @property
    def token(self):
        """As a query."""
        return self._printed(r"\?(token=\S+)\s")

    def _printed(self, pattern):
        wait_until(lambda: re.search(pattern, self.log) or self.process.poll() is not None)
        found = re.search(pattern, self.log)
        assert found, self.log
        return found[1]


@contextmanager
def running(command, env=None, cwd=None, start=subprocess.Popen):
    with tempfile.TemporaryDirectory() as folder, Path(folder, "log").open("w") as log:
        environment = os.environ | {"KAZR_STATE": folder} | (env or {})
        process = start(list(map(str, command)), stdout=log, stderr=log, env=environment, cwd=cwd)
        try:
            yield Server(process, Path(log.name))
        finally:
            process.terminate()
            process.wait()


def serving(*arguments, python=sys.executable, **options):
    return running([python, "-m", "kazr_app", *_SERVE, "--no-password", *arguments], **options)


def serving_soon(*arguments, guarded=False, **options):
    """Without the seconds that its libraries take to load."""
    waiver = [] if guarded else ["--no-password"]
    return running([*_SERVE, *waiver, *arguments], start=Forked, **options)


class Dashboard:
    """One tab. It records console errors, and requests to anywhere else, which `launch` blocks."""

    def __init__(self, page, url):
        self.url, self.problems = url, []
        self.page = page
        page.set_default_timeout(TIMEOUT_MS)
        page.add_init_script(_HELPERS)
        page.on("console", lambda line: line.type == "error" and self.problems.append(line.text))
        page.on("pageerror", lambda error: self.problems.append(str(error)))
        page.on("request", self._check_request)

    def _check_request(self, request):
        asked = urlsplit(request.url)
        if asked.scheme.startswith("http") and asked.netloc != urlsplit(self.url).netloc:
            self.problems.append(f"outside request: {request.url}")

    def inside(self, frame):
        """The dashboard in one of this tab's frames."""
        inner = copy.copy(self)
        inner.page, frame.mouse = frame, self.page.mouse
        return inner.settle()

    def open(self, query=""):
        self.page.goto(f"{self.url}?{query}")
        return self.settle()

    def settle(self):
        """Wait until the server is done with all that was asked, and the page has drawn it."""
        self.wait("window.kazrConnection")
        self.page.evaluate("limit => settled(limit)", TIMEOUT_MS)
        return self

    def wait(self, expression):
        self.page.wait_for_function(expression, polling=50)

    def column(self, source, key):
        return np.array(self.page.evaluate("([s, k]) => column(s, k)", [source, key]))

    def text(self, name):
        return re.sub(r"<[^>]+>", " ", self.page.evaluate("name => model(name).text", name))

    def image(self, plot, layer="image"):
        shape, values, place = self.page.evaluate(
            """name => {
              const {image, x, y, dw, dh} = model(name).data
              const bytes = Bokeh.require("core/util/buffer").buffer_to_base64(image[0].buffer)
              return [image[0].shape, bytes, [x[0], y[0], dw[0], dh[0]]]
            }""",
            f"{plot}-{layer}",
        )
        pixels = np.frombuffer(gzip.decompress(b64decode(values)), np.float32)
        return on_axes(pixels.reshape(shape), *place)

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

    def tap(self, selector):
        self.page.locator(selector).locator("visible=true").click()
        return self.settle()

    def type_in(self, box, text):
        self.page.locator(f"{box} input").locator("visible=true").fill(text)
        self.page.keyboard.press("Enter")
        return self.settle()

    def typed(self, box):
        return self.page.locator(f"{box} input").locator("visible=true").input_value()

    def reload(self):
        self.page.reload()
        return self.settle()

    def pick(self, menu, label):
        self.page.locator(f"{menu} select").locator("visible=true").select_option(label=label)
        return self.settle()

    def upload(self, place, *paths):
        """Through the file button in `place`, a selector."""
        return self._sending(lambda: self.page.set_input_files(f"{place} [type=file]", paths))

    def drop(self, *paths):
        """As from a file manager."""
        devtools = self.page.context.new_cdp_session(self.page)
        files = {"items": [], "files": list(map(str, paths)), "dragOperationsMask": 1}

        def drag():
            for step in ("dragEnter", "dragOver", "drop"):
                event = {"type": step, "x": 600, "y": 400, "data": files}
                devtools.send("Input.dispatchDragEvent", event)

        return self._sending(drag)

    def _sending(self, start):
        self.page.evaluate(
            """() => {
              const tell = kazrTell
              window.told = false
              kazrTell = (...what) => { kazrTell = tell; tell(...what); told = true }
            }"""
        )
        start()
        self.wait("told")
        return self.settle()

    def download(self, start, folder):
        with self.page.expect_download() as download:
            start()
        path = folder / download.value.suggested_filename
        download.value.save_as(path)
        return path
