"""What is refused or doubted before sampling, with priors and with long-lived species."""

import re

import numpy as np
import pytest

import ddpop
from tests.models import catalogue, long_lived
from tests.models.long_lived import ESTIMATES, by_year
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
        ("detection ~ density(N)", INDEX, KNOWN, "says nothing of size"),
        ("", {"removals": by_year(count=900)}, {}, "takes 900 females in 2001"),
        ("detection ~ 1", INDEX | {"removals": by_year(count=900)}, KNOWN, "takes 900 females"),
        ("maturation ~ 1", {}, {}, "start to breed at one age"),
        ("fidelity ~ 1", {}, {}, "live recaptures beside deaths"),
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
        ("", "live-dead", {}, {}, "both sexes.*group='F'"),
        ("", "marrays", {}, {"priors": {"survival:Intercept": "uniform(0, 1)"}}, "0.5 and 0.73"),
        ("", "marrays", {}, {"priors": {"recapture:Intercept": "beta(1, 1)"}}, "'recapture:mean'"),
        ("", "marrays", {}, {"priors": {"sd": "normal(0, 1)"}}, "reaches only count:sd"),
        ("immigrants ~ 1", "recoveries", {}, LATE, "Maturation is confounded with immigration"),
        ("", "recoveries", {"taken": 8}, {}, "count twice"),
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


def test_recovery_by_age_needs_marked_adults():
    young = {"0": long_lived.marks("recoveries")["recoveries"]["0"]}
    data = long_lived.study(recoveries=young)
    with pytest.warns(ddpop.DdpopWarning, match="Only young were marked"):
        ddpop.ipm("recovery[0, 1+] ~ 1", data=data)


@pytest.mark.parametrize("marks", ["marrays", "live-dead"])
def test_the_mend_for_the_recapture_of_nonbreeders_works(marks):
    made = model("", marks, {}, LATE)
    mended = quietly(made.update, re.search(r"'(recapture\[.*?)'", str(made))[1])
    assert "Recapture is the same" not in str(mended)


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
