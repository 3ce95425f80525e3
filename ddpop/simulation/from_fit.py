"""The settings that copy a fit: its posterior mean rates, and the effort behind its data."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ddpop.ages import AgeClass
from ddpop.data.tables.broods import AT_LEAST, EXACT
from ddpop.errors import ModelError, warn
from ddpop.formula.terms import SITE_NAMES
from ddpop.lifecycle import YOUNG, steps
from ddpop.models import Description, Ipm
from ddpop.models.ipm.structure import among
from ddpop.models.options import Options
from ddpop.observations import Broods, Marks, Trials
from ddpop.observations.by_class import class_named
from ddpop.rates.strata import Stratum
from ddpop.results import Posterior
from ddpop.simulation.limits import check_years
from ddpop.simulation.predictor_rates import FittedRates, simulated_label
from ddpop.simulation.rates import Rate


def shared_settings(
    posterior: Posterior, site: str | None, settings: Mapping[str, Any]
) -> dict[str, Any]:
    """What any fit says, of a linked `site` if it has them, for a study with these `settings`."""
    description, data = posterior.description, posterior.description.observed_tables[site]
    first = description.years[0]
    if "first_year" in settings:
        raise ModelError("A simulation from a fit starts in the fit's first year; drop first_year.")
    length = check_years(settings.get("years", len(description.years)))
    years = range(first, first + length)
    fitted = FittedRates(description, means := _means(posterior), years, site)
    responses = [p.response for p in description.predictors if p.response]
    options = dict(description.options)
    options.pop("group", None)
    listed = Options(no_effort=options.pop("no_effort", ())).idle_at(site or description.site)
    idle = {*listed, *data.missed_years}
    idle |= {*description.years} - _marking_years(description, site)
    is_closed = isinstance(description, Ipm) and description.counts and not description.immigrations
    if is_closed and not settings.keys() & {"formulas", "rates"}:
        options["closed"] = True  # or a replicate might be given immigrants that the fit lacks
    formulas = description.formulas and (*description.formulas, *(description.pinned.added or ()))
    return {
        "title": f"The rates and effort of a fit to {first}-{description.years[-1]}",
        "rates": fitted.rates,
        "covariates": fitted.covariates,
        "years": length,
        "first_year": first,
        "no_effort": sorted(idle & {*years}),
        "losses": _losses(posterior),
        "previous_capture": np.mean([means[c.name] for c in responses] or 0.0),
        "formulas": [fitted.with_sites(formula) for formula in formulas],
        "priors": {fitted.with_sites(k): v for k, v in options.pop("priors", {}).items()},
        "options": options,
        **(_states(description, options) if isinstance(description, Ipm) else {}),
    }


def _states(model: Ipm, options: dict[str, Any]) -> dict[str, Any]:
    """Nothing, if age tells all. Takes out of the model's `options` what the scenario then has."""
    plan, captures = model.plan, model.captures
    has_states = any(own.records.has_states for own in model.sources if isinstance(own, Marks))
    is_open = model.cycle.graph.starting_ages[1] is None
    others = plan.unseen, plan.classes.members, model.of_rate("sex_ratio"), model.strata
    tables = [own.table for own in model.sources if isinstance(own, Broods)]
    kinds = pd.concat(tables).groupby("broods")["females"].sum() if tables else {}
    field_work = {
        "brood_family": model.cycle.brood_family,
        "nests": EXACT in kinds,
        # About half of the counts that stop early have not reached the whole brood.
        "at_least": min(2 * kinds[AT_LEAST] / kinds.sum(), 1) if AT_LEAST in kinds else 0.0,  # type: ignore[union-attr]
    }
    is_usual = not (
        model.cycle.broods or field_work["at_least"] or model.released or model.cycle.harvested
    )
    others = (
        *others,
        not is_usual,
        model.of_rate("residency"),
        any(p.response for p in model.predictors),
    )  # type: ignore[assignment]
    if not (
        plan.is_declared or has_states or is_open or any(others) or among(model.sources, Trials)
    ):
        return {}
    for name in ("life_cycle", "stages", "first_breeding", "sexes", "unseen"):
        options.pop(name, None)
    share, distances = 0.0, model.data.distances
    if has_states and captures and captures.states is not None:
        known = captures.freq @ (captures.states != "").sum(axis=1) - captures.n_animals
        share = float(np.clip(known / max(captures.n_recaptures, 1), 0.01, 1))
    return field_work | {
        "life_cycle": str(model.cycle.graph),
        "sexes": 1 + model.cycle.has_males,
        "unseen": list(plan.unseen),
        "states_seen": share,
        "distances": () if distances is None else distances.to_numpy().tolist(),
    }


def _marking_years(model: Description, site: str | None) -> set[int]:
    """A table of recoveries has no row for the last year, whether or not marking went on."""
    data = model.data.site(site) if site else model.data
    releases = [table.sum(axis=1) for table in data.recoveries.values()]
    ringed = {year for numbers in releases for year in numbers.index[numbers > 0]}
    return {*data.capture_years, *ringed, *model.years[-1:] * (model.years[-2] in ringed)}


def _means(posterior: Posterior) -> dict[str, float]:
    """Of the coefficients, and of a site's own random intercepts."""
    model = posterior.description
    lasting = [
        group.name for group in model.groups if not model.is_alone and group.by in SITE_NAMES
    ]
    return {name: float(posterior.arrays[name].mean()) for name in (*model.coefficients, *lasting)}


def _yearly(posterior: Posterior, name: str) -> pd.Series:
    return pd.Series(posterior.arrays[name].mean(axis=(0, 1)), list(posterior.years(name)))


def _losses(posterior: Posterior) -> float:
    captures = posterior.description.captures
    if captures is None or captures.kind == "known-fate":
        return 0.0
    return float(captures.freq @ captures.lost / (captures.freq @ captures.histories).sum())


def staged_effort(
    posterior: Posterior, site: str | None, found: dict[str, Any], given: Mapping[str, Any]
) -> None:
    model: Any = posterior.description
    if model.census is None:
        raise ModelError("A fit without counts has no population size to simulate from.")
    if model.data.recoveries and model.of_rate("recapture"):
        raise _not_copied("recoveries and recaptures of separate animals", "marks one set for both")
    if not model.of_rate("recapture"):
        found["rates"]["recapture"] = Rate(0)
    data, at, is_by_age = (
        model.observed_tables[site],
        Stratum(site).label(""),
        "life_cycle" not in found,
    )
    first = {
        s: _yearly(posterior, s.label).iloc[0] for s in model.cycle.states if s.stratum.site == site
    }
    sizes, ages = _yearly(posterior, f"N{at}"), [state.ages.first - 1 for state in first]
    everyone, breeders = (
        np.bincount(ages, [n * (s.breeds or all_) for s, n in first.items()])
        for all_ in (True, False)
    )
    females = 0 if data.productivity is None else data.productivity["females"].sum()
    found |= {
        "start": np.rint(everyone).astype(int)
        if is_by_age
        else {s.label.removesuffix(at): round(n) for s, n in first.items()},
        "first_breeding": found["options"].get("first_breeding", 1),
        "sex_ratio": model.options_in_effect["sex_ratio"],
        "broods_found": min(1.0, females / sizes.sum()),
        "tracked": _tracked(model, site),
        "estimates": _estimates(model, site),
    }
    if trials := among((own for own in model.sources if own.stratum.site == site), Trials):
        found["trials"] = {
            simulated_label(k): max(round(n.mean()), 1) for k, (n, _) in trials.totals.items()
        }
    counts = [series for series in model.counts if series.stratum.site == site]
    found |= _counting(counts, model.roughs[site].best(), _means(posterior), found)
    if len(model.plan.study.series) == 1 and model.roughs[site].best().is_census:
        found.pop("counts", None)
    if (table := data.released) is not None and (table["sex"] == "female").any():
        by_age = table[table["sex"] == "female"].pivot(index="year", columns="age", values="count")
        found["released"] = by_age.reindex(model.years).fillna(0).astype(int).to_dict("list")
    found |= _immigration(model, site, found["rates"], breeders if is_by_age else None)
    if "marking" not in given:
        found["marking"] = _marking(posterior, model)
    if model.removals and (removals := _removals(posterior, model, site, found["years"])):
        # The marked animals that the data give as lost are those that were taken.
        found |= {"removals": removals, "losses": 0.0}


def _not_copied(what: str, why: str) -> ModelError:
    return ModelError(
        f"A fit with {what} cannot be copied, since the simulator {why}. Write its rates and "
        "effort as a Scenario, starting from ddpop.scenarios['long-lived'] or ['harvested']."
    )


def _counting(
    counts: list[Any], census: Any, values: Mapping[str, float], settings: Mapping[str, Any]
) -> dict[str, Any]:
    """Each series is made as often as it was, at even intervals."""
    if census.is_implied:
        return {"count_error": None}
    end = settings["first_year"] + settings["years"]
    counted = np.any([series.counted for series in counts], axis=0)
    all_series: dict[str, dict[str, Any]] = {}
    for series in counts:
        if series.unit != 1:
            raise _not_copied("an index in fractions", "counts whole animals")
        every = round(counted.sum() / series.counted.sum())
        own = all_series[series.series] = {"of": series.of, "every": every}
        if series.known_se is not None:
            unit = series.counts if series.error == "lognormal" else 1
            own["sd"] = np.sqrt(np.nanmean((series.known_se / unit) ** 2))
        elif not series.is_whole:
            own["sd"] = values[series.scale.name]
    found = {
        "visits": round(census.visits[census.counted].mean()),
        "count_error": census.error,
        "count_sd": all_series[census.series].get("sd"),
        "no_count": [int(year) for year in np.array(census.years)[~counted] if year < end],
    }
    if census.error == "negative_binomial":
        if len(all_series) > 1:
            raise _not_copied("several negative binomial series", "has one dispersion for all")
        found["count_shape"] = min(values[census.scale.name] ** -2, 1e9)
    if len(all_series) == 1:
        all_series[census.series].pop("sd", None)  # so that count_sd= can change it
    return found | {"counts": all_series}


def _tracked(model: Any, site: str | None) -> tuple[int, int] | None:
    """The young and the older females that are followed in an average year."""
    at_risk, fates, animals = (
        np.zeros(2),
        model.observed_tables[site].fates,
        model.plans[site].study.captures,
    )
    if fates is not None:
        at_risk += [fates["at_risk"][(fates["age"] == "0") == young].sum() for young in (1, 0)]
    if animals is not None and animals.kind == "known-fate":
        young = animals.freq[animals.ages == "0"].sum()
        at_risk += [young, (animals.freq @ animals.histories).sum() - young]
    yearly = np.maximum(np.rint(at_risk / (len(model.years) - 1)), at_risk > 0)
    return (int(yearly[0]), int(yearly[1])) if at_risk.any() else None


def _estimates(model: Any, site: str | None) -> dict[str, float] | None:
    """For each rate, the error at which one estimate a year says as much as the data's do."""
    plan = model.plans[site]
    if (table := plan.study.data.estimates) is None:
        return None
    rates = [class_named(text, plan, "estimates") for text in table["rate"]]
    years = {simulated_label(own): len(plan.years_of(own.rate)) for own in rates}
    precision = (table["se"] ** -2.0).groupby([*map(simulated_label, rates)]).sum()
    return {label: (years[label] / p) ** 0.5 for label, p in precision.items()}


def _present(posterior: Posterior, model: Any) -> np.ndarray:
    """By year and origin: the newborn, and then each state."""
    n = len(model.years)
    names = (*model.cycle.labels, *(own.label for own in model.cycle.classes))
    means = {k: np.resize(posterior.arrays[k].mean(axis=(0, 1)), n) for k in names}
    return steps.after_breeding(model.cycle, means, model.cycle.stacked(means))


def _removals(posterior: Posterior, model: Any, site: str | None, years: int) -> dict[str, Any]:
    """The study's yearly shares, repeated. Its numbers would wipe out a smaller population."""
    present, removals = _present(posterior, model), model.removals
    return {
        str(AgeClass(ages.first, ages.last)): np.resize(
            np.minimum(taken / (present @ hunted), 0.99)[:-1], years
        )
        for (ages, taken), hunted in zip(removals.taken.items(), removals.hunted, strict=True)
        if getattr(ages, "site", None) == site and removals.total[:-1].any()
    }


def _immigration(
    model: Any, site: str | None, rates: dict[str, Rate], residents: np.ndarray | None
) -> dict[str, Any]:
    """Adds counted immigrants to `rates`, as a lognormal rate with their mean and variance.

    `residents` are the breeders by age, if immigrants are to have ages.
    """
    if not (immigration := next((x for x in model.immigrations if x.stratum.site == site), None)):
        return {}
    totals = immigration.known_total[immigration.observed]
    if immigration.predictor is None:
        mean = totals.mean()
        variance = np.log1p(max(totals.var(ddof=1) - mean, 0) / mean**2) if mean else 0.0
        rates["immigrants"] = Rate(mean * np.exp(-variance / 2), sd=np.sqrt(variance))
    if residents is None:
        return {"immigrants_seen": bool(immigration.observed.any())}
    aged = np.zeros(len(residents))
    for states, numbers in immigration.known.items():
        aged[states[0].ages.first - 1] += numbers.sum() * (len(states) == 1 and states[0].breeds)
    by_age = aged + (totals.sum() - aged.sum()) * residents / residents.sum()
    if not by_age.any():
        by_age[immigration.entry.ages.first - 1] = 1
    return {
        "immigrants_seen": bool(immigration.observed.any()),
        "immigrant_ages": by_age / by_age.sum(),
        "unknown_age": max(0, 1 - aged.sum() / totals.sum()) if totals.any() else 0,
    }


def _marking(posterior: Posterior, model: Any) -> tuple[float, float]:
    """The chances of being marked that give as many releases as the data have."""
    marrays = model.captures.marrays() if model.captures else model.data.marrays
    if not (tables := model.data.recoveries or marrays):
        return 0.0, 0.0
    releases = {AgeClass.parse(label).first: table.sum(axis=1) for label, table in tables.items()}
    years = [year for year, n in sum(releases.values(), 0).items() if n]  # type: ignore[union-attr]
    cycle, present = (
        model.cycle,
        pd.DataFrame(_present(posterior, model), model.years).loc[years].sum(),
    )
    young = present @ [own.stage == YOUNG for own in cycle.origins]
    unmarked = present @ [
        not (own.share or own.stage in model.plan.unseen) for own in cycle.origins
    ]
    adults = sum(n.sum() for age, n in releases.items() if age)
    if model.of_rate("recapture"):
        seen_again = (
            pd.concat(marrays.values()).drop(columns="never").sum().reindex(years, fill_value=0)
        )
        grown = [
            p for p in model.of_rate("recapture") if not p.ages or p.ages.overlaps(AgeClass(2, 2))
        ]
        by_class = pd.concat([_yearly(posterior, p.label) for p in grown], axis=1)
        recapture = by_class.where(by_class > 0).mean(axis=1).reindex(years)
        unmarked -= (seen_again / recapture).sum()
        adults -= seen_again.sum()
    else:
        rates = model.yearly_rates(
            {p.label: _yearly(posterior, p.label).to_numpy() for p in model.predictors}
        )
        lives = steps.transitions(cycle, rates).sum(axis=-1)
        survival = [
            pd.Series(lives[:, origin], model.years[:-1]) for origin in (0, len(cycle.newborn))
        ]
        alive = 0.0  # of the marked
        for year in range(years[0], years[-1]):
            new = [sum(n[year] for a, n in releases.items() if bool(a) == old) for old in (0, 1)]
            alive = new[0] * survival[0][year] + (alive + new[1]) * survival[1][year]
            unmarked -= alive * (year + 1 in years)
    chances = np.array([np.sum(releases.get(0, 0)) / max(young, 1), adults / max(unmarked, 1)])
    if chances.max() > 1.1:
        warn(
            "The data have more marked animals than the females counted could supply; perhaps "
            "males were marked too. The simulation marks females only, so it understates what "
            "the captures say about survival."
        )
    return tuple(chances.clip(0, 1))


def unstaged_effort(
    posterior: Posterior, site: str | None, found: dict[str, Any], given: Mapping[str, Any]
) -> None:
    """Takes out of the model's options those that the scenario supplies itself."""
    model: Any = posterior.description
    captures, options, values = model.captures, found["options"], _means(posterior)
    caught = pd.Series(captures.freq @ captures.histories, list(captures.years))
    first_size = (caught / _yearly(posterior, "recapture")).replace(np.inf, np.nan).dropna().iloc[0]
    intervals = options.pop("intervals", None)
    early = [values[name] for name in model.early_growth.names] if model.early_growth else []
    found |= {
        "start": max(1, round(first_size)),
        "feedback": "realised" if model.latent == "continuous" else "expected",
        "reference": model.reference + 1,
        "first_growth": np.exp(np.mean(early)) if early else None,
        "intervals": None if intervals is None else np.resize(intervals, found["years"] - 1),
    }


def counted_effort(
    posterior: Posterior, site: str | None, found: dict[str, Any], given: Mapping[str, Any]
) -> None:
    census = posterior.description.census  # type: ignore[attr-defined]
    found |= _counting([census], census, _means(posterior), found)
    found |= {"start": max(1, round(_yearly(posterior, "N").iloc[0])), "no_effort": []}
    del found["counts"]
