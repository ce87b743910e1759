"""Ctrl-C during the library's long calls. Python only acts on a signal while it runs its own code."""

import signal
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from typing import TypeVar

Result = TypeVar("Result")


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


def run_interruptibly(work: Callable[[], Result]) -> Result:
    """Waits for `work` on another thread, so that Ctrl-C raises at once. The work then ends unobserved."""
    outcome: Future[Result] = Future()

    def run() -> None:
        try:
            outcome.set_result(work())
        except BaseException as error:
            outcome.set_exception(error)

    worker = threading.Thread(target=run, name="gnmpc", daemon=True)
    worker.start()
    # A signal that the system hands to another thread does not end a wait.
    while worker.is_alive():
        worker.join(0.1)
    return outcome.result()
