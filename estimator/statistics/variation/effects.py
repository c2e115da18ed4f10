"""The ways in which real runs vary, and what is believed of each one's size before the data.

An effect is absent, or has a lognormal size: a spike-and-slab prior (Mitchell and Beauchamp, JASA 83 (1988) 1023).
With few runs the data cannot rule an effect out, and averaging over its presence lets the intervals show that.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from estimator.data.study import Floats


@dataclass(frozen=True)
class Effect:
    """`presence` is its probability; given that, its size has this `median`, and `spread` in the logarithm.

    The size levels off at a `limit`. An effect that could grow without one would end up standing in for the law.
    """

    name: str
    presence: float
    median: float
    spread: float
    limit: float = np.inf

    @property
    def label(self) -> str:
        """The name of its size among a posterior's draws."""
        return f"variation in {self.name}"

    def sizes(self, scores: Floats, limit: float | None = None) -> Floats:
        """The size at a standard normal score: zero below a threshold, and then rising through the slab's quantiles."""
        if self.presence == 1:
            in_slab = np.clip(scores, -30, 30)
        else:
            in_slab = -special.ndtri(np.clip(special.ndtr(-scores) / self.presence, 1e-30, 1.0))
        size = self.median * np.exp(self.spread * in_slab)
        return size / np.sqrt(np.sqrt(1 + (size / (limit or self.limit)) ** 4))


# Standard deviations from run to run. The first two and `response` are relative, `start` is a share of the median
# sampling time, and `baseline` a share of the column's range.
RATE = Effect("rate", 0.55, 0.045, 1.0)
CHARGE = Effect("charge", 0.5, 0.015, 0.8, 0.05)
START = Effect("start", 0.3, 0.015, 1.0, 0.1)
BASELINE = Effect("baseline", 0.5, 0.02, 1.2)
RESPONSE = Effect("response", 0.5, 0.03, 1.0, 0.5)
# Within a run: the drift's standard deviation over that of the noise, and how long it lasts, as a share of the series.
DRIFT = Effect("drift", 0.35, 1.5, 1.1)
DRIFT_TIME = Effect("drift time", 1.0, 0.1, 1.2)

EFFECTS = {effect.name: effect for effect in (RATE, CHARGE, START, BASELINE, RESPONSE, DRIFT)}


def of_constant(name: str) -> Effect:
    """The scatter of a constant that a model says `varies`: relative, or for a signed one in its natural size."""
    return replace(RATE, name=f"constant {name}", presence=1.0, median=0.2)
