"""A population's data as the model takes them: by linked site, and the marks by sex."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from ddpop.data import Captures, Data
from ddpop.data.sexes import of_one_sex, sexes_of
from ddpop.errors import DataError, ModelError
from ddpop.lifecycle.cycle import SEXES
from ddpop.models.ipm import defaults
from ddpop.models.ipm.options import IpmOptions
from ddpop.observations.by_class import rate_and_class
from ddpop.observations.source import Sample
from ddpop.rates.strata import Stratum
from ddpop.wording import some

MOST_LINKED = 8


def studies_of(
    sites: Mapping[str | None, Data],
    linked: Captures | None,
    like: Sample,
    options: IpmOptions,
    fitted_in: int,
    population: str | None,
) -> list[Sample]:
    """First each site's tables, with the females' marks unless those are `linked`; then the rest.

    `like` has what all studies share.
    """
    names, studies, others = tuple(filter(None, sites)), [], []
    if names:
        _check_linked(sites)
    if linked and linked.kind != "known-fate":
        assert linked.sites is not None
        caught = {site: (linked.sites == site).any(axis=0) for site in names}
        looked = {
            site: {*range(linked.years[own.argmax()], sites[site].years[-1] + 1)}
            - _idle(linked, site, options)
            for site, own in caught.items()
            if own.any()
        }
        sites = {site: data._having(captures=None) for site, data in sites.items()}
        for sex, marks in _by_sex(Data(captures=linked), options, fitted_in):
            stratum = Stratum(None, sex, sites=names)
            others.append(
                replace(
                    like, data=Data(captures=marks), captures=marks, stratum=stratum, looked=looked
                )
            )
    for site, data in sites.items():
        for sex, marks in _by_sex(data, options, fitted_in):
            own = replace(like, captures=marks, stratum=Stratum(site, sex, sites=names))
            if sex != "male":
                studies.append(_with_harvested(replace(own, data=data)))
            elif marks:
                others.append(replace(own, data=Data(captures=marks)))
    spans = [year for own in (*studies, *others) for year in _years(own.data, own.captures)]
    years = tuple(range(min(spans), max(spans) + 1))
    idle = tuple(year for year in options.idle_at(population) if year in years)
    return [replace(own, years=years, no_effort=idle) for own in (*studies, *others)]


def _idle(linked: Captures, site: str, options: IpmOptions) -> set[int]:
    again = (linked.sites == site) & (linked.histories.cumsum(axis=1) > 1)
    for year in {*options.idle_at(site)} & {*np.array(linked.years)[again.any(axis=0)]}:
        raise DataError(
            f"{year} is listed in no_effort, but animals were recaptured at {site} in it. Remove "
            "it from no_effort, or check the years of the capture data."
        )
    return {*options.idle_at(site)}


def _with_harvested(study: Sample) -> Sample:
    """The tracked animals are trials of the harvest, and those that escape it of survival."""
    if (fates := study.data.fates) is None or "harvested" not in fates:
        return study
    hunted = fates[(fates["age"] != "0") | fates["harvested"][fates["age"] == "0"].any()]
    rows = hunted.assign(rate="harvest[" + hunted["age"] + "]", trials=hunted["at_risk"])
    rows = rows.assign(successes=rows["harvested"])[["year", "rate", "trials", "successes"]]
    trials = pd.concat([study.data.trials, rows], ignore_index=True)
    fates = fates.assign(at_risk=fates["at_risk"] - fates["harvested"]).drop(columns="harvested")
    return replace(
        study, data=study.data._having(fates=fates, trials=trials if len(trials) else None)
    )


def _check_linked(sites: Mapping[str | None, Data]) -> None:
    if len(sites) > MOST_LINKED:
        raise ModelError(f"Movement may link {MOST_LINKED} sites, not {len(sites)}. Pool some.")
    if any(data.captures is None and data.marrays for data in sites.values()):
        raise ModelError(
            "M-arrays do not say at which site an animal was caught again. For movement, give "
            "captures with a row for each encounter: id, year, site."
        )
    blind = [str(site) for site, data in sites.items() if data.count_series is data.harvest is None]
    if 0 < len(blind) < len(sites):
        raise ModelError(
            "With movement each site's size affects the others, and there are no counts at "
            f"{some(blind)}. Add some, even of two years, or pool that site with another."
        )


def _by_sex(
    data: Data, options: IpmOptions, fitted_in: int
) -> Iterator[tuple[str | None, Captures | None]]:
    captures = data.captures
    if options.sexes == 1:
        yield None, defaults.marks(data, options, fitted_in)
        return
    if captures and not {*SEXES} <= {*sexes_of(captures.group_names).values()}:
        raise ModelError(
            "sexes=2 needs marked animals of both sexes. Give the captures a column 'sex', or "
            "name a MARK file's groups, as in groups=['male', 'female']."
        )
    for sex, share in zip(SEXES, (options.sex_ratio, 1 - options.sex_ratio), strict=True):
        yield sex, captures and of_one_sex(captures, sex, share, keeps_unsexed=False)


def _years(data: Data, captures: Captures | None) -> tuple[int, ...]:
    """Fates after the last occasion add a year, as those of the other tables do."""
    if captures is None or captures.years[-1] < data.years[-1]:
        return data.years
    goes_on = captures.kind == "known-fate" or (captures.died == captures.n_occasions - 1).any()
    return (*data.years, data.years[-1] + 1) if goes_on else data.years


def with_last_year(studies: Sequence[Sample], rates: set[str], is_cut_short: bool) -> list[Sample]:
    """With one more if a row of the last year tells of these `rates`, which act between counts."""
    years, names, found = studies[0].years, {rate.lower() for rate in rates}, []
    for own in studies:
        for name in ("trials", "estimates"):
            if (table := getattr(own.data, name)) is not None:
                is_later = table["rate"].map(lambda x: rate_and_class(x)[0] in names) & (
                    table["year"] == studies[0].years[-1]
                )
                if is_cut_short:
                    own = replace(
                        own,
                        data=own.data._having(
                            **{name: None if is_later.all() else table[~is_later]}
                        ),
                    )
                elif is_later.any():
                    years = (*studies[0].years, studies[0].years[-1] + 1)
        found.append(own)
    return [replace(own, years=years) for own in found]


def with_sexed_young(study: Sample, captures: Captures | None) -> Sample:
    """The young of a year in which all were sexed are trials of a sex ratio that has none."""
    trials = study.data.trials
    if captures is None or (trials is not None and (trials["rate"] == "sex_ratio").any()):
        return study
    sexes = pd.Series(captures.groups, range(len(captures.freq))).map(
        sexes_of(captures.group_names)
    )
    columns = {"trials": True, "successes": sexes == "female", "unsexed": sexes.isna()}
    young = pd.DataFrame(columns).mul(captures.freq * (captures.ages == "0"), axis=0)
    young = young.groupby(np.array(captures.years)[captures.histories.argmax(axis=1)]).sum()
    young = young[(young.pop("unsexed") == 0) & (young["trials"] > 0)]
    if not len(young) or young["successes"].sum() in (0, young["trials"].sum()):
        return study
    rows = young.rename_axis("year").reset_index().assign(rate="sex_ratio")
    return replace(
        study, data=study.data._having(trials=pd.concat([trials, rows], ignore_index=True))
    )
