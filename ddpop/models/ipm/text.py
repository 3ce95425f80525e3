"""An integrated model's life cycle and data, in words."""

from collections.abc import Iterator
from itertools import compress

from ddpop.ages import AgeClass
from ddpop.cycle.equations import equations as cycle_equations
from ddpop.models.ipm.options import ALL_GROUPS
from ddpop.models.ipm.structure import Structure
from ddpop.wording import listed


def title(model: Structure) -> str:
    detail = " and pooled adults" * model.is_pooled
    detail += f" and first breeding at {_starting(model)}" * model.cycle.is_delayed
    return (
        f"Integrated population model with {model.stages} stages{detail}, "
        f"{model.years[0]}-{model.years[-1]}"
    )


def _starting(model: Structure) -> str:
    earliest, latest = model.cycle.stages[0].ages.first, model.cycle.stages[-1].ages.first + 1
    return f"age {latest}" if earliest == latest else f"ages {earliest} to {latest}"


def equations(model: Structure) -> Iterator[str]:
    yield "The census counts females just before breeding. Age 0 is the year of birth."
    yield "Rates in year t act from t to t+1; recapture and immigrants carry the year t+1."
    if not model.counts:
        yield "Without counts, population size is not modelled."
        return
    immigration = model.immigration
    cycle, known = model.sampled_cycle, immigration.known if immigration else {}
    joined = [*cycle.breeders] if immigration else []
    joined += [model.cycle.stages[stages[0] - 1] for stages, n in known.items() if n.any()]
    hunted = model.removals.hunted.sum(axis=0).tolist() if model.removals else []
    yield from cycle_equations(cycle, joined, list(compress((None, *cycle.stages), hunted)))
    if immigration is None:
        yield "The population is closed to immigrants."
    elif immigration.predictor:
        mean = "N * " * immigration.is_per_resident + immigration.predictor.label
        yield (
            f"arrivals ~ Poisson({mean}); uncounted ones enter "
            f"{model.cycle.labels[immigration.stage - 1]}"
        )
    for source in sorted(model.sources, key=lambda source: source in model.counts):
        yield from source.equations()
    if model.latent == "exact":
        yield "Sizes are whole numbers, summed out exactly."
    else:
        yield "Sizes are continuous, with the means and variances of these steps."
    yield from (f"The prior on the first {size} is flat." for size in _without_prior(model))


def _without_prior(model: Structure) -> list[str]:
    names = [first.name for first in model.firsts if first.coefficient.prior is None]
    words = {"N": "number of breeders", "nonbreeders": "number of non-breeders"}
    return [words[name] if model.cycle.is_delayed else "population size" for name in names]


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
        for p in model.of_rate(rate):
            inside = [str(ages) for ages in given if p.ages is None or p.ages.overlaps(ages)]
            if len(inside) > 1 and not p.formula.ages:
                yield (
                    f"note: the {table} of ages {listed(inside)} are pooled in {p.label}. If those "
                    "ages differ, name them as classes in its formula"
                )


def sexes(model: Structure) -> list[str]:
    """Which marks are used, where the model has left out a sex or taken in unsexed animals."""
    whole, own = model.data.captures, model.captures
    if whole is None or own is None or own.group_names == whole.group_names:
        return []
    unsexed = own.n_animals - sum(whole.select(name).n_animals for name in own.group_names)
    line = f"group: {listed(own.group_names)} only"
    line += f", with {unsexed} unsexed animals that stand for it" * bool(unsexed)
    return [line + f"; group={ALL_GROUPS!r} would pool the sexes" * ("group" not in model.options)]


def methods(model: Structure) -> Iterator[str]:
    works = "Abadi et al. 2012; Schaub and Kéry 2022" + "; Le Coeur et al." * (model.stages > 2)
    sources = listed(list(dict.fromkeys(source.words for source in model.sources)))
    yield (
        f"We fitted an integrated population model ({works}) to {sources} from {model.years[0]} "
        f"to {model.years[-1]}."
    )
    if sexes(model) and "group" not in model.options:
        yield "The marks were those of females, with their expected share of any unsexed animals."
    observed = dict.fromkeys(sentence for source in model.sources for sentence in source.methods())
    if not model.counts:
        yield from (*observed, "Without counts, population size was not modelled.")
        return
    yield (
        f"It followed females in {model.stages} stages, counted just before breeding, with Poisson "
        f"recruitment, binomial survival and a share of {model.cycle.sex_ratio:g} females among "
        "offspring."
    )
    if model.cycle.is_delayed:
        yield f"Females started to breed at {_starting(model)}, and then bred every year."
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
