"""Ctrl-C during the library's long calls."""

import os
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from gnmpc import _core


def watch_the_main_thread() -> None:
    """Only its calls run Python's signal handlers. In a child, it is the thread that forked."""
    _core.set_main_thread(threading.main_thread().ident or 0)
    os.register_at_fork(after_in_child=lambda: _core.set_main_thread(threading.get_ident()))


@contextmanager
def deferred_interrupt() -> Iterator[threading.Event]:
    """The first Ctrl-C only sets the event; a second one raises. A handler of the user's own stays."""
    pressed = threading.Event()
    is_main_thread = threading.current_thread() is threading.main_thread()
    if not is_main_thread or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield pressed
        return

    def on_signal(*_: object) -> None:
        pressed.set()
        signal.signal(signal.SIGINT, signal.default_int_handler)

    signal.signal(signal.SIGINT, on_signal)
    try:
        yield pressed
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
