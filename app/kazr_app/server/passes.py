"""The signed cookies by which a browser is known again, also after a restart."""

import hashlib
import logging
import os
import secrets
import tempfile
from pathlib import Path

import platformdirs
from tornado.httputil import HTTPServerRequest
from tornado.web import RequestHandler, create_signed_value, decode_signed_value

from kazr_core.system.paths import user_path

_VALID_DAYS = 30  # as Jupyter's
_KEY_BYTES = 32


class Passes:
    """A pass holds for one port and one password. A new password ends all passes."""

    def __init__(self, port: int, password: str | None) -> None:
        key = _signing_key()
        self._key = key + (password or "").encode(errors="replace")
        # A browser keeps one set of cookies for all the ports of localhost, tunnels included.
        self._cookie = f"kazr-{hashlib.sha256(key).hexdigest()[:6]}-{port}"

    def give(self, reply: RequestHandler, name: str) -> None:
        signed = create_signed_value(self._key, self._cookie, name)
        # With no path it holds for this folder alone, and not for the rest of a hub.
        reply.set_cookie(
            self._cookie, signed, path="", expires_days=_VALID_DAYS, httponly=True, samesite="Lax"
        )

    def name_on(self, request: HTTPServerRequest) -> str | None:
        cookie = request.cookies.get(self._cookie)
        name = cookie and decode_signed_value(self._key, self._cookie, cookie.value, _VALID_DAYS)
        return name.decode() if name else None


def _signing_key() -> bytes:
    folder = user_path(
        os.environ.get("KAZR_STATE") or platformdirs.user_state_path("kazr-explorer")
    )
    path, key = folder / "cookie-key", secrets.token_bytes(_KEY_BYTES)
    try:
        if path.exists() and len(kept := path.read_bytes()) == _KEY_BYTES:
            return kept
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        with tempfile.NamedTemporaryFile(dir=folder, delete=False) as file:  # for its owner alone
            file.write(key)
        Path(file.name).replace(path)
    except OSError as error:
        logging.getLogger("kazr").warning(
            f"Cannot keep a key in {folder} ({error.strerror}), so browsers must log in again "
            "after a restart. You can name another folder in KAZR_STATE."
        )
    return key
