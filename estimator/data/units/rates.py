"""The unit of a rate, as an amount over a time."""

from estimator.data.units.conversion import convert, convertible
from estimator.data.units.spelling import SECONDS, canonical, powers


def per_time(unit: str) -> tuple[str, str] | None:
    """`mol/L` and `s` for `mol L-1 s-1`. None unless the unit is known, and is something per time."""
    parts = powers(unit) or ()
    times = [(name, power) for name, power in parts if name in SECONDS]
    if len(times) != 1 or times[0][1] != -1:
        return None
    rest = [name if power == 1 else f"{name}^{power:g}" for name, power in parts if name not in SECONDS]
    return canonical(" ".join(rest)), times[0][0]


def rate_factor(unit: str, concentration: str, time: str) -> float | None:
    """What one unit of concentration per unit of time reads in a rate's unit; None if that cannot be known."""
    amount, own_time = per_time(unit) or ("", "")
    if not (amount and convertible(concentration, amount) and convertible(own_time, time)):
        return None
    return convert(1.0, concentration, amount) * convert(1.0, own_time, time)
