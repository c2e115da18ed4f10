"""Tests across columns: totals that the reactions conserve, and columns that restate one another."""

from collections.abc import Iterator
from itertools import compress

import numpy as np
from scipy import linalg, special

from estimator.data.interpretation.trends import rough_noise
from estimator.data.study import Floats, Ints
from estimator.findings import warning
from estimator.inference.diagnostics.residuals import Residuals, group_numbers, judged, orthonormal_basis
from estimator.inference.results import Check
from estimator.kinetics.expressions.tree import Name, evaluate, names
from estimator.statistics.problem import Problem


def _side_by_side(residuals: Residuals, columns: Ints, quantity: Floats) -> tuple[Floats, Ints]:
    """A row for each run and time at which all of the columns were read, and the run of each row."""
    readings = residuals.readings
    moment = group_numbers(readings.run, readings.time)
    sums, counts = np.zeros((2, moment.max() + 1, len(readings.columns)))
    np.add.at(sums, (moment, readings.column), quantity)
    np.add.at(counts, (moment, readings.column), 1)
    whole = counts[:, columns].all(axis=1)
    runs = readings.run[np.unique(moment, return_index=True)[1]]
    return sums[whole][:, columns] / counts[whole][:, columns], runs[whole]


def restated_columns(residuals: Residuals) -> Iterator[Check]:
    """Columns tied together far more tightly than their noise allows, as when one was computed from the others."""
    readings = residuals.readings
    columns = np.array([c for c in np.unique(readings.column) if np.ptp(readings.value[readings.column == c]) > 0], int)
    table, runs = _side_by_side(residuals, columns, readings.value)
    spare = len(table) - len(set(runs)) - len(columns) + 1
    if len(columns) < 2 or spare < 3:
        return
    for run in set(runs):
        table[runs == run] -= table[runs == run].mean(axis=0)
    scatter = np.empty(len(columns))
    for place, column in enumerate(columns):  # a poor model inflates the residuals, and sparse times the rough noise
        rough = [rough_noise(series) for run in readings.runs if (series := run.column(readings.columns[column]))]
        scatter[place] = min(
            np.sqrt(np.mean(residuals.raw[readings.column == column] ** 2)), np.median(rough) or np.inf
        )
    _, sizes, directions = np.linalg.svd(table / np.maximum(scatter, 1e-300), full_matrices=False)
    tight = sizes / np.sqrt(spare) < 0.1
    weights = np.abs(directions[tight]).max(axis=0, initial=0)
    involved = [readings.columns[column] for column in columns[weights > 0.2]]
    finding = warning("restated-columns", names=involved)
    yield judged("restated columns", special.chdtr(spare, sizes[-1] ** 2) if len(involved) > 1 else 1.0, False, finding)


def mass_balance(problem: Problem, at: Floats, residuals: Residuals) -> Iterator[Check]:
    """Whether the totals of measured species that the reactions conserve stay put in the data."""
    law, readings = problem.law, residuals.readings
    species = [name for name in readings.columns if name in law.model.species and law.signals[name] == Name(name)]
    if len(species) < 2 or law.model.gas:
        return
    first_run = {name: levels[:1] for name, levels in problem.observation.simulator.conditions.items()}
    values = problem.in_run(problem.parameters.values_by_name(at[None]), 0) | first_run
    changes = [[step.change.get(name) for name in species] for step in law.model.reactions]
    matrix = [
        [0.0 if one is None else np.ravel(evaluate(law.expand(one), values))[0] for one in row] for row in changes
    ]
    conserved = linalg.null_space(np.nan_to_num(matrix))
    columns = np.array([readings.columns.index(name) for name in species])
    gaps = _side_by_side(residuals, columns, residuals.raw)[0] @ conserved
    if not gaps.size or len(gaps) < 4:
        return
    measured = _side_by_side(residuals, columns, readings.value)[0]
    progress = np.linalg.norm(measured - measured[0], axis=1)
    trend = orthonormal_basis(np.column_stack([np.ones(len(gaps)), progress]))
    if problem.estimated or names(*law.model.initial.values()):
        # A wrong rate law biases a fitted start, and with it every total, so only a drift counts.
        gaps, trend = gaps - gaps.mean(axis=0), orthonormal_basis((progress - progress.mean())[:, None])
    explained, terms = ((trend.T @ gaps) ** 2).sum(axis=0), max(trend.shape[1], 1)
    ratios = explained / terms / (np.maximum((gaps**2).sum(axis=0) - explained, 1e-300) / (len(gaps) - terms))
    worst = int(ratios.argmax())
    weights = conserved[:, worst] / np.abs(conserved[:, worst]).max()
    gap = np.abs(trend @ (trend.T @ gaps[:, worst])).max()
    share = gap / np.abs(conserved[:, worst]).max() / np.ptp(measured, axis=0).max()
    finding = warning("mass-balance", names=list(compress(species, np.abs(weights) > 0.05)), share=share)
    chance = special.fdtrc(terms, len(gaps) - terms, ratios[worst]) * gaps.shape[1]
    yield judged("mass balance", chance if share > 0.01 else 1.0, False, finding)
