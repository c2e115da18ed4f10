"""Which rows of a table belong to which run. Two runs merged into one would be a silent misread."""

import numpy as np

from estimator.data.study import Floats, Ints
from estimator.ingest import vocabulary as words
from estimator.ingest.columns.header_cell import value_rank
from estimator.ingest.columns.header_rows import Column
from estimator.ingest.columns.values import Labels, Numbers, filled_down, measured_among
from estimator.ingest.context import Context
from estimator.ingest.layout.restarts import split_at_restarts
from estimator.ingest.layout.table_body import RawTable
from estimator.ingest.remedies import Refusal, Remedy

_DEGREES_APART = 2.0  # temperatures closer than this are one bath, wandering


def rows_by_code(codes: Ints) -> list[Ints]:
    """The positions of each distinct code, in order of first appearance."""
    order = np.argsort(codes, kind="stable")
    return sorted(np.split(order, np.flatnonzero(np.diff(codes[order])) + 1), key=lambda rows: rows[0])


def constant_within(values: Floats, codes: Ints) -> bool:
    """Whether each group has one value at most, gaps aside."""
    present = ~np.isnan(values)
    one = np.full(codes.max() + 1, np.nan)
    one[codes[present]] = values[present]
    return bool((one[codes[present]] == values[present]).all())


def _distinct(*keys: np.ndarray) -> int:
    order = np.lexsort(keys)
    return 1 + int(np.any([np.diff(key[order]) != 0 for key in keys], axis=0).sum())


def _joined(runs: Labels, more: Labels) -> Labels:
    if runs.names == [""]:
        return more
    pairs, codes = np.unique(runs.codes * len(more.names) + more.codes, return_inverse=True)
    names = [f"{runs.names[pair // len(more.names)]} {more.names[pair % len(more.names)]}" for pair in pairs]
    return Labels(codes, names)


def _holds_series(labels: Ints, runs: Labels, times: Floats) -> bool:
    """Whether the labels divide the runs further, into groups that have several times each."""
    groups = _distinct(runs.codes, labels)
    return groups > _distinct(runs.codes) and _distinct(runs.codes, labels, times) >= 2 * groups


def _separates(labels: Ints, runs: Labels, times: Floats, species: Ints) -> bool:
    """Whether the labels tell apart series that would otherwise overlap in time."""
    if not _holds_series(labels, runs, times):
        return False
    if _distinct(runs.codes, species, labels, times) > _distinct(runs.codes, species, times):
        return True
    same = (np.diff(runs.codes) == 0) & (np.diff(species) == 0)
    changes = same & (np.diff(labels) != 0)
    return bool(changes.any() and (np.diff(times)[changes] < 0).all() and (np.diff(times)[same & ~changes] >= 0).all())


def species_column(table: RawTable, columns: list[Column], measured: list[Numbers], times: Floats) -> Column | None:
    """The column that makes this a long table, if there is one."""
    named = [column for column in columns if column.role == "species"]
    generic = any(value_rank(one.column.name) is not None and len(one.column.name) > 1 for one in measured)
    if named and not generic and len(measured) > 1 and len(Labels.read(table, named[0].index).names) == 1:
        return None  # a wide table that also says which compound was studied
    if named or not generic:
        return next(iter(named), None)
    nothing = Labels(np.zeros(len(times), np.int64), [""])
    for column in (c for c in columns if c.role == "text" or words.MAYBE_SPECIES.match(c.word)):
        if column.declared or words.CONDITION.search(column.word) or [column] == [one.column for one in measured]:
            continue
        if _separates(Labels.read(table, column.index).filled_down().codes, nothing, times, nothing.codes):
            if words.MAYBE_SPECIES.match(column.word) or any(other.role in ("run", "sample") for other in columns):
                return column
            remedies = [
                Remedy(f"--rename '{column.text}=species'", rename={column.text: "species"}),
                Remedy(f"--run-column '{column.text}'", run_column=column.text),
            ]
            raise Refusal(f"{table.where}: '{column.text}' may name species or runs.", remedies, "Say which with")
    return None


def _one_spelling(labels: Labels, table: RawTable, times: Floats, species: Ints, context: Context) -> Labels:
    """`FIRST` in one row and `first` in the rest are one run, unless each has readings of its own at the same times."""
    spellings: dict[str, list[int]] = {}
    for code, name in enumerate(labels.names):
        spellings.setdefault(words.spelling(name), []).append(code)
    codes = labels.codes.copy()
    for alike in (alike for alike in spellings.values() if len(alike) > 1 and not table.is_export):
        usual, *others = sorted(alike, key=lambda code: -int((labels.codes == code).sum()))
        for other in others:
            own, both = labels.codes == other, (labels.codes == other) | (codes == usual)
            apart = _distinct(species[own], times[own]) + _distinct(species[codes == usual], times[codes == usual])
            pair = f"'{labels.names[other]}' and '{labels.names[usual]}'"
            if len(labels.names[usual]) > 1 and (
                np.ptp(times[own]) == 0 or _distinct(species[both], times[both]) == apart
            ):
                codes[own] = usual
                context.note(table.where, f"{pair} are taken as one name.")
            else:
                context.note(table.where, f"{pair} are kept apart; if they are one, spell them alike.")
    return Labels(codes, labels.names)


def group_rows(
    table: RawTable, columns: list[Column], numbers: list[Numbers], times: Floats, species: Ints, context: Context
) -> tuple[Labels, list[Column]]:
    """Each row's run, whose name is empty if nothing names it, and the columns that decided.

    Runs come from a run column; failing that, from labels or conditions under which time starts again.
    """
    grid, runs, used = table.grid, Labels(np.zeros(len(times), np.int64), [""]), []
    for column in (column for column in columns if column.role == "run"):
        labels = Labels.read(table, column.index).filled_down()
        if labels.names == [""]:
            continue
        labels = _one_spelling(labels, table, times, species, context)
        if labels.blank()[0]:
            remedy = Remedy("leave the column out with --ignore", ignore=(column.text,))
            raise grid.refusal(table.rows[0], column.index, "should name a run.", Remedy("fill it in"), remedy)
        varies = any(n.column.role != "measured" and not constant_within(n.values, runs.codes) for n in numbers)
        plain = column.declared or column.name.lower() == "run" or varies
        if plain or len(labels.names) < 3 or _distinct(labels.codes, times) > len(labels.names) or np.ptp(times) == 0:
            runs = _joined(runs, labels)
            used.append(column)
        else:
            context.note(grid.name, f"'{column.text}' numbers the samples, not runs; --run-column overrides that.")
    named = bool(used)
    if table.is_export or context.options.run_column:
        return runs, used
    for column in (column for column in columns if column.role in ("sample", "text")):
        labels = Labels.read(table, column.index).filled_down()
        if labels.blank()[0] or (named and not words.CONDITION.search(column.word)):
            continue
        labels = _one_spelling(labels, table, times, species, context)
        plainly = column.role == "sample" and not used and _holds_series(labels.codes, runs, times)
        if not named and words.INGREDIENT.match(column.word):
            spelt = np.unique([name.casefold() for name in labels.names], return_inverse=True)[1]
            plainly = _distinct(runs.codes, spelt[labels.codes]) > _distinct(runs.codes)
        if plainly or _separates(labels.codes, runs, times, species):
            runs = _joined(runs, labels)
            used.append(column)
            context.note(
                grid.name, f"'{column.text}' is taken to name the runs; --ignore or --run-column overrides that."
            )
    measured = len(measured_among(numbers))
    for one in numbers:
        if one.column.role != "sd" and not constant_within(one.values, runs.codes):
            levels = _levels(one, runs, times, species, named, measured)
            if levels:
                runs = _joined(runs, levels)
                context.note(grid.name, f"each value of '{one.column.text}' is taken as a run of its own.")
    if not named and not species.any() and not any(words.REPLICATE.match(c.word) for c in columns):
        readings = [one.values for one in measured_among(numbers)]
        if divided := split_at_restarts(runs, rows_by_code(runs.codes), times, readings):
            runs = divided
            context.note(
                grid.name, "time starts again and the readings differ, so each block is a run; a run column settles it."
            )
    return runs, used


def _is_factor(values: Floats, times: Floats) -> bool:
    """Whether each of a few values occurs exactly once at each time, which no measurement would do."""
    if len(np.unique(values[:300])) > len(values[:300]) / 3:
        return False
    return _distinct(values) * _distinct(times) == _distinct(values, times) == len(times)


def _levels(one: Numbers, runs: Labels, times: Floats, species: Ints, named: bool, measured: int) -> Labels | None:
    """The values of a column as labels, if they mark out runs."""
    column = one.column
    values = filled_down(one.values, np.isnan(one.values))
    if np.isnan(values[0]) or column.run or (named and column.role != "temperature"):
        return None
    if column.role == "initial" and not column.name and species.any():
        return None
    if column.role == "measured":
        at_restarts = (np.diff(times)[np.diff(values) != 0] < 0).all()
        likely = at_restarts or words.CONDITION.search(column.word) or _is_factor(values, times)
        if column.declared or measured < 2 or not likely:
            return None
    levels, codes = np.unique(values, return_inverse=True)
    if column.role == "temperature":
        begins = np.append(True, np.diff(levels) >= _DEGREES_APART)
        levels, codes = levels[begins], (np.cumsum(begins) - 1)[codes]
    if len(levels) < 2:
        return None
    if column.role in ("temperature", "measured") and not _separates(codes, runs, times, species):
        clashes = _distinct(runs.codes, species, codes, times) > _distinct(runs.codes, species, times)
        # A log runs forward from the start. Rows that do not were each held at their temperature, and read once.
        screened = not named and times.min() > 0 and (np.diff(times)[np.diff(codes) != 0] < 0).any()
        if column.role == "measured" or not (clashes or screened):
            return None
    prefix = {"temperature": "", "initial": f"{column.name}0="}.get(column.role, f"{column.name}=")
    return Labels(codes, [f"{prefix}{level:.10g} {column.unit}".strip() for level in levels])
