"""Pieces of the sentences that every layer writes."""

import difflib
from collections.abc import Collection, Iterable, Sequence


def listing(items: Sequence[str], joint: str = "and") -> str:
    """The items as prose; a long list is cut short."""
    items = [*items[:7], f"{len(items) - 7} more"] if len(items) > 8 else items
    return f"{', '.join(items[:-1])} {joint} {items[-1]}" if len(items) > 1 else "".join(items)


def percent(probability: float) -> str:
    """A probability that is never rounded to a certainty."""
    if probability > 0.999 or probability < 0.001:
        return "over 99.9%" if probability > 0.5 else "under 0.1%"
    return f"{probability:.0%}" if 0.015 < probability < 0.985 else f"{probability:.1%}"


def proportion(share: float) -> str:
    """A percentage to two digits."""
    return f"{share:.0%}" if share >= 0.095 else f"{100 * share:.2g}%"


def did_you_mean(name: str, choices: Collection[str]) -> str:
    """A sentence that offers the nearest choice, or else lists them."""
    lowered = {choice.lower(): choice for choice in choices}
    if near := difflib.get_close_matches(name.lower(), lowered, 1):
        return f"Did you mean '{lowered[near[0]]}'?"
    return f"Choose from: {', '.join(choices)}." if choices else "Remove it."


def counted(number: int, noun: str) -> str:
    """`1 run`, `2 runs`."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def listed(names: Iterable[object], most: int = 8) -> str:
    """The first few names, quoted."""
    quoted = [f"'{name}'" for name in names]
    return ", ".join(quoted[:most]) + (f" and {len(quoted) - most} more" if len(quoted) > most else "")
