"""The settings that copy a fit: its posterior mean rates, and the effort behind its data."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ddpop.ages import AgeClass
from ddpop.errors import ModelError, warn
from ddpop.formula.terms import SITE_NAMES
from ddpop.models import Description
from ddpop.results import Posterior
from ddpop.simulation.limits import check_years
from ddpop.simulation.predictor_rates import FittedRates
from ddpop.simulation.rates import Rate


def shared_settings(posterior: Posterior, settings: Mapping[str, Any]) -> dict[str, Any]:
    """What any fit says, for a study that will have the given `settings`."""
    description, data = posterior.description, posterior.description.data
    first = description.years[0]
    if "first_year" in settings:
        raise ModelError("A simulation from a fit starts in the fit's first year; drop first_year.")
    length = check_years(settings.get("years", len(description.years)))
    years = range(first, first + length)
    fitted = FittedRates(description, _means(posterior), years)
    options = dict(description.options)
    options.pop("group", None)
    idle = {*options.pop("no_effort", ()), *data.missed_years}
    idle |= {*description.years} - _marking_years(description)
    formulas = description.formulas and (*description.formulas, *(description.pinned.added or ()))
    return {
        "title": f"The rates and effort of a fit to {first}-{description.years[-1]}",
        "rates": fitted.rates,
        "covariates": fitted.covariates,
        "years": length,
        "first_year": first,
        "no_effort": sorted(idle & {*years}),
        "losses": _losses(posterior),
        "formulas": [fitted.with_sites(formula) for formula in formulas],
        "priors": {fitted.with_sites(k): v for k, v in options.pop("priors", {}).items()},
        "options": options,
    }


def _marking_years(model: Description) -> set[int]:
    """A table of recoveries has no row for the last year, whether or not marking went on."""
    releases = [table.sum(axis=1) for table in model.data.recoveries.values()]
    ringed = {year for numbers in releases for year in numbers.index[numbers > 0]}
    return {*model.data.capture_years, *ringed, *model.years[-1:] * (model.years[-2] in ringed)}


def _means(posterior: Posterior) -> dict[str, float]:
    """Of the coefficients, and of a site's own random intercepts."""
    model = posterior.description
    lasting = [group.name for group in model.groups if model.site and group.by in SITE_NAMES]
    return {name: float(posterior.draws(name).mean()) for name in (*model.coefficients, *lasting)}


def _yearly(posterior: Posterior, name: str) -> pd.Series:
    return pd.Series(posterior.draws(name).mean(axis=(0, 1)), list(posterior.years(name)))


def _losses(posterior: Posterior) -> float:
    captures = posterior.description.captures
    if captures is None or captures.kind == "known-fate":
        return 0.0
    return float(captures.freq @ captures.lost / (captures.freq @ captures.histories).sum())


def staged_effort(posterior: Posterior, found: dict[str, Any], given: Mapping[str, Any]) -> None:
    model: Any = posterior.description
    if model.census is None:
        raise ModelError("A fit without counts has no population size to simulate from.")
    if model.data.recoveries and model.of_rate("recapture"):
        raise _not_copied("recoveries and recaptures of separate animals", "marks one set for both")
    if not model.of_rate("recapture"):
        found["rates"]["recapture"] = Rate(0)
    breeders, everyone = np.zeros((2, model.stages))
    for stage in model.cycle.stages:
        first = _yearly(posterior, stage.label).dropna().iloc[0]
        breeders[stage.ages.first - 1] += first * bool(stage.fecundity)
        everyone[stage.ages.first - 1] += first
    sizes = _yearly(posterior, "N")
    females = 0 if model.data.productivity is None else model.data.productivity["females"].sum()
    found |= {
        "start": np.rint(sizes.iloc[0] * everyone / breeders.sum()).astype(int),
        "first_breeding": found["options"].get("first_breeding", 1),
        "sex_ratio": model.cycle.sex_ratio,
        "broods_found": min(1.0, females / sizes.sum()),
        "tracked": _tracked(model),
        "estimates": _estimates(model),
    }
    found |= _counting(model, _means(posterior), found["first_year"] + found["years"])
    found |= _immigration(model, found["rates"], found["start"] * breeders / everyone.clip(1e-300))
    if "marking" not in given:
        found["marking"] = _marking(posterior, model)
    if model.removals and model.removals.total[:-1].any():
        # The marked animals that the data give as lost are those that were taken.
        found |= {"removals": _removals(posterior, model, found["years"]), "losses": 0.0}


def _not_copied(what: str, why: str) -> ModelError:
    return ModelError(
        f"A fit with {what} cannot be copied, since the simulator {why}. Write its rates and "
        "effort as a Scenario, starting from ddpop.scenarios['long-lived'] or ['harvested']."
    )


def _counting(model: Any, values: Mapping[str, float], end: int) -> dict[str, Any]:
    """Each series is made as often as it was, at even intervals."""
    counted = np.any([series.counted for series in model.counts], axis=0)
    all_series: dict[str, dict[str, Any]] = {}
    for series in model.counts:
        if series.unit != 1:
            raise _not_copied("an index in fractions", "counts whole animals")
        every = round(counted.sum() / series.counted.sum())
        own = all_series[series.series] = {"of": series.of, "every": every}
        if series.known_se is not None:
            unit = series.counts if series.error == "lognormal" else 1
            own["sd"] = np.sqrt(np.nanmean((series.known_se / unit) ** 2))
        elif not series.is_whole:
            own["sd"] = values[series.scale.name]
    census = model.census
    found = {
        "count_error": census.error,
        "count_sd": all_series[census.series].get("sd"),
        "no_count": [int(year) for year in np.array(model.years)[~counted] if year < end],
    }
    if census.error == "negative_binomial":
        if len(all_series) > 1:
            raise _not_copied("several negative binomial series", "has one dispersion for all")
        found["count_shape"] = min(values[census.scale.name] ** -2, 1e9)
    if len(all_series) == 1:
        all_series[census.series].pop("sd", None)  # so that count_sd= can change it
    return found | ({} if len(all_series) == 1 and census.is_census else {"counts": all_series})


def _tracked(model: Any) -> tuple[int, int] | None:
    """The young and the older females that are followed in an average year."""
    at_risk, fates, animals = np.zeros(2), model.data.fates, model.captures
    if fates is not None:
        at_risk += [fates["at_risk"][(fates["age"] == "0") == young].sum() for young in (1, 0)]
    if animals is not None and animals.kind == "known-fate":
        young = animals.freq[animals.ages == "0"].sum()
        at_risk += [young, (animals.freq @ animals.histories).sum() - young]
    yearly = np.maximum(np.rint(at_risk / (len(model.years) - 1)), at_risk > 0)
    return (int(yearly[0]), int(yearly[1])) if at_risk.any() else None


def _estimates(model: Any) -> dict[str, float] | None:
    """For each rate, the error at which one estimate a year says as much as the data's do."""
    if (table := model.data.estimates) is None:
        return None
    years = {predictor.label: len(predictor.years) for predictor in model.predictors}
    precision = (table["se"] ** -2.0).groupby(table["rate"]).sum()
    return {
        rate: (years.get(rate, len(model.years) - 1) / p) ** 0.5 for rate, p in precision.items()
    }


def _young(posterior: Posterior, model: Any) -> pd.Series:
    """The daughters born in each year."""
    broods = (
        _yearly(posterior, stage.label) * _yearly(posterior, stage.fecundity.label)
        for stage in model.cycle.breeders
    )
    return model.cycle.sex_ratio * sum(broods)


def _removals(posterior: Posterior, model: Any, years: int) -> dict[str, np.ndarray]:
    """The study's yearly shares, repeated. Its numbers would wipe out a smaller population."""
    stages = [_yearly(posterior, label) for label in model.cycle.labels]
    present = np.column_stack([_young(posterior, model), *stages])
    return {
        str(ages): np.resize(np.minimum(taken / (present @ hunted), 0.99)[:-1], years)
        for (ages, taken), hunted in zip(
            model.removals.taken.items(), model.removals.hunted, strict=True
        )
    }


def _immigration(model: Any, rates: dict[str, Rate], residents: np.ndarray) -> dict[str, Any]:
    """Adds counted immigrants to `rates`, as a lognormal rate with their mean and variance.

    `residents` are the breeders by age.
    """
    if (immigration := model.immigration) is None:
        return {}
    totals = immigration.known_total[immigration.observed]
    if immigration.predictor is None:
        mean = totals.mean()
        variance = np.log1p(max(totals.var(ddof=1) - mean, 0) / mean**2) if mean else 0.0
        rates["immigrants"] = Rate(mean * np.exp(-variance / 2), sd=np.sqrt(variance))
    too_young = model.stages - len(model.cycle.breeders)
    stages = range(1 - too_young, 1 + len(model.cycle.breeders))
    aged = np.array([np.sum(immigration.known.get((stage,), 0)) for stage in stages])
    by_age = aged + (totals.sum() - aged.sum()) * residents / residents.sum()
    if not by_age.any():
        by_age[too_young + immigration.stage - 1] = 1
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
    unmarked = sum(_yearly(posterior, stage)[years].sum() for stage in model.cycle.labels)
    adults = sum(n.sum() for age, n in releases.items() if age)
    if model.of_rate("recapture"):
        seen_again = (
            pd.concat(marrays.values()).drop(columns="never").sum().reindex(years, fill_value=0)
        )
        recapture = _yearly(posterior, model.at_age("recapture", 2).label).reindex(years)
        unmarked -= (seen_again / recapture).sum()
        adults -= seen_again.sum()
    else:
        survival = [_yearly(posterior, model.at_age("survival", a).label) for a in (0, 1)]
        alive = 0.0  # of the marked
        for year in range(years[0], years[-1]):
            new = [sum(n[year] for a, n in releases.items() if bool(a) == old) for old in (0, 1)]
            alive = new[0] * survival[0][year] + (alive + new[1]) * survival[1][year]
            unmarked -= alive * (year + 1 in years)
    young = _young(posterior, model)[years].sum()
    chances = np.array([np.sum(releases.get(0, 0)) / young, adults / max(unmarked, 1)])
    if chances.max() > 1.1:
        warn(
            "The data have more marked animals than the females counted could supply; perhaps "
            "males were marked too. The simulation marks females only, so it understates what "
            "the captures say about survival."
        )
    return tuple(chances.clip(0, 1))


def unstaged_effort(posterior: Posterior, found: dict[str, Any], given: Mapping[str, Any]) -> None:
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
