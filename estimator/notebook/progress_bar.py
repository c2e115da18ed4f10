"""A progress bar in Jupyter, as plain HTML that is updated in place, so that it needs no widgets."""

import functools
import html
import sys
import threading
import time
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar

from estimator import progress

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

QUIET_SECONDS = 0.5  # quicker work shows nothing
_SECONDS_BETWEEN_UPDATES = 0.2  # Jupyter stops showing a kernel's output if it comes too fast


def with_progress_bar(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Outside a notebook, or where someone listens already, nothing is shown."""

    @functools.wraps(function)
    def shown(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Result:
        if progress.is_heard() or not _in_notebook():
            return function(*arguments, **keywords)
        bar = _Bar()
        try:
            with progress.listening(bar.say, bar.advance):
                return function(*arguments, **keywords)
        finally:
            bar.remove()

    return shown


def _in_notebook() -> bool:
    ipython = sys.modules.get("IPython")
    return ipython is not None and hasattr(ipython.get_ipython(), "kernel")


class _Bar:
    def __init__(self) -> None:
        self._message, self._standing = "", progress.Standing(1.0)
        self._due = time.monotonic() + QUIET_SECONDS
        self._handle: Any = None
        self._lock = threading.Lock()  # models are sampled in several threads

    def say(self, message: str) -> None:
        self._message = message
        self._draw()

    def advance(self, standing: progress.Standing) -> None:
        self._standing = standing
        self._draw()

    def remove(self) -> None:
        if self._handle:
            self._handle.update({"text/html": "", "text/plain": ""}, raw=True)

    def _draw(self) -> None:
        from IPython.display import display

        with self._lock:
            if time.monotonic() < self._due:
                return
            self._due = time.monotonic() + _SECONDS_BETWEEN_UPDATES
            if self._handle:
                self._handle.update(self._content(), raw=True)
            else:
                self._handle = display(self._content(), raw=True, display_id=True)

    def _content(self) -> dict[str, str]:
        """A bar with no value moves to and fro, for work whose length is not known."""
        words, value, standing = [self._message], "", self._standing
        if standing.fraction < 1:
            value = f' value="{standing.fraction:.3f}"'
            words.insert(0, f"{standing.fraction:.0%}")
            if standing.leader:
                words.append(f"leading so far: {standing.leader}")
        text = " · ".join(filter(None, words))
        bar = f'<progress max="1"{value} style="width: 14em; vertical-align: middle"></progress>'
        content = f'<div class="tex2jax_ignore mathjax_ignore">{bar} {html.escape(text)}</div>'
        return {"text/html": content, "text/plain": text}
