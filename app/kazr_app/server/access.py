"""Who may reach the dashboard."""

import ipaddress
import os
import secrets
import socket
import unicodedata
from dataclasses import dataclass
from fnmatch import fnmatchcase
from pathlib import Path
from urllib.parse import urlsplit

from tornado.netutil import bind_sockets

from kazr_core import SettingsError
from kazr_core.system.text import decode_text

_EVERY_INTERFACE = ("", "0.0.0.0", "::")
_LOOPBACK_NAMES = ("localhost", "127.0.0.1", "::1")


@dataclass(frozen=True)
class Access:
    address: str
    password: str | None
    password_waived: bool
    extra_origins: tuple[str, ...]
    serves_files: bool = False

    def __post_init__(self) -> None:
        if not (self.is_loopback or self.password or self.password_waived):
            raise SettingsError(
                f"Listening on {self.address!r} lets other machines in. Set KAZR_PASSWORD or "
                "--password-file, or waive the password with --no-password."
            )
        for origin in self.extra_origins:
            if not name_and_port(origin)[0]:
                raise SettingsError(f"--allow-origin takes HOST or HOST:PORT, not {origin!r}.")

    @property
    def needs_token(self) -> bool:
        """Other accounts on this computer can reach the port too."""
        return self.serves_files and not (self.password or self.password_waived)

    @property
    def is_open(self) -> bool:
        return not (self.password or self.needs_token)

    @property
    def is_loopback(self) -> bool:
        try:
            return ipaddress.ip_address(self.address).is_loopback
        except ValueError:
            return self.address == "localhost"

    def url(self, port: int) -> str:
        """Where a browser on this machine finds the server."""
        host = "localhost" if self.address in _EVERY_INTERFACE else self.address
        return f"http://{f'[{host}]' if ':' in host else host}:{port}/"

    def listen(self, port: int) -> list[socket.socket]:
        try:
            return bind_sockets(port, self.address)
        except OSError as error:
            raise SettingsError(
                f"Cannot listen on {self.address}, port {port}: {error.strerror}. "
                "Choose another --port or --address."
            ) from error

    def admits_host(self, host: str) -> bool:
        """By its name alone, since tunnels change the port and proxies drop it."""
        own = [] if self.address in _EVERY_INTERFACE else [self.address.lower()]
        allowed = [name_and_port(origin)[0] for origin in self.extra_origins]
        name = name_and_port(host)[0]
        return any(fnmatchcase(name, each) for each in (*_LOOPBACK_NAMES, *own, *allowed))

    def admits_origin(self, origin: str, host: str) -> bool:
        """Whether a page from `origin` may talk to the server that it calls `host`."""
        scheme, _, site = origin.partition("://")
        name, port = name_and_port(site)
        usual = 443 if scheme == "https" else 80
        called, called_port = name_and_port(host)
        return (name, port or usual) == (called, called_port or usual) or any(
            fnmatchcase(name, allowed) and allowed_port in (None, port or usual)
            for allowed, allowed_port in map(name_and_port, self.extra_origins)
        )

    def admits_password(self, typed: str) -> bool:
        return self.password is not None and same_secret(_tidy(typed), _tidy(self.password))


def name_and_port(host: str) -> tuple[str, int | None]:
    """The name is in lower case, and empty if `host` is not HOST or HOST:PORT."""
    try:
        parts = urlsplit(f"//{host}")
        if parts.netloc == host and "@" not in host:
            return (parts.hostname or "").removesuffix("."), parts.port
    except ValueError:
        pass
    return "", None


def same_secret(given: str, secret: str) -> bool:
    return secrets.compare_digest(*(text.encode(errors="replace") for text in (given, secret)))


def _tidy(password: str) -> str:
    """Nobody can see a blank at its end, or how a keyboard composes an accent."""
    return unicodedata.normalize("NFC", password.strip())


def read_password(file: Path | None) -> str | None:
    if file is None:
        password = os.environ.get("KAZR_PASSWORD", "")
        if password.isspace():
            raise SettingsError("KAZR_PASSWORD holds only blanks; set it to a password.")
        return password or None
    try:
        password = decode_text(file.read_bytes()).strip()
    except OSError as error:
        raise SettingsError(f"Cannot read {file}: {error.strerror}.") from error
    if not password:
        raise SettingsError(f"{file} is empty; write the password in it.")
    return password
