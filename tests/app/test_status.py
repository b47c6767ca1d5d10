"""What the line at the foot of the page says."""

import threading

from kazr_app.catalogue.catalogue import Catalogue
from kazr_app.page.status import status_parts
from kazr_app.visitor.tasks import Priority
from kazr_core.method.machinery.compiling import waiting_for_compiler
from tests.app.visitors import visitor
from tests.core.io import files
from tests.helpers import MIXED


def status(state):
    return " ".join(status_parts(state))


def test_it_shows_the_notes_about_the_result(loop, tmp_path):
    def slowing_down(seconds):
        seconds[30:] = seconds[30] + 4 * (seconds[30:] - seconds[30])
        return seconds

    path = files.rewrite(MIXED, tmp_path / "slow.nc", time_offset=slowing_down)
    state = visitor(Catalogue([path]), loop, base="paper")
    assert "too few profiles" not in status(state)
    state.choose(product="averaged")
    assert "too few profiles" in status(loop.settle(state))


def test_it_says_so_while_this_visitor_waits_for_compiling(loop):
    catalogue, compiled = Catalogue([MIXED]), threading.Event()
    waiting, idle = (loop.settle(visitor(catalogue, loop)) for _ in range(2))

    def compile_a_kernel():
        with waiting_for_compiler():
            compiled.wait(120)

    waiting.tasks.new(Priority.NORMAL).submit(compile_a_kernel, lambda nothing: None)
    loop.run_until(lambda: waiting.compiling)
    assert "being compiled" in status(waiting) and "being compiled" not in status(idle)
    compiled.set()
    assert "being compiled" not in status(loop.settle(waiting))
