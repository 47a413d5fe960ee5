"""One context for all the threads that want it at once: a process can have only one Ray."""

import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import AbstractContextManager, ExitStack, contextmanager


def _enter(stack: ExitStack, context: AbstractContextManager[None]) -> None:
    if threading.current_thread() is threading.main_thread():
        stack.enter_context(context)
        return
    # Linux ends Ray's processes with the thread that started them, and this one may leave first.
    ready: Future[None] = Future()
    released = threading.Event()

    def keep() -> None:
        try:
            with context:
                ready.set_result(None)
                released.wait()
        except BaseException as error:
            if ready.done():
                raise
            ready.set_exception(error)

    keeper = threading.Thread(target=keep, name="pcomimo-ray", daemon=True)
    stack.callback(keeper.join)
    stack.callback(released.set)
    keeper.start()
    ready.result()


class Shared:
    """The first to come enters the context, and the last to go leaves it."""

    def __init__(self) -> None:
        self._lock, self._users, self._stack = threading.RLock(), 0, ExitStack()

    @contextmanager
    def using(self, needed: Callable[[], AbstractContextManager[None] | None]) -> Iterator[None]:
        """`needed` is asked by one thread at a time, and gives a context if there is none yet."""
        with self._lock, ExitStack() as stack:
            if context := needed():
                _enter(stack, context)
                self._stack.push(stack.pop_all())
            self._users += 1
        try:
            yield
        finally:
            with self._lock:
                self._users -= 1
                if not self._users:
                    self._stack.close()
