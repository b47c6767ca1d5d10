"""Who may reach the dashboard."""

import ipaddress
import os
from dataclasses import dataclass
from pathlib import Path

from kazr_core import SettingsError
from kazr_core.system.text import decode_text

_EVERY_INTERFACE = ("", "0.0.0.0", "::")


@dataclass(frozen=True)
class Access:
    address: str
    password: str | None
    password_waived: bool
    extra_origins: tuple[str, ...]

    def __post_init__(self) -> None:
        if not (self.is_loopback or self.password or self.password_waived):
            raise SettingsError(
                f"Listening on {self.address!r} lets other machines in. Set KAZR_PASSWORD or "
                "--password-file, or waive the password with --no-password."
            )
        for origin in self.extra_origins:
            host, _, port = origin.partition(":")
            if not host or "/" in origin or (port and not port.isdigit()):
                raise SettingsError(f"--allow-origin takes HOST or HOST:PORT, not {origin!r}.")

    @property
    def is_loopback(self) -> bool:
        try:
            return ipaddress.ip_address(self.address).is_loopback
        except ValueError:
            return self.address == "localhost"

    @property
    def host(self) -> str:
        """The name under which a browser on this machine finds the server."""
        if self.address in _EVERY_INTERFACE or ":" in self.address:
            return "localhost"
        return self.address

    def origins(self, port: int) -> list[str]:
        own = (f"{host}:{port}" for host in ("localhost", "127.0.0.1", self.host))
        return list(dict.fromkeys([*own, *self.extra_origins]))


def read_password(file: Path | None) -> str | None:
    if file is None:
        return os.environ.get("KAZR_PASSWORD") or None
    try:
        password = decode_text(file.read_bytes()).strip()
    except OSError as error:
        raise SettingsError(f"Cannot read {file}: {error.strerror}.") from error
    if not password:
        raise SettingsError(f"{file} is empty; write the password in it.")
    return password
