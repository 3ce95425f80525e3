"""What is refused or doubted before sampling, with priors and with long-lived species."""

import re

import numpy as np
import pandas as pd
import pytest

import ddpop
from tests.dynamics.fits import by_hand
from tests.models import catalogue, long_lived
from tests.models.long_lived import ESTIMATES, FATES, YEARS, by_age, by_year
from tests.models.probe import quietly

INDEX = {"counts": {"survey": ("N", 0.4, 1)}}
KNOWN = {"priors": {"detection:mean": "lognormal(-0.9, 0.1)"}}
LATE = {"first_breeding": (2, 3)}
EXACT = {"latent": "exact"}


def model(formula, marks, tables, options):
    data = long_lived.study(marks, starting=options.get("first_breeding", (1, 1)), **tables)
    return quietly(ddpop.ipm, *filter(None, [formula]), data=data, **options)


@pytest.mark.parametrize(
    ("formula", "tables", "options", "message"),
    [
        ("", {}, LATE | EXACT, "neither non-breeders nor removals"),
        ("", {"taken": 5}, EXACT, "neither non-breeders nor removals"),
        ("detection ~ 1", INDEX, KNOWN | EXACT, "counts all breeding females"),
        ("detection ~ 1", INDEX, {}, "nothing fixes the number"),
        ("detection ~ density(N)", INDEX, KNOWN, "does not inform size"),
        ("", {"removals": by_year(count=900)}, {}, "takes 900 females in 2001"),
        ("detection ~ 1", INDEX | {"removals": by_year(count=900)}, KNOWN, "takes 900 females"),
        ("", {"removals": by_age({"1": 150})}, {}, "150 females in 2001 at age 1,"),
        ("", {"removals": by_age({"1": 90, "2": 70, "3+": 130})}, {}, "290 .* 1, 2 and 3"),
        ("", {"removals": by_age({"0": 400})}, {}, "400 females in 2001 at age 0,"),
        (
            "immigrants ~ 1",
            {},
            {"first_breeding": (2, 2), "immigrant_stage": 1},
            "must be 2, not 1",
        ),
        ("maturation ~ 1", {}, {}, "start to breed at one age"),
        ("fidelity ~ 1", {}, {}, "live recaptures with deaths"),
        ("survival ~ density(nonbreeders)", {}, {}, "no such females"),
        ("", {}, {"group": "F"}, "the data have none"),
        ("", {}, {"priors": {"survival:mean": "uniform(2, 3)"}}, "between 0 and 1"),
        ("", {}, {"priors": {"N:first": "constant(100)"}}, "needs a range"),
    ],
)
def test_refusals(formula, tables, options, message):
    with pytest.raises(ddpop.DdpopError, match=message):
        model(formula, "recoveries", tables, options)


@pytest.mark.parametrize(
    ("formula", "marks", "tables", "options", "message"),
    [
        ("", "recoveries", {}, LATE, ""),
        ("detection ~ 1", "recoveries", INDEX, KNOWN, ""),
        ("", "live-dead", {}, {"group": "F"}, ""),
        ("", "live-dead", {}, {}, ""),
        ("", "marrays", {}, {"priors": {"survival:Intercept": "uniform(0, 1)"}}, "0.5 and 0.73"),
        ("", "marrays", {}, {"priors": {"recapture:Intercept": "beta(1, 1)"}}, "'recapture:mean'"),
        ("", "marrays", {}, {"priors": {"sd": "normal(0, 1)"}}, "reaches only count:sd"),
        ("immigrants ~ 1", "recoveries", {}, LATE, "Maturation is confounded with immigration"),
        ("", "recoveries", {"taken": 8}, {}, ""),
        ("", "known-fate", {"removals": by_age({"6": 2})}, {}, r"any female of 4\+.*stages=7"),
        ("", "known-fate", {"removals": by_age({"6": 2})}, {"stages": 7}, ""),
        ("", "known-fate", {"removals": by_age({"1": 60}, YEARS[:1])}, {}, ""),
        ("detection ~ 1", "known-fate", INDEX | {"taken": 12}, {}, "Only the removals fix"),
        (
            "detection ~ 1",
            "marrays",
            INDEX,
            {"priors": {"Intercept": "normal(0, 5)"}},
            "wide prior",
        ),
        (
            *("survival[0+] ~ 1", "recoveries", {"estimates": ESTIMATES}, {}),
            r"survival\[0\] and survival\[1\+\] are all taken",
        ),
    ],
)
def test_cautions(formula, marks, tables, options, message):
    said = " ".join(model(formula, marks, tables, options).description.cautions)
    assert re.search(message, said) if message else not said


@pytest.mark.parametrize(
    ("formula", "marks", "tables", "options", "note"),
    [
        ("detection ~ 1", "recoveries", INDEX, KNOWN, ""),
        ("", "live-dead", {}, {}, ""),
        ("", "recoveries", {}, LATE, "No data directly inform maturation: [^.]*."),
        ("", "marrays", {"fates": FATES}, {}, "Tracked animals show true.*'fidelity ~ 1'."),
        ("fidelity ~ 1", "marrays", {"fates": FATES}, {}, ""),
        ("", "marrays", {"productivity": None}, {}, "No data directly inform fecundity.*"),
    ],
)
def test_the_summary_names_once_what_the_data_leave_open(formula, marks, tables, options, note):
    posterior = by_hand(model(formula, marks, tables, options).description)
    assert re.fullmatch(note, quietly(posterior.summary).attrs["note"])


def test_ages_that_are_pooled_unasked_are_named():
    tracked = (by_year(YEARS[:-1], age=a, at_risk=12, deaths=3) for a in ("0", "1:5", "6+"))
    data = long_lived.study(fates=pd.concat(tracked))
    made = quietly(ddpop.ipm, data=data)
    assert "the fates of ages 1:5 and 6+ are pooled in survival[1+]" in str(made)
    for formula in ("survival[0, 1:5, 6+] ~ 1", "survival[0, 1+] ~ 1"):
        assert "are pooled" not in str(quietly(made.update, formula))


@pytest.mark.parametrize(
    ("options", "size"), [({}, "population size"), (LATE, "number of breeders")]
)
def test_a_flat_first_prior_is_named_in_print_and_in_the_methods(options, size):
    made = model("", "recoveries", {}, options)
    assert f"The prior on the first {size} is flat." in str(made)
    assert f"The prior on the first {size} was flat." in made.description.methods()


def test_each_likelihood_is_cited_once_even_without_counts():
    def cited(*kinds):
        data = ddpop.Data(**{k: v for kind in kinds for k, v in long_lived.marks(kind).items()})
        paragraph = " ".join(quietly(ddpop.ipm, data=data).description.methods())
        return re.findall("Seber 1970|Burnham 1993", paragraph)

    assert cited("recoveries", "dead only") == ["Seber 1970"]
    assert cited("live-dead") == ["Burnham 1993"]


def test_recovery_by_age_needs_marked_adults():
    young = {"0": long_lived.marks("recoveries")["recoveries"]["0"]}
    data = long_lived.study(recoveries=young)
    with pytest.warns(ddpop.DdpopWarning, match="Only young were marked"):
        ddpop.ipm("recovery[0, 1+] ~ 1", data=data)


@pytest.mark.parametrize("marks", ["marrays", "live-dead"])
def test_the_mend_for_the_recapture_of_nonbreeders_works(marks):
    made = model("recapture ~ 1", marks, {}, LATE)
    mended = quietly(made.update, re.search(r"'(recapture\[.*?)'", str(made))[1])
    assert "is the same at all ages" in str(made)
    assert "is the same at all ages" not in str(mended)


def test_equations_show_who_is_taken_and_who_is_joined():
    assert "Binomial(daughters - removals" in str(catalogue.model("maturing"))
    assert "daughters - removals" not in str(catalogue.model("harvested"))
    assert "nonbreeders[1] = recruits + arrivals" in str(catalogue.model("breeding at two"))


def test_what_reading_the_data_said_is_printed_with_the_model():
    table = long_lived.marks("recoveries")["recoveries"]["0"].drop(columns=2004, index=2004)
    data = quietly(long_lived.study, recoveries={"0": table})
    printed = str(quietly(ddpop.ipm, data=data))
    assert data.warnings and set(data.notes) - set(data.warnings)
    assert all(printed.count(said) == 1 for said in (*data.notes, *data.warnings))


def test_the_first_size_follows_its_prior_when_early_counts_are_missing():
    """A steady 100 females in four stages, whose rates are known only roughly."""
    years = np.arange(2001, 2017)
    data = ddpop.Data(
        counts=by_year(years[8:], count=100, se=3),
        productivity=by_year(years, females=30, offspring=60),
        fates=long_lived.by_age({"0": 10, "1+": 10}, years[:-1])
        .rename(columns={"count": "at_risk"})
        .assign(deaths=5),
    )
    made = quietly(ddpop.ipm, "survival ~ 1", "fecundity ~ 1", data=data, stages=4)
    fit = quietly(made.fit, seed=1, chains=1, warmup=100, draws=150, progress=False)
    assert not made.description.is_pooled and "N:first" in str(made)
    assert 75 < np.median(fit.draws("N")[..., 0]) < 135
