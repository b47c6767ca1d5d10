"""The proof that a visitor is the one who started the server."""

import secrets

from kazr_app.server.access import same_secret


class Token:
    def __init__(self) -> None:
        self.printed = secrets.token_urlsafe(24)
        self._once: str | None = None

    def once(self) -> str:
        """One for the command that starts the browser, which others on the machine can read."""
        self._once = secrets.token_urlsafe(24)
        return self._once

    def accepts(self, given: str) -> bool:
        if self._once and same_secret(given, self._once):
            self._once = None
            return True
        return same_secret(given, self.printed)
