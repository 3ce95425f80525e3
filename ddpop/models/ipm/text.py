"""An integrated model's life cycle and data, in words."""

from collections.abc import Iterator

from ddpop.ages import AgeClass
from ddpop.data.sexes import sexes_of
from ddpop.data.tables.schema import many
from ddpop.lifecycle.equations import equations as cycle_equations
from ddpop.lifecycle.expansion import expand
from ddpop.models.ipm.options import ALL_GROUPS
from ddpop.models.ipm.structure import Structure
from ddpop.rates.strata import Stratum
from ddpop.wording import listed


def title(model: Structure) -> str:
    detail = " and pooled adults" * model.is_pooled
    if model.cycle.has_nonbreeders and not model.plan.is_declared:
        detail += f" and first breeding at {_starting(model)}"
    detail += ", both sexes" * model.cycle.has_males + f", {len(model.linked)} linked sites" * bool(
        model.linked
    )
    return (
        f"Integrated population model with {_stages(model)}{detail}, "
        f"{model.years[0]}-{model.years[-1]}"
    )


def _stages(model: Structure) -> str:
    return many(len(model.cycle.graph.stages) if model.plan.is_declared else model.stages, "stages")


def _starting(model: Structure) -> str:
    earliest, latest = model.cycle.graph.starting_ages
    if latest is None:
        return f"age {earliest} or later"
    return f"age {latest}" if earliest == latest else f"ages {earliest} to {latest}"


def _movement(model: Structure) -> Iterator[str]:
    classes = model.plan.classes
    moving = {stage for own in classes.of("movement") for stage in classes.members[own]}
    yield f"{listed(model.linked)} are linked by movement. A survivor goes to each of the k other"
    yield "sites with odds of movement / (1 - movement) / k against staying."
    if still := [stage for stage in model.cycle.graph.ages if stage not in moving]:
        yield f"No formula names the movement of {listed(still)}, so those stay."


def equations(model: Structure) -> Iterator[str]:
    yield "The census counts females just before breeding. Age 0 is the year of birth."
    yield "Rates in year t act from t to t+1; recapture and immigrants carry the year t+1."
    if model.cycle.has_males:
        yield "Males follow the same arrows, without births. Sizes are female unless they say male."
    yield from _movement(model) if model.linked else ()
    if not model.counts:
        yield from str(model.cycle.graph).split("\n") if model.plan.is_declared else ()
        yield "Without counts, population size is not modelled."
        return
    immigration, cycle = model.immigration, model.sampled_cycle
    if len(cycle.strata) > 1:
        harvest = {o.stage: own.at(Stratum()) for o, own in cycle.harvested.items()}
        cycle = expand(
            cycle.graph, cycle.daughters, harvest=harvest, brood_family=cycle.brood_family
        )
    known = [states[0] for states, n in immigration.known.items() if n.any()] if immigration else []
    joined = [
        s for s in cycle.states if immigration and (s.breeds or s.stage in [k.stage for k in known])
    ]
    taken = model.removals.taken if model.removals else ()
    hunted = [o for o in cycle.origins if any(ages.overlaps(o.ages) for ages in taken)]
    yield from cycle_equations(cycle, joined, hunted)
    if immigration is None:
        yield "The population is closed to immigrants."
    elif immigration.predictor:
        mean = "N * " * immigration.is_per_resident + immigration.predictor.rate
        yield f"arrivals ~ Poisson({mean}); uncounted ones enter {immigration.entry.stage}"
    sources = sorted(model.sources, key=lambda source: source in model.counts)
    yield from dict.fromkeys(line for source in sources for line in source.equations())
    if model.latent == "exact":
        yield "Sizes are whole numbers, summed out exactly."
    else:
        yield "Sizes are continuous, with the means and variances of these steps."
    yield from (f"The prior on the first {size} is flat." for size in _without_prior(model))


def _without_prior(model: Structure) -> list[str]:
    flat = (first for first in model.firsts if first.coefficient.prior is None)
    names = dict.fromkeys(
        first.size.label.removesuffix(first.stratum.unsexed.label("")) for first in flat
    )
    words = {"N": "number of breeders", "nonbreeders": "number of non-breeders"}
    is_whole = not (model.cycle.has_nonbreeders or model.cycle.has_males)
    return ["population size" if is_whole else words.get(n, f"number of {n}") for n in names]


def pooled_ages(model: Structure) -> Iterator[str]:
    """Where a table is finer than a class that no formula asked for."""
    data = model.data
    tables = {
        ("broods", "fecundity"): () if data.productivity is None else data.productivity["age"],
        ("m-arrays", "survival"): data.marrays if data.captures is None else (),
        ("recoveries", "survival"): data.recoveries,
        ("fates", "survival"): () if data.fates is None else data.fates["age"],
    }
    for (table, rate), labels in tables.items():
        given = sorted(map(AgeClass.parse, set(labels)), key=lambda a: (a.first, str(a)))
        for p in {p.of.bare: p for p in model.of_rate(rate) if not model.plan.is_declared}.values():
            inside = [str(ages) for ages in given if p.ages is None or p.ages.overlaps(ages)]
            if len(inside) > 1 and not p.formula.ages:
                yield (
                    f"note: the {table} of ages {listed(inside)} are pooled in {p.of.bare}. If "
                    "those ages differ, name them as classes in its formula"
                )


def unused_counts(model: Structure) -> Iterator[str]:
    table = model.data.count_series
    if table is not None and (
        unused := sorted(set(table["series"]) - set(model.plan.study.series))
    ):
        yield f"note: the counts of males ({listed(unused)}) are not used; sexes=2 would use them"


def sexes(model: Structure) -> list[str]:
    """Which marks are used, where the model has left out a sex or taken in unsexed animals."""
    whole, own = model.data.captures, model.captures
    if own and model.cycle.has_males:
        unsexed = sum(
            own.select(name).n_animals for name, sex in sexes_of(own.group_names).items() if not sex
        )
        return [f"sexes: {unsexed} unsexed animals are shared out between them"] * bool(
            unsexed
        ) or ["sexes: all known"]
    if whole is None or own is None or own.group_names == whole.group_names:
        return []
    unsexed = own.n_animals - sum(whole.select(name).n_animals for name in own.group_names)
    line = f"group: {listed(own.group_names)} only"
    line += f", with {unsexed} unsexed animals assigned to it" * bool(unsexed)
    return [line + f"; group={ALL_GROUPS!r} would pool the sexes" * ("group" not in model.options)]


def methods(model: Structure) -> Iterator[str]:
    works = "Abadi et al. 2012; Schaub and Kéry 2022" + "; Le Coeur et al." * (model.stages > 2)
    sources = listed(list(dict.fromkeys(source.words for source in model.sources)))
    yield (
        f"We fitted an integrated population model ({works}) to {sources} from {model.years[0]} "
        f"to {model.years[-1]}."
    )
    if sexes(model) and not model.cycle.has_males and "group" not in model.options:
        yield "The marks were those of females, with their expected share of any unsexed animals."
    observed = dict.fromkeys(sentence for source in model.sources for sentence in source.methods())
    if not model.counts:
        yield from (*observed, "Without counts, population size was not modelled.")
        return
    cycle = model.cycle
    births = "Poisson" if cycle.brood_family == "poisson" else "random"
    share = "an estimated share of" if cycle.daughters.classes else f"a share of {cycle.daughters}"
    yield (
        f"It followed {'both sexes' if cycle.has_males else 'females'} in {_stages(model)}, "
        f"counted just before breeding, with {births} recruitment, binomial survival and {share} "
        "females among offspring."
    )
    if model.plan.is_declared:
        yield f"The transitions were {'; '.join(line.text for line in cycle.graph.lines)}."
    elif cycle.has_nonbreeders:
        yield f"Females started to breed at {_starting(model)}, and then bred every year."
    if model.linked:
        yield f"Survivors moved between {listed(model.linked)}, with a multinomial logit link."
    if model.latent == "exact":
        yield "Population sizes were whole numbers, and were summed out of the likelihood."
    else:
        yield "Sizes were continuous, with the means and variances of those distributions."
    yield from (f"The prior on the first {size} was flat." for size in _without_prior(model))
    yield from observed
    if model.immigration is None:
        yield "The population was closed to immigrants."
    elif model.immigration.predictor:
        form = "rate per resident" if model.immigration.is_per_resident else "yearly number"
        yield f"Immigration was estimated as a {form}."
