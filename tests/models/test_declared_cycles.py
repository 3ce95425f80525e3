"""Life cycles as users write them: what is refused, and what cannot be estimated."""

import numpy as np
import pandas as pd
import pytest

import ddpop
from ddpop import FormulaError, LifeCycle, ModelError
from ddpop.lifecycle import steps
from tests.models import catalogue, cycles
from tests.models.probe import quietly

BIRTHS, RECRUITS = "adult -> young: births(fecundity)", "young -> adult: survival[young]"
STAYS = "adult -> adult: survival[adult]"


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (
            [STAYS, "adult -> old: survival[adult] * ageing"],
            r"Line 4 .*lines 3 and 4, add up to 2 if .*\(1 - growth\)",
        ),
        (
            ["adult -> adult: survival[adult] * staying", "adult -> old: survival[adult] * ageing"],
            "Line 4 .*add up to 2",
        ),
        (["adult -> adult: 0.7", "adult -> old: 0.4"], "Line 4 .*add up to 1.1"),
        ([STAYS, "floater -> adult: survival[adult]"], "Line 4 .*ever reaches 'floater'"),
        (["adult -> adults: survival[adult]"], "Line 3 .*Did you mean 'adult'"),
        (["adult -> adult: 1"], "Line 3 .*never die"),
        (["adult -> adult: 1.2"], r"Line 3 .*write births\(1.2\)"),
        (["adult -> adult: fecundity"], "Line 3 .*a probability, and also in births"),
        (["adult -> adult: survival"], "Line 3 .*class in brackets everywhere, or nowhere"),
        (["adult -> adult: recapture"], "Line 3 .*another meaning"),
        (["adult -> young: survival[adult]"], "Line 3 .*only births lead there"),
        (["adult -> adult: a + b"], "Line 3 .*a line of its own"),
        (["adult adult survival"], "Line 3 .*write a stage, ->"),
        (["adult -> adult: staying * (1 - staying)"], "Line 3 .*both happen and fail"),
        (["adult -> 2: survival[adult]"], "Line 3 .*be mistaken for an age"),
    ],
)
def test_a_cycle_that_cannot_work_is_refused_with_its_line(lines, message):
    with pytest.raises(ModelError, match=message) as refusal:
        LifeCycle(BIRTHS, RECRUITS, *lines)
    assert lines[-1] in str(refusal.value)


@pytest.mark.parametrize(
    ("lines", "message"),
    [([STAYS], "no stage gives birth"), ([BIRTHS, STAYS], "no arrow leaves"), ([], "from 1 to")],
)
def test_a_cycle_needs_births_that_lead_somewhere(lines, message):
    with pytest.raises(ModelError, match=message):
        LifeCycle(*lines)


def test_its_text_is_never_run(tmp_path):
    trace = tmp_path / "x"
    for text in (f"open('{trace}', 'w')", "births(__import__('os'))", "a; target += 1", "{{ 1 }}"):
        with pytest.raises(ModelError, match="Line 3"):
            LifeCycle(BIRTHS, RECRUITS, f"adult -> adult: {text}")
    assert not trace.exists()


def chain(stages):
    names = ["adult", *(f"s{n}" for n in range(1, stages))]
    return [BIRTHS, RECRUITS, *map("{} -> {}: survival[adult]".format, names, names[1:])]


def test_the_limits():
    assert len(LifeCycle(chain(60)).stages) == 60
    with pytest.raises(ModelError, match="60 stages, not 61"):
        LifeCycle(chain(61))
    with pytest.raises(ModelError, match="400 lines"):
        LifeCycle(chain(500))
    with pytest.raises(ModelError, match="14 rates at most"):
        LifeCycle(BIRTHS, RECRUITS, "adult -> adult: " + "*".join(f"r{n}" for n in range(15)))
    with pytest.raises(ModelError, match="62 states, and the limit is 60"):
        ddpop.ipm(data=cycles.simulated("two sexes")[0], life_cycle=chain(31), sexes=2)


def test_a_formula_needs_a_rate_that_some_arrow_has():
    data = cycles.simulated("skipping")[0]
    with pytest.raises(FormulaError, match=r"no arrow has it. Did you mean 'breeding'"):
        ddpop.ipm("breding ~ 1", data=data, life_cycle=cycles.SKIPPING)
    with pytest.raises(FormulaError, match="maturation"):
        ddpop.ipm("maturation ~ 1", data=data, life_cycle=cycles.SKIPPING)


@pytest.mark.parametrize("name", ["closed", "skipping", "no latest age", "two sexes"])
def test_a_model_s_cycle_can_be_printed_and_passed_back(name):
    model = catalogue.model(name)
    again = quietly(model.update, life_cycle=str(model.life_cycle), first_breeding=1)
    assert again.life_cycle == model.life_cycle
    assert again.priors == model.priors
    assert again.description.cycle.labels == model.description.cycle.labels


def test_comments_and_spacing_do_not_matter():
    text = f"# swifts\n{BIRTHS}  # of both sexes\n\n   {RECRUITS}\n{STAYS}"
    assert LifeCycle(text) == LifeCycle(BIRTHS, RECRUITS, STAYS)


def doubts(*formulas, trials):
    settings = cycles.SKIPPERS | {"unseen": ["skipper"], "trials": trials}
    data, _ = ddpop.simulate(**settings, years=9, count_sd=3, seed=4)
    cycle = str(cycles.SKIPPING).replace(
        "skipper: survival[adult] * (1 - breeding[skipper])", "skipper: 0.01"
    )
    cycle = cycle.replace("survival[adult] * breeding[skipper]", "0.99 * waiting * returning")
    model = quietly(ddpop.ipm, *formulas, data=data, life_cycle=cycle, unseen=["skipper"])
    return [text for text in model.description.cautions if "cannot separate" in text]


def test_rates_that_only_act_as_a_product_are_named_before_sampling():
    (doubt,) = doubts(trials=None)
    assert "waiting and returning" in doubt


def test_trials_separate_them():
    data = cycles.simulated("unseen skippers")[0]
    cycle = str(cycles.SKIPPING).replace("young -> breeder: ", "young -> breeder: settling * ")
    tables = {"counts": data.count_series.drop(columns="se"), "productivity": data.productivity}
    trials = pd.DataFrame({"year": [2003], "rate": "settling", "trials": 40, "successes": 30})
    for more, is_named in (({}, True), ({"trials": trials}, False)):
        study = ddpop.Data(**tables, captures=data.captures, **more)
        model = quietly(ddpop.ipm, data=study, life_cycle=cycle, unseen=["skipper"])
        assert any("settling" in text for text in model.description.cautions) == is_named


@pytest.mark.parametrize("name", cycles.MODELS)
def test_a_well_posed_study_gets_no_such_doubt(name):
    assert not any("cannot separate" in text for text in cycles.model(name).description.cautions)


def test_movement_is_the_chance_of_leaving_and_none_is_lost_on_the_way():
    cycle = cycles.model("movement").description.cycle
    rates = {own.label: np.array(0.2 if own.rate == "movement" else 0.5) for own in cycle.classes}
    moved = steps.transitions(cycle, rates)
    assert np.allclose(moved.sum(axis=1), 0.5)
    is_away = np.not_equal.outer(
        *(np.array([s.stratum.site for s in own]) for own in (cycle.origins, cycle.states))
    )
    assert np.allclose((moved * is_away).sum(axis=1), 0.5 * 0.2)
