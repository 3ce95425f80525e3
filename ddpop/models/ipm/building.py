"""From formulas, data and options to the parts of an integrated model."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ddpop.data import Captures, Data
from ddpop.data.tables.covariates import with_constants
from ddpop.errors import ModelError, at_site
from ddpop.formula import DensityTerm, Formula, parse_formula
from ddpop.lifecycle import YOUNG, Expression, Graph
from ddpop.lifecycle.births import HURDLE
from ddpop.lifecycle.expansion import expand
from ddpop.models.description import parse_formulas, require_years
from ddpop.models.drafts import Draft, Order
from ddpop.models.ipm import defaults, hunting
from ddpop.models.ipm.balance import Balance, balance
from ddpop.models.ipm.classes import classes_of, harvested_stages, unseen
from ddpop.models.ipm.first import first_sizes
from ddpop.models.ipm.immigration import Immigration, describe_immigration
from ddpop.models.ipm.options import IpmOptions
from ddpop.models.ipm.rates import OF_ANY_CYCLE, RATES, crude_rates_of, requests_of, rough_rates
from ddpop.models.ipm.sizes import RoughSizes
from ddpop.models.ipm.structure import among
from ddpop.models.ipm.studies import studies_of, with_last_year, with_sexed_young
from ddpop.models.options import Pinned
from ddpop.observations import KINDS, Bag, Counts, Immigrants, Marks, Released, Removals, immigrants
from ddpop.observations.source import Plan, Sample, Source
from ddpop.rates.assemble import RateDefaults, Request, Setting
from ddpop.rates.coefficients import normal
from ddpop.rates.crude import CrudeEstimates
from ddpop.rates.density import Measure
from ddpop.rates.predictor import Predictor
from ddpop.rates.strata import RateClass, Stratum


class _Survey(NamedTuple):
    """One population's sources, and what they roughly say."""

    plans: Mapping[str | None, Plan]  # by linked site
    sources: tuple[Source, ...]
    crude_rates: Mapping[RateClass, CrudeEstimates]
    roughs: Mapping[str | None, RoughSizes]
    balance: Balance | None


def drafts(order: Order[IpmOptions]) -> dict[str | None, Draft]:
    """For continuous sizes. `exact.py` decides whether they stay so."""
    options, pinned, has_sites = order.options, order.pinned, len(order.sites) > 1
    options.check(order.data.years)
    given = _formulas(order.texts, options)
    error = options.count_error
    if error == "auto":
        error = pinned.count_error or defaults.count_error(
            order.sites.values(), options.priors or ()
        )
    populations = _populations(order, given, error)
    studies = [study for own, _ in populations.values() for study in own]
    may_open = _may_open(given, studies, options) and pinned.added is None
    added = [
        *(
            defaults.for_marks(studies, given, options, has_sites)
            if pinned.added is None
            else pinned.added
        )
    ]
    family = options.brood_family
    if family == "auto":
        family = pinned.brood_family or defaults.brood_family(studies, given, options)
    formulas = [*given, *map(parse_formula, added)]
    classes, graph = classes_of(studies, formulas, options, has_sites, family)
    _check_births(graph, family)
    ratio = classes.of("sex_ratio")
    cycle = expand(
        graph,
        Expression.of(*ratio) if ratio else Expression.of(number=options.sex_ratio),
        options.sexes,
        studies[0].stratum.sites,
        {stage: own for own in classes.of("movement") for stage in classes.members[own]},
        harvested_stages(classes, graph),
        family,
    )
    plan = Plan(
        studies[0],
        formulas,
        classes,
        cycle,
        order.register,
        unseen(graph, options),
        bool(options.graph),
    )
    surveys = {}
    for name, (own, _) in populations.items():
        with at_site(name):
            surveys[name] = _survey([replace(plan, study=study) for study in own], pinned.at(name))
    hunting.refuse_unidentified(
        plan, [source for own in surveys.values() for source in own.sources]
    )
    counted = [
        r for own in surveys.values() if among(own.sources, Counts) for r in own.roughs.values()
    ]
    for rough in counted if pinned.fitted_in >= 3 else ():
        rough.peers = counted
    if may_open and any(own.balance and own.balance.is_short for own in surveys.values()):
        added.append(defaults.immigration(studies, has_sites))
    pinned, made = replace(pinned, added=tuple(added), count_error=error, brood_family=family), {}
    for name, (_, captures) in populations.items():
        with at_site(name):
            made[name] = _draft(surveys[name], captures, given, order, pinned.at(name))
    return made


def _formulas(texts: Sequence[str], options: IpmOptions) -> list[Formula]:
    rates, family = [*RATES], "ipm()"
    if options.graph:
        rates = [*dict.fromkeys(own.rate for own in options.graph.classes), *OF_ANY_CYCLE]
        family = "this life cycle: no arrow has it"
    formulas = parse_formulas(texts, (*rates, *immigrants.RATES, "detection"), family)
    for formula in formulas:
        for density in formula.densities:
            if density.at_destination and formula.rate != "movement":
                raise density.span.error("Only movement has a destination. Remove at=.")
    return formulas


def _check_births(graph: Graph, family: str) -> None:
    lines = [line for line in graph.lines if line.target == YOUNG]
    if family != "poisson" and not lines:
        raise ModelError("brood_family is for births into the young, and this life cycle has none.")
    for line in lines if family == "hurdle" else ():
        rates = ({own.rate for own in x.classes} for x in (line.probability, line.births) if x)
        if not all(part in own for part, own in zip(HURDLE, rates, strict=True)):
            raise line.error(
                "in a hurdle, the young come from 'nest_success * births(brood_size)'."
            )


def _populations(
    order: Order[IpmOptions], given: Sequence[Formula], error: str
) -> dict[str | None, tuple[list[Sample], Captures | None]]:
    """Each with its studies, and all the histories in use. Linked sites are one population."""
    options, moves = order.options, next((f for f in given if f.rate == "movement"), None)
    if moves and len(order.sites) < 2:
        raise moves.left.error("Movement needs several sites. Give the tables a column 'site'.")
    earliest, latest = options.starting_ages
    series = _mean_counts(order.sites.values(), options.sexes)
    like = Sample(order.data, (), None, (), error, series, latest or earliest + 1)
    linked = order.data._linked_captures if moves else None
    found = {}
    for name in [None] if moves else order.sites:
        sites: Mapping[str | None, Data] = order.sites if moves else {None: order.sites[name]}
        with at_site(name):
            own = studies_of(sites, linked, like, options, order.pinned.fitted_in, name)
            if graph := options.graph:
                own = with_last_year(
                    own,
                    {c.rate for c in graph.classes} - graph.rates_of_young,
                    order.pinned.is_cut_short,
                )
            if any(formula.rate == "sex_ratio" for formula in given):
                own[: len(sites)] = map(
                    with_sexed_young, own, (data.captures for data in sites.values())
                )
            require_years(len(own[0].years), 3, "years")
        captures = next((study.captures for study in own if study.captures), None)
        if options.sexes == 2 or (linked and linked.kind == "known-fate"):
            captures = linked or own[0].data.captures
        found[name] = own, captures
    return found


def _may_open(formulas: Sequence[Formula], studies: Iterable[Sample], options: IpmOptions) -> bool:
    """Whether the user has said nothing of immigration."""
    own = [formula for formula in formulas if formula.rate in immigrants.RATES]
    is_counted = any(study.data.immigrants is not None for study in studies)
    if options.closed and own:
        raise own[0].left.error("closed=True rules out immigration. Remove one of the two.")
    if options.closed and is_counted:
        raise ModelError(
            "closed=True rules out immigration, but the data have a table of immigrants. Remove "
            "one of the two."
        )
    return not (options.closed or own or is_counted)


def _mean_counts(sites: Iterable[Data], sexes: int) -> dict[str, float]:
    """By series. A model of females has no use for those of males alone, beside others."""
    if not (tables := [table for data in sites if (table := data.count_series) is not None]):
        return {}
    rows = pd.concat(tables)
    of_males = rows["of"].str.fullmatch(r"males|[^+]*\[male\]")
    rows = rows if sexes == 2 or of_males.all() else rows[~of_males]
    return {str(k): float(x) for k, x in rows.groupby("series", sort=False)["count"].mean().items()}


def _survey(plans: Sequence[Plan], pinned: Pinned) -> _Survey:
    sites = {p.study.stratum.site: p for p in plans[: len(plans[0].cycle.sites) or 1]}
    sources: list[Source] = []
    for kind in KINDS:
        for plan in plans:
            with at_site(plan.study.stratum.site):
                sources += kind.made(plan)
    plan, hunts = plans[0], [source for source in sources if isinstance(source, Removals)]
    removals = Removals.together(hunts) if hunts else None
    releases = [source for source in sources if isinstance(source, Released)]
    sources = [source for source in sources if source not in (*hunts, *releases)]
    sources += [removals] if removals else []
    sources += (
        [replace(releases[0], added=np.sum([x.added for x in releases], 0))] if releases else []
    )
    if pinned.fitted_in < 4:
        sources = [replace(s, ignores_births=True) if isinstance(s, Counts) else s for s in sources]
    if plan.cycle.harvested:
        sources = hunting.with_harvest(plan, sources)

    def estimate() -> tuple[dict[RateClass, CrudeEstimates], dict[str | None, RoughSizes]]:
        crude_rates, counts = (
            crude_rates_of(plan, sources),
            [s for s in sources if isinstance(s, Counts)],
        )
        rates = rough_rates(plan, crude_rates, sources)
        return crude_rates, {
            site: RoughSizes(
                own, rates, [c for c in counts if c.stratum.site == site], removals, pinned.at(site)
            )
            for site, own in sites.items()
        }

    crude_rates, roughs = estimate()
    if removals and pinned.fitted_in >= 3:
        present = np.sum([rough.after_breeding() for rough in roughs.values()], axis=0)
        sources = [s.beside(removals, present) if isinstance(s, Marks) else s for s in sources]
        crude_rates, roughs = estimate()
    if among(sources, Bag):
        sources = hunting.beside_sizes(plan, sources, roughs)
        crude_rates, roughs = estimate()
    for own in hunts:
        rough = roughs[own.stratum.site]
        if np.isfinite(rough.doubt):
            knows_ages = all(
                g.information.any() for c, g in crude_rates.items() if c.rate == "survival"
            )
            own.refuse_beyond(partial(rough.plausible, knows_ages=knows_ages))
    arrived = sum(source.total.sum() for source in sources if isinstance(source, Immigrants))
    arrived += sum(own.added[:-1].sum() * 0.5 for own in releases)  # of which some survive
    is_counted = any(isinstance(own, Counts) and not own.is_implied for own in sources)
    found = balance([*roughs.values()], crude_rates, removals, arrived) if is_counted else None
    return _Survey(sites, tuple(sources), crude_rates, roughs, found)


def _draft(
    survey: _Survey,
    captures: Captures | None,
    given: Sequence[Formula],
    order: Order[IpmOptions],
    pinned: Pinned,
) -> Draft:
    formulas = [*given, *map(parse_formula, pinned.added or ())]
    plans = {site: replace(plan, formulas=formulas) for site, plan in survey.plans.items()}
    plan, (_, sources, crude_rates, roughs, _) = next(iter(plans.values())), survey
    counts = [source for source in sources if isinstance(source, Counts)]

    @cache
    def setting(stratum: Stratum) -> Setting:
        def measure(density: DensityTerm) -> Measure:
            return roughs[stratum.destination if density.at_destination else stratum.site].measure(
                density
            )

        study = plans[stratum.site].study
        covariates, constants = study.data.covariates, _constants(stratum, order.data, given)
        covariates = with_constants(covariates, study.years, constants) if constants else covariates
        has_sizes = bool(counts) or not study.series
        return Setting(
            plan.register, covariates, study.years, measure, pinned.fitted_in, has_sizes, stratum
        )

    requests, flows = [*requests_of(plan, crude_rates, sources, setting)], list[Immigration]()
    for stratum in plan.cycle.strata:
        site = stratum.site
        counted = among((s for s in sources if s.stratum.site == site), Immigrants)
        flow, asked = describe_immigration(
            plans[site], setting(stratum), counted, roughs[site], order.options.immigrant_stage
        )
        flows, requests = flows + ([flow] if flow else []), requests + asked
    requests += [
        x
        for series in counts
        for x in _detection(series, roughs[series.stratum.site], setting(series.stratum))
    ]

    def finish(predictors: Sequence[Predictor]) -> dict[str, Any]:
        arriving = {p.of.stratum: p for p in predictors if p.rate in immigrants.RATES}
        _check_young(predictors, plan)
        guessed = {site: replace(pinned, sizes=rough.guessed) for site, rough in roughs.items()}
        return {
            "formulas": tuple(formula.text for formula in given),
            "years": plan.study.years,
            "latent": "continuous",
            "predictors": tuple(predictors),
            "sources": sources,
            "captures": captures,
            "cautions": (),
            "pinned": guessed[None] if None in guessed else Pinned.joined(guessed),
            "plans": plans,
            "immigrations": tuple(replace(x, predictor=arriving.get(x.stratum)) for x in flows),
            "firsts": tuple(
                first
                for s in plan.cycle.strata
                if counts
                for first in first_sizes(plans[s.site], s, roughs[s.site])
            ),
            "roughs": roughs,
            "balance": survey.balance,
            "covariates": {
                s: setting(s).covariates
                for s in (*plan.cycle.strata, *(p.of.stratum for p in predictors))
            },
        }

    return Draft(requests, finish)


def _constants(stratum: Stratum, data: Data, formulas: Sequence[Formula]) -> dict[str, object]:
    """The terms that tell strata apart."""
    constants: dict[str, object] = {"site": stratum.site, "sex": stratum.sex}
    if stratum.destination:
        ends = stratum.site, stratum.destination
        constants |= dict(zip(("origin", "destination"), ends, strict=True))
        for formula in (f for f in formulas if f.rate == "movement" and "distance" in f.names):
            table = data.distances
            known = (
                {}
                if table is None
                else table.set_index(["origin", "destination"])["distance"].to_dict()
            )
            if (distance := known.get(ends, known.get(ends[::-1]))) is None:
                raise formula.left.error(
                    f"The distance from {ends[0]!r} to {ends[1]!r} is needed. Give it in a table "
                    "'distances' with the columns origin, destination and distance."
                )
            constants["distance"] = distance
    return {name: value for name, value in constants.items() if value is not None}


def _check_young(predictors: Iterable[Predictor], plan: Plan) -> None:
    for p in (predictor for predictor in predictors if predictor.reads_young):
        density = next(m.density for m in p.measures if m.has_young)
        if p.rate in plan.cycle.graph.rates_of_young or density.lag or p.first_density:
            raise density.span.error(
                "The number of this year's young can affect only the rates after their birth, and "
                "without a lag. Use a size of the census, such as N or total."
            )


def _detection(series: Counts, rough: RoughSizes, setting: Setting) -> Iterator[Request]:
    if series.detection and series.detection_formula:
        guess, years = np.log(rough.detection[series.series]), series.years
        idle = tuple(np.array(years)[~series.counted].tolist())
        rate = RateDefaults("detection", "log", years, normal(guess, 1.5), idle_years=idle)
        crude_rates = {series.detection.at(Stratum()): CrudeEstimates.blind(guess, len(years))}
        yield Request(rate, series.detection_formula, crude_rates, setting)
