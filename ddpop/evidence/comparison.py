"""Rank models by how well each predicts a year's data from the years before."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ddpop.arguments import check_seed, check_whole
from ddpop.errors import DdpopError, ModelError
from ddpop.evidence.prediction import ALL, Score, until, yearly_scores
from ddpop.models import Description
from ddpop.observations.immigrants import RATES as IMMIGRATION
from ddpop.progress import counting
from ddpop.results.posterior import Posterior
from ddpop.wording import Table, explained, listed

_LEAST_LEARNT, _LEAST_SCORED, _FEW_SCORED = 5, 3, 10  # years
_NOT_OBSERVATIONS = ("covariates", "notes", "warnings")


class Comparison(Table):
    """A DataFrame by model, best first: `score`, its `difference` from the best, and the `se` of
    that. Printing it adds the sources and a reading.

    Attributes:
        by_source: The same by source and model, set against the model that is best overall. Each
            source is predicted on its own, so their scores need not add up to the whole.
        by_year: Each year's score, with a column for each model.
    """

    _metadata = ["by_source", "by_year"]  # noqa: RUF012 (pandas asks for a list)
    by_source: pd.DataFrame
    by_year: pd.DataFrame

    @property
    def reading(self) -> str:
        """What the scores show, in plain words."""
        return str(self.attrs["note"])

    def __repr__(self) -> str:
        return f"{explained(self.to_frame(), '')}\n\n{explained(self._behind(), self.reading)}"

    def _repr_html_(self) -> str:
        sources = Table(self._behind())
        sources.attrs = self.attrs
        return Table(self.to_frame())._repr_html_() + sources._repr_html_()

    def _behind(self) -> pd.DataFrame:
        return self.by_source.drop(index=self.by_year.columns[0], level="model")


def compare(
    fits: Mapping[str, Posterior],
    *,
    seed: int | None = None,
    first: int | None = None,
    draws: int = 1000,
    progress: bool = True,
) -> Comparison:
    """Rank fits to the same data by prediction a year ahead.

    A model's score is the log of the chance that it gave to each year's data, when fitted to the
    years before, summed over the years. Sizes and year effects are integrated out. Each model is
    sampled again several times, with one chain and its fit's settings.

    Args:
        fits: By name, as in `{"density": a, "none": b}`.
        seed: By default the first fit's.
        first: The first year to predict. By default a third of the years, and five at least, only
            teach the models; more if a model needs them.
        draws: For each refit. More make the scores less noisy.
        progress: Whether to show a progress bar.

    Example:
        >>> without = fit.update("survival ~ (1|year)")
        >>> ddpop.compare({"density": fit, "none": without}, first=2018)
    """
    _check_fits(fits)
    models = {name: fit.description for name, fit in fits.items()}
    _check_same_data(models)
    seed = check_seed(seed, next(iter(fits.values())).settings.seed)
    draws = check_whole("draws", draws, 50, 100_000)
    years = _years(models, first)
    scores: dict[str, list[Score]] = {name: [] for name in fits}
    title = f"Predicting {len(years)} {next(iter(models.values())).time_step}s with each model"
    with counting(title, len(fits) * len(years), progress) as count:
        for name, fit in fits.items():
            for score in yearly_scores(fit, years[0], draws, seed):
                scores[name].append(score)
                count(1)

    tables = {
        name: pd.DataFrame([s.by_source for s in own], pd.Index(years, name="year"))
        for name, own in scores.items()
    }
    order = sorted(tables, key=lambda name: -tables[name][ALL].sum())
    by_source = {
        str(source): pd.DataFrame({name: tables[name][source] for name in order})
        .dropna()
        .rename_axis(columns="model")
        for source in tables[order[0]]
    }
    by_year = by_source.pop(ALL)
    found = Comparison(_totals(by_year))
    found.by_year = by_year
    found.by_source = pd.concat({k: _totals(x) for k, x in by_source.items()}, names=["source"])
    found.attrs["note"] = " ".join(
        [*_verdicts(by_year, by_source), *_cautions(found, models, scores)]
    )
    return found


def _check_fits(fits: Any) -> None:
    if not isinstance(fits, Mapping) or len(fits) < 2:
        raise ModelError(
            'compare takes two fits or more, by name: ddpop.compare({"density": a, "none": b}).'
        )
    for name, fit in fits.items():
        if not isinstance(fit, Posterior):
            fix = " Call its .fit() first." * hasattr(fit, "fit")
            raise ModelError(f"{name!r} is a {type(fit).__name__}, and not a fit.{fix}")
        fit.description.require_whole("compared")


def _check_same_data(models: Mapping[str, Description]) -> None:
    (one, model), *others = models.items()
    for other, rival in others:
        if reason := next(_differences(model, rival), None):
            raise ModelError(
                f"{one!r} and {other!r} do not predict the same data, so their scores cannot be "
                f"compared: {reason}."
            )


def _as_set(option: object) -> set:
    if isinstance(option, dict):
        return {(site, year) for site, years in option.items() for year in years}
    return set(np.atleast_1d(option or ()))  # type: ignore[call-overload]


def _differences(one: Description, other: Description) -> Iterator[str]:
    if tables := _differing_tables(one.data.to_dict(), other.data.to_dict()):
        yield f"the {listed(tables)} differ. Fit both to the same data"
    if one.family != other.family:
        yield f"{one.family}() and {other.family}() read different parts of the data"
    for option in ("group", "no_effort"):
        ours, theirs = (model.options.get(option) for model in (one, other))
        if _as_set(ours) != _as_set(theirs):
            yield f"{option} is {ours!r} in one and {theirs!r} in the other"
    if list(one.sites) != list(other.sites):
        yield (
            "only one distinguishes the sites or groups. To try a model in which they are alike, "
            "name them in the formula of another rate, such as recapture"
        )
    if one.data.immigrants is not None and _models_immigrants(one) != _models_immigrants(other):
        yield "only one has a formula for the counted immigrants. Give the other 'immigrants ~ 1'"


def _differing_tables(one: Mapping[str, Any], other: Mapping[str, Any]) -> list[str]:
    sites = [(data.get("sites") or {}).get("data", []) for data in (one, other)]
    if all(sites) and len(sites[0]) == len(sites[1]) and all(sites[0] + sites[1]):
        pairs = zip(*sites, strict=True)
        return list(dict.fromkeys(name for pair in pairs for name in _differing_tables(*pair)))
    names = [name for name in {**one, **other} if name not in _NOT_OBSERVATIONS]
    return [name for name in names if one.get(name) != other.get(name)]


def _models_immigrants(model: Description) -> bool:
    return any(map(model.of_rate, IMMIGRATION))


def _years(models: Mapping[str, Description], first: int | None) -> Sequence[int]:
    """Those to predict: from the first for which every model can be fitted to the earlier ones."""
    model = next(iter(models.values()))
    years, step = model.years, model.time_step
    if len(years) < _LEAST_LEARNT + _LEAST_SCORED:
        raise ModelError(
            f"The data span {len(years)} {step}s. A comparison needs at least {_LEAST_LEARNT} to "
            f"fit and {_LEAST_SCORED} to predict."
        )
    latest = years[-_LEAST_SCORED]
    if first is None:
        tried = range(years[max(len(years) // 3, _LEAST_LEARNT)], latest + 1)
    else:
        tried = range(check_whole("first", first, years[3], latest), first + 1)
    for year in tried:
        if not (obstacle := _obstacle(models, year)):
            return range(year, years[-1] + 1)
    raise ModelError(obstacle)


def _obstacle(models: Mapping[str, Description], year: int) -> str | None:
    for name, model in models.items():
        try:
            until(model, year - 1)
        except DdpopError as error:
            return (
                f"{name!r} cannot predict {year} and later from the data up to {year - 1}. A "
                "factor such as C(year) cannot predict new levels, but (1|year) can. Also, each "
                f"site, series and class needs some early data. The cause: {error}"
            )
    return None


def _totals(by_year: pd.DataFrame) -> pd.DataFrame:
    """Against the first column. Surprises are uncorrelated between years if a model is right."""
    gaps = by_year.sub(by_year.iloc[:, 0], axis=0)
    se = gaps.std() * np.sqrt(len(gaps)) if len(gaps) > 1 else gaps.abs().sum()
    return pd.DataFrame({"score": by_year.sum(), "difference": gaps.sum(), "se": se})


def _is_clear(by_year: pd.DataFrame, rival: str) -> bool:
    """Whether the first column leads by two standard errors, or by more if the years are few."""
    from scipy.special import stdtrit

    _, difference, se = _totals(by_year).loc[rival]
    return bool(-difference > stdtrit(len(by_year) - 1, 0.975) * se)


def _verdicts(by_year: pd.DataFrame, by_source: Mapping[str, pd.DataFrame]) -> Iterator[str]:
    (best, *rivals), totals = by_year.columns, _totals(by_year)
    for rival in rivals:
        _, difference, se = totals.loc[rival]
        lead = f"{abs(difference):.1f}, with a standard error of {se:.1f}"
        if not _is_clear(by_year, rival):
            yield (
                f"The data do not show whether {best!r} or {rival!r} predicts better: the lead "
                f"is {lead}."
            )
            continue
        sources = [name for name, own in by_source.items() if _is_clear(own, rival)]
        where = f" Source by source, the lead is clear in the {listed(sources)}." * bool(
            sources and len(by_source) > 1
        )
        yield f"{best!r} predicts better than {rival!r}, by {lead}.{where}"


def _cautions(
    found: Comparison, models: Mapping[str, Description], scores: Mapping[str, Sequence[Score]]
) -> Iterator[str]:
    model, years = next(iter(models.values())), found.by_year.index
    step = model.time_step
    yield (
        f"The score is the log probability of the data of {years[0]} to {years[-1]}, each {step} "
        "predicted from those before it."
    )
    if len(years) < _FEW_SCORED:
        yield f"With only {len(years)} {step}s scored, the standard errors are themselves rough."
    if len({bool(own.slopes) for own in models.values()}) > 1:
        yield (
            "A better score does not prove that density acts, nor a worse one that it does not: "
            "see fit.conclusion()."
        )
    if model.sites:
        yield (
            "Each site is predicted on its own, so this does not assess synchrony between sites."
        )
    if any(own.latent == "exact" for own in models.values()):
        yield "The refits have continuous sizes, which are rough in a very small population."
    variances = {name: sum(score.variance for score in own) for name, own in scores.items()}
    best, *rivals = found.index
    for rival in rivals:
        noise = np.sqrt(variances[best] + variances[rival])
        if noise > max(found["se"][rival] / 2, 1):
            yield (
                f"Monte Carlo error changes the difference of {rival!r} by about {noise:.1f}. "
                "Raise draws=."
            )
    for name, own in scores.items():
        if stuck := sum(not score.is_sound for score in own):
            yield (
                f"Do not rely on the score of {name!r}: in {stuck} of the {step}s it rests on a "
                "refit that sampled badly. Try a later first=, more draws=, or a fit with a "
                "higher target_accept."
            )
