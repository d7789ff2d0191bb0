"""How far numba has got with kernels that are not in the cache."""

from collections.abc import Callable

from numba.core import event

_EVENT = "numba:compile"
_USUAL_FUNCTION_COUNT = 44  # functions behind a model; numba finds them only as it goes


class Compilation(event.Listener):
    """A count of the functions that numba has compiled, and of those under way."""

    def __init__(self, changed: Callable[[], None]) -> None:
        """Take the function to call after each change. It is called on the compiling thread."""
        self._changed = changed
        self.done = 0
        self.under_way = 0  # a kernel, and the functions that it is waiting for

    @property
    def expected(self) -> int:
        """The number of functions that will probably be compiled in all."""
        return max(_USUAL_FUNCTION_COUNT, self.done + self.under_way)

    def watch(self) -> None:
        """Start listening to numba."""
        event.register(_EVENT, self)

    def stop(self) -> None:
        """Stop listening to numba."""
        event.unregister(_EVENT, self)

    def on_start(self, started: event.Event) -> None:
        """Note that numba has begun to compile a function."""
        self.under_way += 1
        self._changed()

    def on_end(self, ended: event.Event) -> None:
        """Note that numba has finished the function that it began last."""
        self.done += 1
        self.under_way = max(self.under_way - 1, 0)  # it may have begun before the watch did
        self._changed()
