"""Long work says what it is doing here; whoever started the work decides how to show that."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass


@dataclass(frozen=True)
class Standing:
    """The share of the work that is done, and the model that leads so far, if one does."""

    fraction: float
    leader: str = ""


Listener = Callable[[str], None]
Watcher = Callable[[Standing], None]

_watcher: ContextVar[Watcher | None] = ContextVar("watcher", default=None)
_listener: ContextVar[Listener | None] = ContextVar("listener", default=None)
_subject: ContextVar[str] = ContextVar("subject", default="")


def say(message: str) -> None:
    """Tell the listener, if there is one. A listener cancels the work by raising."""
    if listener := _listener.get():
        listener(_subject.get() + message)


def insist(message: str) -> None:
    """Say what the user must hear even with no listener, such as why nothing seems to happen."""
    if is_heard():
        say(message)
    else:
        logging.getLogger("estimator").warning(message)


def is_heard() -> bool:
    return _listener.get() is not None


def advance(fraction: float, leader: str = "") -> None:
    """Move the progress bar, and name the provisional leader. At 1 the bar goes, as other work may follow."""
    if watcher := _watcher.get():
        watcher(Standing(min(max(float(fraction), 0.0), 1.0), leader))


@contextmanager
def listening(listener: Listener, watcher: Watcher | None = None) -> Iterator[None]:
    """Send the messages of the enclosed work to `listener`, and how far it has come to `watcher`."""
    tokens = _listener.set(listener), _watcher.set(watcher)
    try:
        yield
    finally:
        _listener.reset(tokens[0])
        _watcher.reset(tokens[1])


@contextmanager
def about(subject: str) -> Iterator[None]:
    """Put `subject` before every message of the enclosed work."""
    token = _subject.set(f"{_subject.get()}{subject if len(subject) <= 60 else subject[:57] + '...'}: ")
    try:
        yield
    finally:
        _subject.reset(token)
