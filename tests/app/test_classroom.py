"""Twenty visitors at once on a real server. Each speaks Bokeh's protocol, as a page does."""

import asyncio
from concurrent.futures import ThreadPoolExecutor
from urllib.parse import parse_qsl

import numpy as np
import panel.models  # noqa: F401  (the page is made of them)
from bokeh.document import Document
from bokeh.document.events import MessageSentEvent, ModelChangedEvent
from bokeh.events import DocumentReady, Tap
from bokeh.protocol import Protocol
from bokeh.protocol.receiver import Receiver
from bokeh.util.token import generate_jwt_token, generate_session_id
from tornado.httpclient import HTTPRequest
from tornado.websocket import websocket_connect

from kazr_core.simulate.demo import Demo
from tests.browser.checks import assert_image_shows, assert_limits_shown, at
from tests.browser.driver import on_axes, serving
from tests.helpers import native

START, END = np.array(["2016-06-19T12:30", "2016-06-19T12:40"], "datetime64[m]")
VIEW = f"base=paper&start={START}&end={END}&field3=sub_peak_count&enlarge=field3&beside=settings"
PATIENCE_S = 300


class Visitor:
    """As `Dashboard`, without a browser."""

    def __init__(self):
        self._document, self._receiver = Document(), Receiver(Protocol())
        self._named = self._document.get_model_by_name

    async def open(self, server, query):
        address = f"{server.url.replace('http', 'ws')}ws?{query}"
        token = generate_jwt_token(generate_session_id())
        request = HTTPRequest(address, connect_timeout=PATIENCE_S, request_timeout=PATIENCE_S)
        self._socket = await websocket_connect(request, subprotocols=["bokeh", token])
        await self._receive()
        self._send("PULL-DOC-REQ")
        while (reply := await self._receive()).msgtype != "PULL-DOC-REPLY":
            pass
        reply.push_to_document(self._document)
        self._tell(DocumentReady())
        await self.settle()

    async def settle(self):
        answer = self._named("answer")
        while True:
            self._set(self._named("question"), "tags", [asked := answer.tags[0] + 1])
            while answer.tags[0] < asked:
                if (message := await self._receive()).msgtype == "PATCH-DOC":
                    message.apply_to_document(self._document)
            if answer.tags[1]:
                return
            await asyncio.sleep(0.5)

    async def _receive(self):
        while not (message := await self._receiver.consume(await self._socket.read_message())):
            pass
        assert message.msgtype != "ERROR", message.content
        return message

    def _send(self, *kind_and_content):
        message = Protocol().create(*kind_and_content)
        for frame in (message.header_json, message.metadata_json, message.content_json):
            self._socket.write_message(frame)

    def _set(self, model, name, value):
        self._send("PATCH-DOC", [ModelChangedEvent(self._document, model, name, value)])

    def _tell(self, event):
        self._send("PATCH-DOC", [MessageSentEvent(self._document, "bokeh_event", event)])

    def type_in(self, setting, text):
        classes = [f"{setting}-value"]
        (box,) = (m for m in self._document.models if getattr(m, "css_classes", ()) == classes)
        self._set(box, "value", text)

    def click(self, plot, x, y):
        tap = Tap(self._named(plot))
        tap.event_values = lambda: {"model": self._named(plot), "x": x, "y": y}
        self._tell(tap)

    def column(self, source, key):
        return np.array(self._named(source).data[key])

    def image(self, plot):
        data = self._named(f"{plot}-image").data
        return on_axes(*(data[key][0] for key in ("image", "x", "y", "dw", "dh")))

    @property
    def query(self):
        return dict(parse_qsl(self._named("address").tags[0]))


def test_twenty_visitors_each_get_their_own_results():
    """Under the threading layer that aborts if two threads enter it."""
    wanted = {Visitor(): {"valley_db": 1 + i / 4, "min_bins": 3 + i % 5} for i in range(20)}

    async def lesson(server):
        await asyncio.gather(
            *(each.open(server, f"{VIEW}&valley_db={wanted[each]['valley_db']}") for each in wanted)
        )
        for number, visitor in enumerate(wanted):
            visitor.type_in("min_bins", str(wanted[visitor]["min_bins"]))
            visitor.click("field3", at("12:30") + 3e4 * number, 450)
        await asyncio.gather(*(visitor.settle() for visitor in wanted))

    with serving(env={"NUMBA_THREADING_LAYER": "workqueue"}) as server:
        with ThreadPoolExecutor() as pool:  # a browser test may have its event loop on this thread
            pool.submit(asyncio.run, asyncio.wait_for(lesson(server), PATIENCE_S)).result()
        assert "Traceback" not in server.log, server.log
    demo = Demo().read_hour(Demo().hours()[0])
    demo = demo.profiles(slice(*np.searchsorted(demo.time, [START, END])))
    for visitor, settings in wanted.items():
        moments = native(demo, **settings)
        assert_image_shows(visitor, "field3", moments, moments.sub_peak_count)
        assert_limits_shown(visitor, moments)
    assert len({visitor.query["time"] for visitor in wanted}) == len(wanted)
