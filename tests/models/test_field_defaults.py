"""What the defaults make of real field work, and what is refused before sampling."""

import numpy as np
import pandas as pd
import pytest

import ddpop
from ddpop import Data, DataError, DdpopWarning, FormulaError, ModelError
from ddpop.lifecycle import steps
from tests.catalogue.fits import short_fit
from tests.models import field_work
from tests.models.cycles import AGES
from tests.models.probe import quietly


def study(**settings):
    usual = {"rates": AGES, "start": (60, 90), "years": 15, "count_sd": 5, "seed": 1}
    return ddpop.simulate(**usual | settings)[0]


def tables(data, **changes):
    names = ("productivity", "captures", "fates", "trials", "harvest")
    found = {name: getattr(data, name) for name in names} | {"counts": data.counts}
    return quietly(Data, **found | changes)


def test_clean_studies_with_nests_seldom_print_anything_more():
    def is_changed(data):
        text, plain = (str(quietly(ddpop.ipm, data=own)) for own in (data, tables(data)))
        return text.replace("\n  note: productivity: read as one row for each brood", "") != plain

    assert sum(is_changed(study(nests=True, seed=seed)) for seed in range(20)) <= 1


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"rates": AGES | {"brood_dispersion": 0.5}}, "log brood_dispersion = Intercept"),
        (
            {"rates": field_work.DEER | {"recapture": 0.5}, "brood_family": "binomial"},
            "logit fecundity",
        ),
    ],
)
def test_the_family_follows_the_nests_and_is_kept(settings, words, tmp_path):
    model = ddpop.ipm(data=(data := study(**settings)))
    assert words in str(model)
    assert words not in str(model.update(brood_family="poisson"))
    data.save(tmp_path / "study")
    assert ddpop.read_data(tmp_path / "study") == data == Data.from_dict(data.to_dict())


def test_clear_transients_are_allowed_for_unless_the_user_has_spoken():
    data = study(rates=AGES | {"residency": 0.4})
    with pytest.warns(DdpopWarning, match="So the model has 'residency ~ 1'"):
        model = ddpop.ipm(data=data)
    tests = model.capture_tests()
    assert "The model allows for that" in tests.reading and not tests.fails
    closed = quietly(ddpop.ipm, data=data, closed=True)
    assert "residency" not in str(closed) and closed.capture_tests().fails


def test_a_clear_response_to_capture_likewise():
    data = study(rates=AGES | {"recapture": 0.4}, previous_capture=1.5)
    with pytest.warns(DdpopWarning, match=r"recapture ~ previous_capture \+ \(1\|year\)"):
        model = ddpop.ipm(data=data)
    assert "recapture:previous_capture" in model.priors
    assert "recapture:previous_capture" not in ddpop.ipm("recapture ~ 1", data=data).priors
    assert "previous" not in str(model.update("recapture ~ . - previous_capture"))


def test_the_shrikes_respond_to_capture(shared_data):
    model = quietly(ddpop.ipm, data=ddpop.read_data(shared_data / "shrike"))
    assert "recapture:previous_capture" in model.priors


def test_no_effort_by_site():
    model = field_work.model("field work at sites")
    idle = [own.of_rate("recapture")[0].idle_years for own in model.description.sites.values()]
    assert idle == [(2004,), ()]
    with pytest.raises(DataError, match=r"Oak.*2004 is listed in no_effort"):
        model.update(no_effort={"Oak": [2004]})
    with pytest.raises(ModelError, match="Did you mean 'Oak'"):
        model.update(no_effort={"Oaks": [2004]})


def test_no_effort_at_one_of_some_linked_sites():
    sites = {"Ash": {"no_effort": [2004]}, "Oak": {}}
    data = study(rates=AGES | {"movement[0]": 0.2}, sites=sites)
    model = quietly(ddpop.ipm, "movement[0] ~ 1", data=data, no_effort={"Ash": [2004]})
    assert [p.idle_years for p in model.description.of_rate("recapture")] == [(2004,), ()]
    with pytest.raises(DataError, match="recaptured at Oak"):
        model.update(no_effort={"Oak": [2004]})


def counts(years, **columns):
    return pd.DataFrame({"year": years, "count": 40 + np.arange(len(years)) % 7, **columns})


@pytest.mark.parametrize(
    "table",
    [
        counts([1, 1, 2, 3, 4], visit=[1, 2, 1, 1, 1]),
        counts([1, 1, 2, 2, 3, 3, 4, 5, 5, 5]),
        counts([2001, 2001, 2002], date=["2001-05-01", "2001-05-20", "2002-05-03"]),
    ],
)
def test_repeated_counts_are_read_and_saved(table, tmp_path):
    data = Data(counts=table)
    assert len(data.count_series) == len(table)
    assert data.counts.iloc[0] == 40.5
    data.save(tmp_path / "study")
    assert ddpop.read_data(tmp_path / "study") == data == Data.from_dict(data.to_dict())


@pytest.mark.parametrize(
    "table",
    [
        counts([1, 2, 3, 3, 5, 6]),
        counts([1, 2, 3, 3, 4, 5]),
        counts([1, 1, 2, 2, 3, 3, 3, 3, 5, 5, 6, 6]),
        pd.concat([counts([1, 2, 3, 4, 5])] * 2),
        counts([1, 1, 2, 2, 2], visit=[1, 2, 1, 2, 2]),
    ],
)
def test_a_year_typed_twice_is_still_noticed(table):
    with pytest.raises(DataError, match=r"appears twice.*column 'visit'"):
        Data(counts=table)


def test_a_minimum_may_be_a_flag_or_the_number_itself():
    nests = pd.DataFrame({"year": [1, 1, 2], "offspring": [3, 4, 0]})
    flagged = Data(productivity=nests.assign(at_least=["yes", "no", None]))
    assert "known only as a minimum: 1" in str(flagged)
    assert flagged == Data(
        productivity=nests.assign(offspring=[None, 4, 0], at_least=[3, None, None])
    )
    with pytest.raises(DataError, match="a row for each nest"):
        Data(productivity=nests[1:].assign(females=5, at_least=[1, 0]))


def test_broods_that_do_not_suit_their_family():
    with pytest.raises(DataError, match=r"one female has 2 young in 2001.*'hurdle'"):
        ddpop.ipm(data=study(nests=True), brood_family="binomial")
    with pytest.raises(ModelError, match="a row for each nest"):
        ddpop.ipm("nest_success ~ 1", data=study())
    with pytest.raises(FormulaError, match=r"fecundity is nest_success \* brood_size"):
        ddpop.ipm("fecundity ~ 1", data=study(nests=True), brood_family="hurdle")


def test_a_hurdle_s_fecundity_is_the_product_of_its_parts():
    fit = short_fit("hurdle")
    assert np.allclose(fit.draws("fecundity"), fit.draws("nest_success") * fit.draws("brood_size"))
    assert "fecundity" in fit.rates().index


@pytest.mark.parametrize(
    ("changes", "formula", "message"),
    [
        ({"fates": None, "trials": None}, "reporting ~ 1", "Nothing identifies the harvest"),
        ({"fates": None, "counts": None}, "harvest ~ 1", "Nothing identifies.*Add counts; or"),
        (
            {"fates": None, "trials": None, "harvest": None},
            "harvest ~ 1",
            "No data separate harvest",
        ),
        (
            {"harvest": pd.DataFrame({"year": [2003], "count": [9000]})},
            "harvest ~ 1",
            "9000 in 2003",
        ),
        ({"removals": pd.DataFrame({"year": [2003], "count": [5]})}, "harvest ~ 1", "both known"),
    ],
)
def test_a_harvest_that_cannot_be_fitted(changes, formula, message):
    data = tables(field_work.simulated("harvest rate")[0], **changes)
    with pytest.raises(ModelError, match=message):
        quietly(ddpop.ipm, formula, data=data)


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ({"age": ["1", "2+"], "count": [None, 30]}, "row 0.*Write 0 if none was taken"),
        ({"age": ["1", "2+"], "sex": "male", "count": 30}, "Add those of the females"),
    ],
)
def test_an_unknown_part_of_the_bag_is_not_taken_for_zero(more, message):
    with pytest.raises(DataError, match=message):
        Data(harvest=pd.DataFrame({"year": [2001, 2001]} | more))


def test_forecasts_keep_the_harvest_and_capacities_leave_it_out():
    fit = short_fit("harvest rate")
    hunted, spared = (fit.forecast(6, assume="fitted", scale={"harvest": x}) for x in (1, 0))
    sizes = [np.median(own.draws("N")[..., -1]) for own in (hunted, spared)]
    assert sizes[1] > 1.2 * sizes[0]
    capacity = fit.regulation(assume="fitted")
    assert "without harvest" in " ".join(str(capacity).split())


def test_released_animals_join_their_stage_and_then_survive():
    ipm = field_work.model("reintroduction").description
    rates = {
        "survival[0]": np.array(0.25),
        "survival[1+]": np.array(0.5),
        "fecundity": np.array(2.0),
    }
    year = ipm.cycle, rates, np.zeros(2), None, ipm.added(0)
    assert np.allclose(steps.expected(*year), [20 * 0.25, 10 * 0.5])
    assert np.allclose(steps.covariance(*year), np.diag([20 * 0.25 * 0.75, 10 * 0.25]))


def test_a_state_space_model_s_input():
    data = field_work.simulated("gompertz")[0]
    assert "LogNormal" in str(ddpop.state_space(data=data))
    assert "NegativeBinomial" in str(
        quietly(ddpop.state_space, data=Data(counts=data.counts.mask(data.counts.index == 2002, 0)))
    )
    with pytest.raises(FormulaError, match="Its rates are growth"):
        ddpop.state_space("survival ~ 1", data=data)
    with pytest.raises(ModelError, match="where="):
        ddpop.state_space(data=field_work.simulated("bats")[0])
    with pytest.raises(ModelError, match="needs counts"):
        ddpop.state_space(data=field_work.simulated("bag alone")[0])
