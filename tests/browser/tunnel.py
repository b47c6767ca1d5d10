"""A line to a server, like SSH's, that a test can stall or cut."""

import socket
import threading
from contextlib import suppress
from urllib.parse import urlsplit


class Tunnel:
    def __init__(self, server):
        self._target = "127.0.0.1", urlsplit(server.url).port
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.url = f"http://127.0.0.1:{self._listener.getsockname()[1]}/"
        self._flowing, self._refusing, self._ends = threading.Event(), False, []
        self._flowing.set()

    def __enter__(self):
        threading.Thread(target=self._accept, daemon=True).start()
        return self

    def __exit__(self, *error):
        self._ends.append(self._listener)
        self.cut()

    def stall(self):
        """Nothing passes, and neither side is told."""
        self._flowing.clear()

    def cut(self):
        self._refusing = True
        while self._ends:
            _hang_up(self._ends.pop())

    def resume(self):
        self._refusing = False
        self._flowing.set()

    def _accept(self):
        with suppress(OSError), self._listener:
            while True:
                near = self._listener.accept()[0]
                if self._refusing:
                    near.close()
                    continue
                far = socket.create_connection(self._target)
                self._ends += [near, far]
                for ends in ((near, far), (far, near)):
                    threading.Thread(target=self._carry, args=ends, daemon=True).start()

    def _carry(self, source, destination):
        with suppress(OSError), source:
            while data := source.recv(1 << 16):
                self._flowing.wait()
                destination.sendall(data)
        _hang_up(destination)


def _hang_up(end):
    with suppress(OSError):
        end.shutdown(socket.SHUT_RDWR)
