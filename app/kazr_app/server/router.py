"""Every request comes by here first: under which name, from which page, and from whom."""

import ipaddress
import secrets
from collections.abc import Callable
from typing import Any
from urllib.parse import parse_qsl, urlencode

from tornado.httputil import HTTPMessageDelegate, HTTPServerRequest
from tornado.routing import Router
from tornado.template import Template
from tornado.web import Application

from kazr_app.catalogue.catalogue import Catalogue
from kazr_app.server.access import Access, name_and_port
from kazr_app.server.passes import Passes
from kazr_app.server.site import Reply, Visitor, reply_with
from kazr_app.server.token import Token
from kazr_app.widgets.style import ASSETS

_LOGIN = Template((ASSETS / "login.html").read_text("utf-8"))
_REFUSAL = Template((ASSETS / "refusal.html").read_text("utf-8"))
_GUEST = "guest"


class AccessRouter(Router):
    """Guests share the catalogue. A browser that has shown the token gets one of its own."""

    def __init__(
        self,
        site: Application,
        access: Access,
        token: Token,
        port: int,
        catalogue: Catalogue,
        new_catalogue: Callable[[], Catalogue],
    ) -> None:
        self._site, self._access, self._token = site, access, token
        self._new_catalogue = new_catalogue
        self._guest = Visitor(secrets.token_urlsafe(24), catalogue)
        self.owners: dict[str, Visitor] = {}
        """By the name on their pass."""
        self._jupyter_names: set[str] = set()
        self._passes = Passes(port, access.password)

    def find_handler(self, request: HTTPServerRequest, **kwargs: Any) -> HTTPMessageDelegate:
        visitor = self._visitor_of(request)
        if refused := self._refused_name(request):
            return reply_with(self._site, request, lambda reply: _refuse(reply, refused))
        if request.path == "/" and "token" in request.query_arguments:
            return reply_with(self._site, request, self._take_token)
        if request.path == "/login":
            return reply_with(self._site, request, self._log_in)
        if visitor is None:
            return reply_with(self._site, request, _send_to_login)
        visitor.admit(request)
        return self._site.find_handler(request)

    def _refused_name(self, request: HTTPServerRequest) -> str | None:
        host, origin = request.headers.get("Host", ""), request.headers.get("Origin")
        name = name_and_port(host)[0]
        if name and self._comes_through_jupyter(request):
            self._jupyter_names.add(name)  # for its socket, which the proxy does not mark
        if not (self._access.admits_host(host) or name in self._jupyter_names):
            return host or "NAME"
        if origin is not None and not self._access.admits_origin(origin, host):
            return origin.rpartition("://")[2] or "NAME"
        return None

    def _comes_through_jupyter(self, request: HTTPServerRequest) -> bool:
        """Its proxy has checked the visitor. A page can fake its mark, but not `Connection`."""
        return (
            "X-ProxyContextPath" in request.headers
            and request.headers.get("Connection", "close").lower() == "close"
            and ipaddress.ip_address(request.remote_ip or "0.0.0.0").is_loopback
            and not self._access.extra_origins  # some other proxy may be in front
        )

    def _visitor_of(self, request: HTTPServerRequest) -> Visitor | None:
        name = self._passes.name_on(request)
        if name is None or name == _GUEST:
            return self._guest if name or self._access.is_open else None
        if name not in self.owners:
            self.owners[name] = Visitor(secrets.token_urlsafe(24), self._new_catalogue())
        return self.owners[name]

    def _take_token(self, reply: Reply) -> None:
        """It is traded for a cookie and taken out of the address, so that no link carries it."""
        if self._token.accepts(reply.get_query_argument("token")):
            self._admit_owner(reply)
        _go_to(reply, "./")

    def _admit_owner(self, reply: Reply) -> None:
        name = self._passes.name_on(reply.request)
        self._passes.give(reply, name if name and name != _GUEST else secrets.token_hex(12))

    def _log_in(self, reply: Reply) -> None:
        tried, typed = reply.request.method == "POST", reply.get_body_argument("password", "")
        if self._visitor_of(reply.request):
            _go_to(reply, "./")
        elif tried and self._token.accepts(typed.rpartition("token=")[2]):
            self._admit_owner(reply)
            _go_to(reply, "./")
        elif tried and self._access.admits_password(typed):
            self._passes.give(reply, _GUEST)
            _go_to(reply, "./")
        else:
            secret = "Token" if self._access.needs_token else "Password"
            reply.write(_LOGIN.generate(wrong=tried, secret=secret))


def _refuse(reply: Reply, name: str) -> None:
    reply.set_status(403)
    reply.write(_REFUSAL.generate(name=name))


def _send_to_login(reply: Reply) -> None:
    if reply.request.path in ("/", "/metadata"):
        _go_to(reply, "./login")
    else:
        reply.send_error(403)


def _go_to(reply: Reply, place: str) -> None:
    """Relative, since a proxy may have put a folder in front; and the view comes along."""
    view = [(name, value) for name, value in parse_qsl(reply.request.query) if name != "token"]
    reply.redirect(f"{place}?{urlencode(view, safe=':,')}".removesuffix("?"))
