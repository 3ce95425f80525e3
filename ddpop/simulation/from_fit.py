"""The settings that copy a fit: its posterior mean rates, and the effort behind its data."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ddpop.ages import AgeClass
from ddpop.arguments import check_whole
from ddpop.errors import ModelError, warn
from ddpop.results import Posterior
from ddpop.simulation.predictor_rates import FittedRates
from ddpop.simulation.rates import Rate
from ddpop.wording import listed


def shared_settings(posterior: Posterior, settings: Mapping[str, Any]) -> dict[str, Any]:
    """What any fit says, for a study that will have the given `settings`."""
    description, data = posterior.description, posterior.description.data
    first = description.years[0]
    if "first_year" in settings:
        raise ModelError("A simulation from a fit starts in the fit's first year; drop first_year.")
    length = check_whole("years", settings.get("years", len(description.years)), 3)
    years = range(first, first + length)
    fitted = FittedRates(description, _means(posterior), years)
    options = dict(description.options)
    options.pop("group", None)
    idle = {*options.pop("no_effort", ()), *data.missed_years}
    idle |= {*description.years} - {*data.capture_years}
    return {
        "title": f"The rates and effort of a fit to {first}-{description.years[-1]}",
        "rates": fitted.rates,
        "covariates": fitted.covariates,
        "years": length,
        "first_year": first,
        "no_effort": sorted(idle & {*years}),
        "losses": _losses(posterior),
        "formulas": description.formulas,
        "priors": options.pop("priors", {}),
        "options": options,
    }


def _means(posterior: Posterior) -> dict[str, float]:
    return {n: float(posterior.draws(n).mean()) for n in posterior.description.coefficients}


def _yearly(posterior: Posterior, name: str) -> pd.Series:
    return pd.Series(posterior.draws(name).mean(axis=(0, 1)), list(posterior.years(name)))


def _losses(posterior: Posterior) -> float:
    captures = posterior.description.captures
    if captures is None:
        return 0.0
    return float(captures.freq @ captures.lost / (captures.freq @ captures.histories).sum())


def staged_effort(posterior: Posterior, found: dict[str, Any], given: Mapping[str, Any]) -> None:
    model: Any = posterior.description
    if model.census is None:
        raise ModelError("A fit without counts has no population size to simulate from.")
    _refuse_what_is_not_copied(model)
    if not model.of_rate("recapture"):
        found["rates"]["recapture"] = Rate(0)
    values, end = _means(posterior), found["first_year"] + found["years"]
    census, sizes = model.census, _yearly(posterior, "N")
    stages = np.array([_yearly(posterior, name).dropna().iloc[0] for name in model.cycle.labels])
    females = 0 if model.data.productivity is None else model.data.productivity["females"].sum()
    found |= {
        "start": np.rint(sizes.iloc[0] * stages / stages.sum()).astype(int),
        "sex_ratio": model.cycle.sex_ratio,
        "broods_found": min(1.0, females / sizes.sum()),
        "count_error": census.error,
        "count_sd": values.get("count:sd"),
        "no_count": [year for year in sizes.index[~census.counted] if year < end],
    }
    if census.known_se is not None:
        unit = census.counts if census.error == "lognormal" else 1
        found["count_sd"] = np.sqrt(np.nanmean((census.known_se / unit) ** 2))
    if "count:dispersion" in values:
        found["count_shape"] = min(values["count:dispersion"] ** -2, 1e9)
    found |= _immigration(model, found["rates"], found["start"])
    if "marking" not in given:
        found["marking"] = _marking(posterior, model)


def _refuse_what_is_not_copied(model: Any) -> None:
    data, series = model.data, model.data.count_series
    has = {
        "delayed breeding": np.max(model.options.get("first_breeding", 1)) > 1,
        "deaths": data.recoveries or (data.captures and data.captures.kind != "live"),
        **{name: getattr(data, name) is not None for name in ("fates", "estimates", "removals")},
        "an index": model.of_rate("detection"),
        "other counts than one series of N": {*series["of"]} != {"N"}
        or series["series"].nunique() > 1,
    }
    if found := [name for name, is_there in has.items() if is_there]:
        raise ModelError(
            f"A fit with {listed(found)} cannot be copied. Write its rates and effort as a "
            "Scenario, starting from ddpop.scenarios['long-lived'] or ['harvested']."
        )


def _immigration(model: Any, rates: dict[str, Rate], residents: np.ndarray) -> dict[str, Any]:
    """Adds counted immigrants to `rates`, as a lognormal rate with their mean and variance."""
    if (immigration := model.immigration) is None:
        return {}
    totals = immigration.known_total[immigration.observed]
    if immigration.predictor is None:
        mean = totals.mean()
        variance = np.log1p(max(totals.var(ddof=1) - mean, 0) / mean**2) if mean else 0.0
        rates["immigrants"] = Rate(mean * np.exp(-variance / 2), sd=np.sqrt(variance))
    aged = np.array([np.sum(immigration.known.get((i + 1,), 0)) for i in range(model.stages)])
    by_stage = aged + (totals.sum() - aged.sum()) * residents / residents.sum()
    if not by_stage.any():
        by_stage[immigration.stage - 1] = 1
    return {
        "immigrants_seen": bool(immigration.observed.any()),
        "immigrant_ages": by_stage / by_stage.sum(),
        "unknown_age": max(0, 1 - aged.sum() / totals.sum()) if totals.any() else 0,
    }


def _marking(posterior: Posterior, model: Any) -> tuple[float, float]:
    """The chances of being marked that give as many releases as the data have."""
    marrays = model.captures.marrays() if model.captures else model.data.marrays
    if not marrays:
        return 0.0, 0.0
    releases = {AgeClass.parse(label).first: table.sum(axis=1) for label, table in marrays.items()}
    years = [year for year, n in sum(releases.values(), 0).items() if n]  # type: ignore[union-attr]
    sizes = _yearly(posterior, "N")[years]
    young = model.cycle.sex_ratio * sum(
        (_yearly(posterior, stage) * _yearly(posterior, model.at_age("fecundity", age).label))[
            years
        ]
        for age, stage in enumerate(model.cycle.labels, 1)
    )
    seen_again = (
        pd.concat(marrays.values()).drop(columns="never").sum().reindex(years, fill_value=0)
    )
    recapture = _yearly(posterior, model.at_age("recapture", 2).label).reindex(years)
    unmarked = sizes.sum() - (seen_again / recapture).sum()
    adults = sum(n.sum() for age, n in releases.items() if age) - seen_again.sum()
    chances = np.array([np.sum(releases.get(0, 0)) / np.sum(young), adults / max(unmarked, 1)])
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
