"""Long work says what it is doing here; whoever started the work decides how to show that."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

Listener = Callable[[str], None]

_listener: ContextVar[Listener | None] = ContextVar("listener", default=None)
_subject: ContextVar[str] = ContextVar("subject", default="")


def say(message: str) -> None:
    """Tell the listener, if there is one. A listener cancels the work by raising."""
    if listener := _listener.get():
        listener(_subject.get() + message)


@contextmanager
def listening(listener: Listener) -> Iterator[None]:
    """Send the progress of the enclosed work to `listener`."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


@contextmanager
def about(subject: str) -> Iterator[None]:
    """Put `subject` before every message of the enclosed work."""
    token = _subject.set(f"{_subject.get()}{subject if len(subject) <= 60 else subject[:57] + '...'}: ")
    try:
        yield
    finally:
        _subject.reset(token)
