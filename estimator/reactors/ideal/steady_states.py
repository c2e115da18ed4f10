"""Every steady state of one stirred tank, and the one at a given conversion.

For a single reaction the whole range of its extent is scanned, so only a pair of states on the very point of merging
can be missed. For a network the same scans, reaction by reaction, give Newton's method its starts.
"""

import numpy as np
from scipy.special import expit

from estimator.data.study import Floats, Ints
from estimator.kinetics.expressions.tree import ZERO, Evaluator
from estimator.kinetics.model import TEMPERATURE
from estimator.reactors.ideal.cstr import Tank, Values, pick

_LONGEST = 1e10  # time scales, beyond which a conversion counts as out of reach
_SCAN = np.unique(np.r_[np.linspace(0, 1, 161), expit(np.linspace(-25, 25, 51))])  # of an extent; finer at its ends
_SPREAD = np.array([0.01, 0.1, 0.3, 0.5, 0.7, 0.9, 0.999])  # further starts, as shares of a range
_SCOUTS = 40  # draws on which a network's many starts are tried first
_CHECKED = 50  # draws that show whether a tank has several states
_SAME, _SAME_DECIMALS = 1e-6, 5  # states this close are one, and temperatures alike to these decimals sort as one
_ABOVE_ZERO = 1e-12  # of the key reactant's feed, so that amounts have a ratio
_SPACE_TIMES = np.geomspace(1e-4, 100, 13)  # starts, in time scales, where several may give one conversion


def _directions(tank: Tank, values: Values, points: Floats) -> Floats:
    """How one unit of each extent moves a point along the mass and heat balances, (reactions, point, lanes)."""
    changes = [flux.change.get(name, ZERO) for flux in tank.case.reactions for name in tank.names]
    *flat, cooling = tank.evaluate(Evaluator([*changes, tank.cooling]), values, points)
    directions = np.reshape(flat, (-1, *points.shape))
    directions[:, tank.count] /= 1 + cooling
    return directions


def _room(tank: Tank, points: Floats, direction: Floats) -> Floats:
    """The extent at which a reactant runs out."""
    amounts, use = points[: tank.count], -direction[: tank.count]
    room = np.divide(amounts, use, out=np.full(use.shape, np.inf), where=use > 0).min(axis=0)
    return np.where(np.isfinite(room), room, tank.case.scale)


def cold(tank: Tank, values: Values, times: Floats) -> Floats:
    """The points of a tank in which nothing reacts."""
    points = tank.unreacted(values, times)
    if tank.case.heat:
        (cooling,) = tank.evaluate(Evaluator([tank.cooling]), values, points)
        points[tank.count] = (points[tank.count] + cooling * tank.case.heat.coolant) / (1 + cooling)
    return points


def _guesses(tank: Tank, values: Values, times: Floats) -> tuple[Ints, Floats]:
    """Starts for Newton's method, and the lane of each."""
    origin = cold(tank, values, times)
    lanes, guesses = [np.arange(len(times))], [origin]
    directions = _directions(tank, values, origin)
    wide = {name: column[:, None] for name, column in values.items()}
    for index, direction in enumerate(directions):
        back = _room(tank, origin, -direction) * tank.case.law.model.reactions[index].reversible
        extents = -back[:, None] + (back + _room(tank, origin, direction))[:, None] * _SCAN
        line = np.maximum(origin[..., None] + direction[..., None] * extents, 0)
        signs = np.sign(tank.evaluate(tank.extents, wide, line)[index] - extents)
        lane, place = np.nonzero((signs[:, 1:] != signs[:, :-1]) & np.isfinite(signs[:, 1:]))
        lanes += [lane, lane]
        guesses += [line[:, lane, place], line[:, lane, place + 1]]
    for share in _SPREAD if len(directions) > 1 else ():
        point = origin
        for direction in directions:  # each reaction in turn uses this share of what the earlier ones left
            point = np.maximum(point + direction * share * _room(tank, point, direction), 0)
            lanes.append(lanes[0])
            guesses.append(point)
    return np.concatenate(lanes), np.hstack(guesses)


def all_states(
    tank: Tank, rows: Ints, times: Floats, more: tuple[Ints, Floats] | None = None, held_at: Floats | None = None
) -> Floats:
    """The distinct steady states as (point, rows, most), padded with NaN, by rising temperature and conversion.

    `more` holds further starts, and the place in `rows` of each. `held_at` gives each row a temperature of its own.
    """
    values = tank.lanes(rows) | ({} if held_at is None else {TEMPERATURE: held_at})
    found = tank.operate(values, cold(tank, values, times))
    if tank.linear and not tank.case.heat:
        return found[:, :, None]
    lanes, points = [np.arange(len(rows))], [found]
    if more is not None:
        lanes.append(more[0])
        points.append(tank.newton(pick(values, more[0]), more[1]))
    known = _distinct(tank, np.concatenate(lanes), np.hstack(points), len(rows))
    # A network has many starts, so they are tried on all draws only if they turn up something new on the first few.
    scouting = len(tank.case.reactions) > 1 and len(rows) > _SCOUTS
    for count in (_SCOUTS, len(rows)) if scouting else (len(rows),):
        lane, guesses = _guesses(tank, pick(values, np.arange(count)), times[:count])
        found = tank.newton(pick(values, lane), guesses)
        states = _distinct(tank, np.concatenate([*lanes, lane]), np.hstack([*points, found]), len(rows))
        if np.isfinite(states).sum() == np.isfinite(known).sum():
            break
    return _with_those_between(tank, values, states)


def has_several(tank: Tank, rows: Ints, times: Floats) -> bool:
    return all_states(tank, rows[:_CHECKED], times[:_CHECKED]).shape[2] > 1


def _with_those_between(tank: Tank, values: Values, states: Floats) -> Floats:
    """Steady states come in odd numbers, washout apart, so an even number calls for a search between them."""
    lane, place = np.nonzero(np.isfinite(states[0]))
    later = (place > 0) & (np.bincount(lane)[lane] % 2 == 0)
    if not later.any():
        return states
    positive = states + _ABOVE_ZERO * tank.case.scale
    first, second = (positive[:, lane[later], place[later] - back, None] for back in (1, 0))
    guesses = np.concatenate([first + (second - first) * _SPREAD, first * (second / first) ** _SPREAD], axis=2)
    owners = np.repeat(lane[later], guesses.shape[2])
    guesses[-1] = states[-1, lane[later], :1]
    guesses[tank.size : -1] = states[tank.size : -1, lane[later], :1]  # a temperature that is held stays exact
    found = tank.newton(pick(values, owners), guesses.reshape(len(states), -1))
    return _distinct(tank, np.r_[lane, owners], np.hstack([states[:, lane, place], found]), states.shape[1])


def _distinct(tank: Tank, lanes: Ints, points: Floats, count: int) -> Floats:
    sound = np.isfinite(points).all(axis=0)
    lanes, points = lanes[sound], points[:, sound]
    left = points[tank.case.species.index(tank.case.key)]
    order = np.lexsort((-left, np.round(points[tank.count], _SAME_DECIMALS), lanes))
    lanes, points = lanes[order], points[:, order]
    kept = []
    while len(lanes):  # take each lane's first, and drop all that repeat it
        present, first, which = np.unique(lanes, return_index=True, return_inverse=True)
        kept.append(np.full((len(points), count), np.nan))
        kept[-1][:, present] = points[:, first]
        differs = (np.abs(points - points[:, first[which]]) > _SAME * (points + tank.case.scale)).any(axis=0)
        lanes, points = lanes[differs], points[:, differs]
    return np.stack(kept or [np.full((len(points), count), np.nan)], axis=2)


def stabilities(tank: Tank, rows: Ints, states: Floats) -> np.ndarray:
    """The eigenvalues of `all_states`, (rows, most, size)."""
    lanes = tank.lanes(np.repeat(rows, states.shape[2]))
    return tank.eigenvalues(lanes, states.reshape(len(states), -1)).reshape(*states.shape[1:], -1)


def operating(tank: Tank, rows: Ints, times: Floats) -> Floats:
    """The points to report: each draw's first stable state, or failing that its first that is no saddle."""
    states = all_states(tank, rows, times)
    growing = (stabilities(tank, rows, states).real > 0).sum(axis=2)
    rank = np.where(np.isnan(states[0]), 3, np.where(growing == 0, 0, 1 + growing % 2))
    return states[:, np.arange(len(rows)), rank.argmin(axis=1)]


def at_conversion(tank: Tank, rows: Ints, goal: float) -> Floats:
    """A steady state at this conversion, as points; NaN where none was found.

    Of several, it is the stable one with the shortest space time, or failing that the shortest.
    """
    case, key = tank.case, tank.case.species.index(tank.case.key)
    # A tank of given size is cooled more as its flow falls, so quite different flows may give the same conversion.
    several = bool(case.heat and case.heat.exchange and case.volume)
    times = case.time_scale * (_SPACE_TIMES if several else np.ones(1))
    places = np.tile(np.arange(len(rows)), len(times))
    values = tank.lanes(rows[places])
    origin = cold(tank, values, np.repeat(times, len(rows)))
    owners, found = [], []
    for index, direction in enumerate(_directions(tank, values, origin)):
        lanes = np.flatnonzero(direction[key] != 0)
        extent = -goal * origin[key, lanes] / direction[key, lanes]
        guess, own = np.maximum(origin[:, lanes] + direction[:, lanes] * extent, 0), pick(values, lanes)
        with np.errstate(divide="ignore", invalid="ignore"):
            needed = guess[-1] * extent / tank.evaluate(tank.extents, own, guess)[index]
        usable = (needed > 0) & (needed < _LONGEST * case.time_scale)
        if not several:
            guess[-1] = needed
        owners.append(places[lanes[usable]])
        found.append(tank.newton(pick(own, usable), guess[:, usable], key))
    points = np.hstack(found)
    sound = points[-1] < _LONGEST * case.time_scale
    owner, points = np.concatenate(owners)[sound], points[:, sound]
    unstable = (tank.eigenvalues(tank.lanes(rows[owner]), points).real > 0).any(axis=1)
    order = np.lexsort((points[-1], unstable, owner))
    present, first = np.unique(owner[order], return_index=True)
    best = np.full((len(points), len(rows)), np.nan)
    best[:, present] = points[:, order[first]]
    return best
