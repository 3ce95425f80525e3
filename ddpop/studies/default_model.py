"""The model that a study fits to a scenario's data."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace

from ddpop.data import Data
from ddpop.formula.terms import RESPONSE
from ddpop.models import Description, build
from ddpop.models.advice import advised
from ddpop.simulation.multistate import MultistatePopulation
from ddpop.simulation.multistate_settings import parts_of
from ddpop.simulation.rates import Density, Rate, rate_name, size_in, split_label
from ddpop.simulation.scenario import Scenario, population_of
from ddpop.simulation.site_formulas import for_one_site
from ddpop.simulation.sites import by_site

_ALIKE = ("recovery", "fidelity")  # at all ages, unless a formula names some


def describe(scenario: Scenario, data: Data) -> Description:
    """The scenario's own formulas, or else those that match its rates."""
    population = population_of(vars(scenario))
    options = population.model_options(scenario)
    if scenario.no_effort and data.capture_years and not data.sites:
        options["no_effort"] = [year for year in scenario.no_effort if year in data.years]
    if len({own.first_year + own.reference for own in by_site(scenario).values()}) > 1:
        options.pop("reference", None)  # one year cannot serve them all
    options |= {**scenario.options, "priors": dict(scenario.priors)}
    matching = _of_states if population is MultistatePopulation else matching_formulas
    formulas = tuple(scenario.formulas or matching(scenario, data))

    def make(texts: Sequence[str]) -> Description:
        return build(population.family, texts, data, **options)

    return advised(make, formulas, population.family, data, options)


def matching_formulas(scenario: Scenario, data: Data) -> Iterator[str]:
    classes: dict[tuple[str, str], list[str]] = defaultdict(list)
    rates: dict[tuple[str, str], Rate] = {}
    acting = population_of(vars(scenario)).ages_of_rates(scenario.first_breeding)
    populations = list(by_site(scenario).values()) or [scenario]
    for label in dict.fromkeys(label for own in populations for label in own.rates):
        name, ages = split_label(label)
        versions = [own.rates[label] for own in populations if label in own.rates]
        rate = versions[0]
        if name != "recapture" or data.capture_years:
            terms = _response(name, scenario) + _right_side(versions)
            key = name if ages else label, " + ".join(terms) or "1"
            classes[key] += (
                [str(ages or acting[name])]
                if name in acting and (ages or name not in _ALIKE)
                else []
            )
            rates[key] = rate
    for (name, right), own in classes.items():
        for by in rates[name, right].groups:
            if len(own) > 1:
                right = right.replace(f"(1 | {by})", f"shared((1|{by}))")
            else:
                right = right.replace(f"(1|{by}) + ", "")
        formula = f"{name}[{', '.join(own)}] ~ {right}" if own else f"{name} ~ {right}"
        yield formula if data.sites else for_one_site(formula)


def _of_states(scenario: Scenario, data: Data) -> Iterator[str]:
    """One formula for each class, over its sexes, sites and destinations."""
    versions: dict[str, list[tuple[str, str, Rate]]] = defaultdict(list)
    for own in list(by_site(scenario).values()) or [scenario]:
        for label, rate in own.rates.items():
            bare, sex, there = parts_of(label)
            at = f" at {there}"
            moved = [replace(d, of=d.of.replace(at, " at destination")) for d in rate.densities]
            versions[bare.removesuffix("[others]")].append(
                (sex, there, replace(rate, density=moved))
            )
    for bare, found in versions.items():
        has_sexes, has_ends = (any(own[part] for own in found) for part in (0, 1))
        terms = _right_side([rate for sex, _, rate in found if not sex])
        terms = _response(bare, scenario) + terms
        if has_sexes:
            terms = [
                t.replace("(1|year)", "(1|year)" if data.sites else "(1|sex:year)") for t in terms
            ] + ["sex"]
        if has_ends:
            terms = ["0 + origin:destination", *(term for term in terms if term != "(1|site)")]
        if rate_name(bare) != "recapture" or data.capture_years:
            formula = f"{bare} ~ {' + '.join(terms) or 1}"
            yield formula if data.sites else for_one_site(formula)


def _response(label: str, scenario: Scenario) -> list[str]:
    return [RESPONSE] * (rate_name(label) == "recapture" and scenario.previous_capture != 0)


def _right_side(versions: list[Rate]) -> list[str]:
    """The terms of a rate, from its version at each site that has it."""
    several = len(versions) > 1
    terms = [term for rate in versions for term in _terms(rate, several)]
    # Density is centred within sites, so their intercepts differ even if their curves do not.
    if several and any(r.site_sd or r.densities or r != versions[0] for r in versions):
        terms.append("(1|site)")
    return sorted(dict.fromkeys(terms), key=lambda term: term.startswith("(1 | "))


def _terms(rate: Rate, has_sites: bool) -> Iterator[str]:
    # The parts of one curve, such as a slope and its square, are one term of a formula.
    curves: dict[tuple[str, int, str | None], list[Density]] = defaultdict(list)
    for part in rate.densities:
        size = size_in(part)
        size += f" / `{part.per}`" if part.per and not part.per.startswith("_") else ""
        curves[f"log({size})" if part.log else size, part.lag, part.times].append(part)
    for (size, lag, times), parts in curves.items():
        degree = max(part.power for part in parts)
        thresholds = [part.above for part in parts if part.above is not None]
        options = [f"lag={lag}"] * bool(lag) + ["at=destination"] * (" at destination" in size)
        size = size.replace(" at destination", "")
        if any(part.curve for part in parts) or len(thresholds) + (degree > 1) > 1:
            options.append("spline=4")
        elif degree > 1 or thresholds:
            options.append(f"threshold={thresholds[0]}" if thresholds else f"degree={degree}")
        term = f"density({', '.join([size, *options])})"
        term = f"{term}:`{times}`" if times and not times.startswith("_") else term
        yield f"(0 + {term} | site)" if has_sites and any(p.site_sd for p in parts) else term
    yield from (f"`{name}`" for name in rate.covariates if not name.startswith("_"))
    is_hidden = any(name.startswith("_") for name in (*rate.covariates, *rate.groups))
    varies = rate.sd or isinstance(rate.value, tuple)
    if has_sites and (rate.shared_sd or is_hidden):
        yield "(1|year)"
    if varies or is_hidden or (rate.shared_sd and not has_sites):
        yield "ar(1)" if rate.ar else "(1|site:year)" if has_sites else "(1|year)"
    yield from (f"(1 | {name})" for name in rate.groups if not name.startswith("_"))
