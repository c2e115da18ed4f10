"""A quick choice of sampling times, by exchanging one at a time under a Gaussian approximation of the gain.

After Fedorov, Theory of Optimal Experiments (1972). It only proposes: `expected_gain` then scores each proposal.
"""

import itertools
from collections.abc import Sequence

import numpy as np

from estimator.data.study import Floats, Ints
from estimator.design.course import Course
from estimator.design.expected_information_gain import standard_scores
from estimator.design.posterior_predictive import Predictive, whitening
from estimator.design.schedule import SamplingLimits

_MOST_MODELS = 4  # the cost grows with the pairs of them
_PASSES = 4  # over the times, which seldom move after the second
_SPARE_RANK, _MOST_RANK = 4, 24  # directions beyond one for each constant, for curvature; and in all
_AS_EVEN = 0.02  # of the even spacing: a smaller difference in coverage is left to the gain
_TIE_BREAK = 1e-6  # the weight of the constants when only the model is asked for


class GaussianGain:
    """Each model's readings as a Gaussian of low rank, and each pair of models as the average of their two.

    `curves` holds each model's (draws, times, columns), and `earlier` its readings in the runs already planned.
    `shared` is the covariance that the run's effects and drift add to the noise, if they add any.
    """

    def __init__(
        self,
        members: Sequence[Predictive],
        curves: Sequence[Floats],
        earlier: Sequence[Floats],
        goal: str,
        shared: Floats | None,
    ) -> None:
        self._shared = shared
        aimed = any(one.target is not None for one in members)
        ranked = sorted(range(len(members)), key=lambda index: aimed and members[index].target is None)
        kept = ranked[:_MOST_MODELS]
        self._goal, self._models = goal, len(kept)
        self._prior = np.array([members[index].probability for index in kept])
        self._pairs = [] if goal == "parameters" else list(itertools.combinations(range(len(kept)), 2))
        rank = min(max(len(members[index].posterior.law.fitted) for index in kept) + _SPARE_RANK, _MOST_RANK)
        means, factors, unaimed, noise = [], [], [], []
        for one, curve, before in ((members[index], curves[index], earlier[index]) for index in kept):
            readings = np.hstack([before[: len(curve)], curve.reshape(len(curve), -1)])
            means.append(readings.mean(axis=0))
            noise.append(float(np.mean(one.noise**2)))
            centred = (readings - means[-1]) / np.sqrt(len(readings))
            # Subspace iteration finds the leading directions (Halko, Martinsson and Tropp, 2011).
            sketch = np.linalg.qr(centred @ (centred.T @ (centred @ centred[:rank].T)))[0]
            sketch = np.linalg.qr(centred @ (centred.T @ sketch))[0]
            factors.append(sketch.T @ centred)
            if aimed:  # the spread that would be left if the target were known
                score = np.zeros(len(curve)) if one.target is None else standard_scores(one.target[: len(curve)])
                unaimed.append(sketch.T @ (centred - np.outer(score, score @ centred) / len(score)))
        stacked = [(np.vstack([f, 0 * f]), 0 * means[0], v) for f, v in zip(factors + unaimed, noise * 2, strict=False)]
        for i, j in self._pairs:
            pooled = np.vstack([factors[i], factors[j]]) / 2**0.5
            stacked.append((pooled, means[i] - means[j], (noise[i] + noise[j]) / 2))
        width = 2 * rank if self._pairs else rank
        self._factor = np.array([f[:width] / np.sqrt(variance) for f, _, variance in stacked])
        self._apart = np.array([difference / np.sqrt(variance) for _, difference, variance in stacked])
        self._aimed, self._before, self._shape = aimed, earlier[0].shape[1], curves[0].shape[1:]

    def adding(self, chosen: Ints) -> Floats:
        """The gain in nats of the `chosen` times with each time of the grid added in turn."""
        times, columns = self._shape
        (factor, offered), (apart, offered_apart) = self._whitened(chosen, self._factor, self._apart[:, None])
        apart = apart.mT
        matrix = factor @ factor.transpose(0, 2, 1)
        matrix += np.eye(matrix.shape[1]) * (1 + 1e-14 * np.einsum("pii->p", matrix))[:, None, None]
        root = np.linalg.cholesky(matrix)
        inverse = np.linalg.inv(root)
        explained, free = inverse @ (factor @ apart), inverse @ offered
        volume = 2 * np.log(np.einsum("pii->pi", root)).sum(axis=1)[:, None]
        distance = (apart**2).sum(axis=1) - (explained**2).sum(axis=1)
        left = (offered_apart[:, 0] - (explained * free).sum(axis=1)).reshape(-1, times, columns)
        if columns == 1:
            spread = 1 + (free**2).sum(axis=1)
            return self._gain(volume + np.log(spread), distance + left[:, :, 0] ** 2 / spread)
        blocks = free.reshape(len(free), -1, times, columns).transpose(0, 2, 3, 1)
        spread = blocks @ blocks.transpose(0, 1, 3, 2)
        spread += np.eye(columns) * (1 + 1e-14 * spread)
        if self._pairs:
            distance = distance + (left * np.linalg.solve(spread, left[..., None])[..., 0]).sum(axis=2)
        return self._gain(volume + np.linalg.slogdet(spread)[1], distance)

    def _whitened(self, chosen: Ints, *arrays: Floats) -> list[tuple[Floats, Floats]]:
        """For each array (…, readings), those taken, and what each time would add once their errors are allowed for."""
        (times, columns), before, shared = self._shape, self._before, self._shared
        read = (chosen[:, None] * columns + np.arange(columns)).ravel()
        if shared is None:
            return [(one[..., np.r_[np.arange(before), before + read]], one[..., before:]) for one in arrays]
        of_chosen = whitening(shared[np.ix_(read, read)])
        explained = of_chosen @ shared[read]
        by_time = explained.reshape(len(read), times, columns).transpose(1, 0, 2)
        own = np.einsum("titj->tij", shared.reshape(times, columns, times, columns))
        of_each, found = whitening(own - by_time.mT @ by_time), []
        for one in arrays:
            taken = one[..., before + read] @ of_chosen
            news = (one[..., before:] - taken @ explained).reshape(-1, times, columns).swapaxes(0, 1) @ of_each
            taken = np.concatenate([one[..., :before], taken], axis=-1)
            found.append((taken, news.swapaxes(0, 1).reshape(*one.shape[:-1], -1)))
        return found

    def _gain(self, volume: Floats, distance: Floats) -> Floats:
        count, prior = self._models, self._prior
        constants = prior @ (volume[:count] - (volume[count : 2 * count] if self._aimed else 0)) / 2
        if not self._pairs:
            return constants
        # Kolchinsky and Tracey's (2017) bound on the entropy left among the models, from Bhattacharyya distances.
        confused = np.zeros((count, volume.shape[1]))
        for row, (i, j) in enumerate(self._pairs, len(volume) - len(self._pairs)):
            alike = np.exp(-np.maximum(distance[row] / 8 + volume[row] / 2 - (volume[i] + volume[j]) / 4, 0))
            confused[i] += alike * prior[j] / prior[i]
            confused[j] += alike * prior[i] / prior[j]
        left = prior @ np.log1p(confused)
        return constants - left if self._goal == "both" else _TIE_BREAK * constants - np.log(left + 1e-300)


def best_times(approximation: GaussianGain, grid: Floats, sampling: SamplingLimits, course: Course | None) -> Ints:
    """Places in the grid. Each time moves in turn to its best place given the others, of those that cover `course`."""

    def best(others: list[int]) -> int | None:
        if not (free := sampling.free(grid, grid[others])).any():
            return None
        if course:
            unevenness = np.where(free, course.unevenness(np.array(others, dtype=int)), np.inf)
            free = unevenness <= unevenness.min() + _AS_EVEN
        if free.sum() == 1:
            return int(free.argmax())
        return int(np.where(free, approximation.adding(np.array(others, dtype=int)), -np.inf).argmax())

    required = np.searchsorted(grid, sampling.required).tolist()
    chosen = evenly_along(course, grid, sampling, required) if course else list(required)
    while len(chosen) < sampling.samples and (index := best(chosen)) is not None:
        chosen.append(index)
    if len(chosen) < sampling.samples:  # the first choices left no room for the rest
        chosen, required = np.abs(grid[:, None] - sampling.even()).argmin(axis=0).tolist(), []
    for _ in range(_PASSES):
        before = list(chosen)
        for place in range(len(required), len(chosen)):
            index = best(chosen[:place] + chosen[place + 1 :])
            chosen[place] = chosen[place] if index is None else index
        if chosen == before:
            break
    return np.sort(chosen)


def evenly_along(course: Course, grid: Floats, sampling: SamplingLimits, required: list[int]) -> list[int]:
    """The required places, and others as evenly along the course as the gap allows."""
    chosen, wanted = list(required), np.linspace(0, 1, sampling.samples + 1)[1:]
    for index in required:
        wanted = np.delete(wanted, np.abs(wanted - course.position[index]).argmin())
    for position in wanted:
        if (free := sampling.free(grid, grid[chosen])).any():
            chosen.append(int(np.where(free, np.abs(course.position - position), np.inf).argmin()))
    return chosen
