"""Plans that a kineticist would follow: the whole course, replicates, mechanistic runs, and a first run."""

import io
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import estimator
from benchmarks import mechanisms
from benchmarks.rehearsal import candidates, posterior, quick_comparison, screened_comparison
from estimator.data.study import Event, Quantity, Study
from estimator.design.predictive_check import check_run
from estimator.design.shrinkage import revision
from estimator.errors import EstimatorError

K, TIMES = 0.025, [10, 30, 60, 100, 180, 300]


def first_order(times=TIMES, sd=0.01, **more):
    return estimator.simulate("first-order", {"k": K}, initial={"A": 1}, times=times, measure=["A"], sd=sd, **more)


def sampled(study, model="first-order"):
    return quick_comparison(study, [model], "constant", 0).best


@pytest.fixture(scope="module")
def known(with_stated_sd):
    """First order with known noise, where a reading's information on ln k is (k·t·A/sd)²."""
    return quick_comparison(with_stated_sd(first_order(), 0.01), ["first-order"], "stated", 0).best


def information(times, charge=1.0):
    return float(np.sum((K * np.array(times) * charge * np.exp(-K * np.array(times)) / 0.01) ** 2))


def bits(times, charge=1.0):
    return 0.5 * np.log2(1 + information(times, charge) / information(TIMES))


def test_the_times_cover_the_course_at_the_stated_cost(known):
    plan, bunched = (estimator.suggest(known, hold={"A": 4}, spread=spread) for spread in (True, False))
    times, tight = plan.experiments[0].times, bunched.experiments[0].times
    assert np.ptp(tight) < 40
    assert times[-1] > 250
    assert np.diff(1 - np.exp(-K * np.r_[0, times])).max() < 0.45
    assert plan.spread_cost == approx(bits(tight, 4) - bits(times, 4), abs=0.08)
    assert bunched.spread_cost is None


def test_the_smallest_step_brings_nine_tenths_of_the_gain(known):
    plan = estimator.suggest(known, vary={"A": (0.5, 20)}, times=TIMES)
    (curve,) = plan.experiments[0].curves
    assert curve.enough == approx(np.sqrt(401**0.9 - 1), rel=0.1)
    assert curve.gain_at_last == approx(0.5, abs=0.05)


def test_the_runs_for_a_precision_are_those_of_the_closed_form(known):
    now = 1.96 / np.sqrt(information(TIMES))
    plan = estimator.suggest(known, hold={"A": 1}, times=TIMES, precision=now / np.sqrt(7.5))
    assert plan.runs_needed == 7
    assert "about 7 more runs" in " ".join(plan.remarks)
    assert estimator.suggest(known, hold={"A": 1}, times=TIMES, precision=1.2 * now).settled


def test_duplicates_are_kept_and_no_plan_teaches_less_than_a_repeat():
    best = sampled(first_order(np.repeat(TIMES, 2)))
    plan = estimator.suggest(best, hold={"A": 1})
    assert set(np.unique(plan.experiments[0].times, return_counts=True)[1]) == {2}
    assert plan.information_gain >= plan.repeat_gain
    assert "in duplicate" in plan.sentence
    assert "limits given" in " ".join(estimator.suggest(best, hold={"A": 1}, samples=4).remarks)


def test_a_repeat_is_planned_where_nothing_beats_it():
    telling = [30, 35, 40, 45, 50]
    plan = estimator.suggest(sampled(first_order(telling)), vary={"A": (0.2, 1)})
    assert (plan.experiments[0].kind, list(plan.experiments[0].times)) == ("repeat", telling)
    assert plan.information_gain == plan.repeat_gain
    assert "plain repeat" in plan.remarks[0]


@pytest.fixture(scope="module")
def stalled():
    """One run that stalls, as a dying catalyst and an equilibrium both explain."""
    truth = "first-order+deactivation"
    stated = {
        "initial": {"A": "1 mM"},
        "times": [f"{time} min" for time in mechanisms.TIMES],
        "measure": ["A"],
        "sd": 0.02,
    }
    study = estimator.simulate(truth, mechanisms.TRUTHS[truth], **stated)
    return study, quick_comparison(study, [truth, "reversible"], "constant", 0)


@pytest.mark.parametrize("kind", ["product", "dose"])
def test_a_mechanistic_run_goes_round_the_loop_and_finds_the_truth(stalled, kind):
    study, comparison = stalled
    plan = estimator.suggest(comparison, vary={"A": (0.5, 1)}, allow=kind)
    assert plan.experiments[0].kind == kind
    assert {"product": "initial R (mM)", "dose": "added A (mM)"}[kind] in plan.run_sheet
    for truth in ("first-order+deactivation", "reversible"):
        (done,) = estimator.simulate(truth, mechanisms.TRUTHS[truth], sheet=plan, sd=0.02).runs
        sheet = pd.read_csv(io.StringIO(plan.run_sheet)).assign(**{"A (mM)": done.series[0].values})
        assert check_run(comparison, plan, done).as_predicted
        both = Study("", (*study.runs, *estimator.read(sheet).runs))
        after = quick_comparison(both, ["first-order+deactivation", "reversible"], "constant", 0)
        assert (after.models[0].name, after.models[0].probability > 0.95) == (truth, True)


def test_what_the_rivals_call_for_is_planned_unasked_and_only_offered_within_stated_ranges(stalled):
    assert estimator.suggest(stalled[1], hold={"A": 1}).experiments[0].kind in ("product", "dose", "longer")
    plan = estimator.suggest(stalled[1], vary={"A": (0.5, 1)}, duration=60)
    assert list(plan.experiments[0].initial) == ["A"]
    assert not plan.experiments[0].additions
    assert {one.kind for one in plan.alternatives} == {"product", "dose"}
    assert "would tell the laws apart better" in " ".join(plan.remarks)


def loaded(model, constants, levels, **more):
    study = None
    for level in levels:
        stated = {"initial": {"A": 1, **more}, "conditions": {"catalyst": level}, "measure": ["A"], "sd": 0.01}
        study = estimator.simulate(model, constants, times=TIMES, add_to=study, **stated)
    return study


def test_the_same_excess_and_other_loadings_are_weighed():
    model = "A + 2 B -> R ; k*A*B*catalyst^n"
    plan = estimator.suggest(sampled(loaded(model, {"k": 0.01, "n": 1}, (1, 2), B=3), model), allow="same-excess")
    (run,) = plan.experiments
    assert run.kind == "same-excess"
    assert run.initial["B"] - 2 * run.initial["A"] == approx(1, abs=0.05)
    plan = estimator.suggest(sampled(loaded(model, {"k": 0.01, "n": 1}, (1, 1.2), B=3), model), allow="loading")
    assert plan.experiments[0].conditions["catalyst"] in (0.5, 2.4)


def test_the_default_range_keeps_a_reagent_in_excess():
    best = sampled(first_order(conditions={"base": 2.5}))
    assert estimator.suggest(best, times=TIMES).experiments[0].initial == {"A": 2.5}
    model = "A + 2 B -> R ; k*A*B"
    study = estimator.simulate(model, {"k": 0.01}, initial={"A": 1, "B": 3}, times=TIMES, measure=["A"])
    assert max(estimator.suggest(sampled(study, model), times=TIMES).experiments[0].curves[0].values) == 3


def test_a_catalyst_that_the_reaction_returns_is_loaded_and_never_added_as_product():
    model = "A + E -> R + E ; k*A*E"
    study = estimator.simulate(model, {"k": 2.5}, initial={"A": 1, "E": 0.01}, times=TIMES, measure=["A"])
    plan = estimator.suggest(sampled(study, model), hold={"A": 1}, duration=300)
    assert {one.kind for one in plan.alternatives} == {"loading", "dose"}


def test_a_catalyst_is_restored_after_a_blank_whatever_its_rate_law():
    model = "A -> R ; k*A*catalyst/(K + catalyst)"
    best = sampled(loaded(model, {"k": 0.05, "K": 2}, (1, 4, 0)), model)
    assert estimator.suggest(best, times=TIMES).experiments[0].conditions == {"catalyst": 4}
    model = "A -> R ; k*A/(1 + K*catalyst)"  # a run without an inhibitor is no blank
    best = sampled(loaded(model, {"k": 0.05, "K": 2}, (1, 4, 0)), model)
    assert estimator.suggest(best, times=TIMES).experiments[0].conditions == {"catalyst": 0}


def test_a_fed_run_is_planned_with_its_feed(tmp_path):
    model = "A + B -> R ; k*A*B"
    rows = ["1,0,n/a,1,0,100,0.5,2", *(f"1,{time},,1,0,100,," for time in TIMES)]
    header = "run,time (min),A (M),initial A (M),initial B (M),initial volume (mL),feed rate (mL/min),feed B (M)"
    (tmp_path / "fed.csv").write_text("\n".join([header, *rows]), encoding="utf-8")
    study = estimator.simulate(model, {"k": 0.05}, sheet=tmp_path / "fed.csv", sd=0.005)
    plan = estimator.suggest(sampled(study, model), hold={"A": 1}, times=TIMES)
    assert plan.information_gain == approx(0.5, abs=0.1)
    (again,) = estimator.simulate(model, {"k": 0.05}, sheet=plan, sd=0).runs
    assert again.series[0].values == approx(study.runs[0].series[0].values, abs=0.02)


def test_a_second_dose_of_the_last_run_is_no_pattern_for_the_next():
    (plain,) = first_order().runs
    values = np.exp(-K * np.array(TIMES)) + (np.array(TIMES) > 100) * np.exp(-K * (np.array(TIMES) - 100))
    series = (replace(plain.series[0], values=values),)
    dosed = replace(plain, name="dosed", series=series, events=(Event(100, added={"A": Quantity(1)}),))
    assert not estimator.suggest(sampled(Study("", (plain, dosed))), vary={"A": (1, 4)}).experiments[0].additions


def test_rivals_that_were_never_sampled_are_not_said_to_have_failed():
    ranked = candidates(first_order(), ["first-order", "nth-order"], 0)
    comparison = screened_comparison(ranked[:1])
    rough = replace(comparison.models[0], name=ranked[1].name, probability=0.3, posterior=posterior(ranked[1], False))
    plan = estimator.suggest(replace(comparison, models=(comparison.models[0], rough)), hold={"A": 1}, times=TIMES)
    assert not plan.warnings
    assert "rough posterior" in " ".join(plan.assumptions)


def test_the_revision_of_a_width_is_that_of_students_t():
    """With ν degrees of freedom and n more, the variance changes by (ν + n·F)/(ν + n)."""
    rng = np.random.default_rng(0)
    widths = np.sqrt(8 + 4 * rng.f(4, 8, 100_000))
    widths /= np.exp(np.log(widths).mean())
    assert revision(1 / rng.chisquare(8, 4000), 4) == approx((widths.mean(), np.quantile(widths, 0.9)), abs=0.03)
    assert revision(np.ones(100), 4) == approx((1, 1))


def test_a_first_plan_catches_the_curve_when_the_guess_is_well_off():
    plan = estimator.suggest(None, half_life="30 min", vary={"S": "1:16 mM"}, hold={"B": "20 mM"})
    (run,) = plan.experiments
    assert run.initial == {"S": 4, "B": 20}
    for half_life in (10, 30, 90):
        left = 0.5 ** (np.array(run.times) / half_life)
        assert ((left > 0.1) & (left < 0.9)).sum() >= 3
        assert left[-1] < 0.25
    assert plan.run_sheet.startswith("run,time (min),S (mM),initial S (mM),initial B (mM)")
    pair = estimator.suggest(None, half_life=30, vary={"A": (1, 16)}, runs=2)
    assert [one.initial["A"] for one in pair.experiments] == [16, 1]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({}, "rough half_life"),
        ({"half_life": 5}, "range of one reactant"),
        ({"half_life": 0, "vary": {"A": (1, 2)}}, "above zero"),
        ({"half_life": "5 mM", "vary": {"A": (1, 2)}}, "s, min, h or d"),
        ({"half_life": 5, "vary": {"A": (0, 2)}}, "above zero"),
        ({"half_life": 5, "vary": {"A": (1, 2)}, "target": "k"}, "need data"),
        ({"allow": "spike"}, "no kind of run"),
        ({"precision": 5}, "like 5%"),
    ],
)
def test_impossible_requests_name_their_cause(options, words):
    with pytest.raises(EstimatorError, match=words):
        estimator.suggest(None, **options)
