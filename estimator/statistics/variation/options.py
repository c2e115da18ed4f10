"""What users may ask of the variation between and within runs."""

from collections.abc import Iterable

from estimator.errors import EstimatorError
from estimator.statistics.variation.effects import EFFECTS
from estimator.wording import did_you_mean

_ALONE = ("auto", "none")


def parse_variation(text: str | Iterable[str] | None, noise: str) -> str:
    """Return "auto", "none", or the effects named, joined by commas in the order of `EFFECTS`.

    Where nothing is asked, a named noise model is the whole error model.
    """
    if text is None:
        return "auto" if noise == "auto" else "none"
    advice = f"Write auto, none, or a list from {', '.join(EFFECTS)}."
    parts = [text] if isinstance(text, str) or not isinstance(text, Iterable) else list(text)
    if not parts:
        return "none"
    asked = [name for part in parts for name in str(part).lower().replace(",", " ").split()]
    if not asked:
        raise EstimatorError(f"The variation is empty. {advice}")
    for name in asked:
        if name not in (*_ALONE, *EFFECTS):
            hint = did_you_mean(name, [*_ALONE, *EFFECTS])
            raise EstimatorError(f"There is no variation '{name}'. {hint}")
        if name in _ALONE and set(asked) != {name}:
            raise EstimatorError(f"The variation '{name}' cannot be part of a list. {advice}")
    return ",".join(name for name in (*_ALONE, *EFFECTS) if name in asked)
