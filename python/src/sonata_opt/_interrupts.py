"""Ctrl-C during a call of the library.

Python runs a signal's handler only between the main thread's bytecodes, so during a call it runs in a callback.
There ctypes would drop what the handler raises, and a function cannot catch what is raised as it is entered.
"""

import contextvars
import threading
from collections.abc import Callable, Generator
from typing import TypeVar

from . import _abi

T = TypeVar("T")


def interruptibly(call: Callable[[], T], settings: _abi.Settings, calls_python: bool) -> T:
    """Makes the call. If a handler raises meanwhile, it cancels the call and raises the same."""
    if threading.current_thread() is not threading.main_thread():
        return call()
    if calls_python or settings.agents:  # weighing a large network can take long, and cannot be cancelled
        return _on_another_thread(call, settings)
    return _polled(call, settings)  # which spares a short solve the start of a thread


def _polled(call: Callable[[], T], settings: _abi.Settings) -> T:
    """The only callback resumes a generator, which unlike a function is already inside its `try`."""
    raised: list[BaseException] = []

    def poll() -> Generator[bool, None, None]:
        while True:
            try:
                while True:
                    yield bool(raised)
            except GeneratorExit:
                return
            except BaseException as error:
                raised.append(error)

    poller = poll()
    next(poller)
    settings.cancelled = _abi.Cancelled(poller.send)
    try:
        return call()
    finally:
        poller.close()
        if raised:
            raise raised.pop() from None


def _on_another_thread(call: Callable[[], T], settings: _abi.Settings) -> T:
    """No handler runs in that thread's callbacks. It keeps the arrays alive, even if a second Ctrl-C abandons it."""
    stop: list[bool] = []
    values: list[T] = []
    errors: list[BaseException] = []
    running = threading.Lock()
    running.acquire()
    settings.cancelled = _abi.Cancelled(lambda _: len(stop))

    def work() -> None:
        try:
            values.append(call())
        except BaseException as error:
            errors.append(error)
        finally:
            running.release()

    def wait() -> None:
        while not (values or errors):
            running.acquire(timeout=0.1)  # a signal that reaches another thread does not end the wait

    thread = threading.Thread(target=contextvars.copy_context().run, args=(work,), name="sonata_opt")
    try:
        thread.start()
        wait()
    except BaseException:
        stop.append(True)
        if thread.ident is not None:
            wait()
        raise
    if errors:
        raise errors.pop()
    return values.pop()
