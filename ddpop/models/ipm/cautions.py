"""Doubts about an integrated model that can be raised before it is fitted."""

from collections.abc import Iterator

from ddpop.models.description import WITHOUT_SITE_YEARS
from ddpop.models.ipm.identifiability import confounded
from ddpop.models.ipm.structure import Structure, among
from ddpop.observations import Bag, Broods, Fates, Marks

_MOST_DOUBT = 3  # the factor within which a prior must hold the sizes behind an index


def cautions(model: Structure) -> list[str]:
    own = [caution for source in model.sources for caution in source.cautions()]
    doubts = [
        _confounded,
        _contradictions,
        _allowed_for,
        *[confounded] * (model.site is None and not _is_usual(model)),
    ]
    gaps = model.gaps if model.site is None else ()
    return [*own, *gaps, *(caution for doubt in doubts for caution in doubt(model))]


def _is_usual(model: Structure) -> bool:
    """Whether the cautions here, which can say what to add, cover all that may be confounded."""
    is_plain = not (model.plan.is_declared or model.plan.unseen or model.of_rate("sex_ratio"))
    return (
        is_plain and len(model.cycle.strata) == 1 and model.cycle.graph.starting_ages[1] is not None
    )


def _live(model: Structure) -> list[Marks]:
    return [own for own in model.sources if isinstance(own, Marks) and own.records.is_live]


def remarks(model: Structure) -> Iterator[str]:
    """Assumptions that the data cannot check."""
    if model.removals and among(model.sources, Fates):
        yield (
            "Survival is that of females not removed, so tracked deaths must leave out those taken."
        )
    tracked = among(model.sources, Fates)
    is_shared = tracked and _released(model, "survival") & {rate.label for rate in tracked.totals}
    if is_shared and not model.of_rate("fidelity"):
        yield (
            "Tracked animals show true survival, and live recaptures count emigration as death, "
            "but both are fitted as one rate. If animals leave for good, add 'fidelity ~ 1'."
        )
    if any(flow.entry.is_male and not flow.predictor for flow in model.immigrations):
        yield "The table of immigrants is of females, and as many males are assumed to arrive."
    if model.linked and (
        rigid := [
            p.label
            for p in model.stacked
            if p.measures and p.has_year_effect and not p.has_site_years
        ]
    ):
        yield WITHOUT_SITE_YEARS.format(", ".join(rigid))
    for name in ("harvest", "released") if not model.cycle.has_males else ():
        if (table := getattr(model.data, name)) is not None and "male" in {*table["sex"]}:
            yield f"The males in the table '{name}' are not used; sexes=2 would use them."
    if model.of_rate("maturation") and not _sees_maturation(model):
        yield "No data directly inform maturation: it is estimated only through the counts."


def explained_without_estimates(model: Structure) -> set[str]:
    """Rates that two sources inform together, though neither does alone, or that have a remark."""
    rates = [
        "detection",
        *["harvest"] * bool(among(model.sources, Bag)),
        *["maturation"] * (not _sees_maturation(model)),
    ]
    return {p.label for rate in rates for p in model.of_rate(rate)} | _released(model, "fidelity")


def _released(model: Structure, rate: str) -> set[str]:
    """The classes of a rate at whose ages animals were released for live recapture."""
    classes = (own for source in _live(model) for own in source.chain.classes)
    return {own.label for own in classes if own.rate == rate}


def _has_data(model: Structure, rate: str) -> bool:
    return any(predictor.crude.information.any() for predictor in model.of_rate(rate))


def missing_sources(model: Structure) -> Iterator[str]:
    if not model.counts:
        tables = [
            name
            for name in ("immigrants", "removals", "released")
            if getattr(model.data, name) is not None
        ]
        unused = "".join(f" The {name} table is not used." for name in tables)
        yield (
            "There are no counts, so population size, immigration and density dependence cannot "
            f"be identified. Only the vital rates are estimated.{unused} Add counts, or see "
            "ddpop.pradel()."
        )
    if model.of_rate("survival") and not _has_data(model, "survival"):
        yield (
            "There are no capture data, so survival is not identified: counts show only the "
            "joint result of young and adult survival and of immigration. Their slopes follow "
            "the priors. Add captures, or give survival informative priors."
        )
    has_young = any(series.target.young for series in model.counts)
    is_needed = model.of_rate("fecundity") and (_is_usual(model) or model.immigrations)
    if is_needed and not (
        among(model.sources, Broods) or has_young or _has_data(model, "fecundity")
    ):
        yield (
            "There are no productivity data, so fecundity is known only through the counts, and "
            "cannot be separated from immigration. Add broods, or give fecundity an informative "
            "prior."
        )
    for rate, source in (("survival", "marked animal"), ("fecundity", "brood")):
        for predictor in model.of_rate(rate) if _has_data(model, rate) else ():
            if not model.has_direct_data(predictor) and _is_usual(model):
                yield (
                    f"No {source} informs {predictor.label}, so it rests on the counts and its "
                    "priors. Pool it with another class, or give it an informative prior."
                )


def _sees_maturation(model: Structure) -> bool:
    return _has_data(model, "maturation") or len({s.of for s in model.counts} - {"young"}) > 1


def _confounded(model: Structure) -> Iterator[str]:
    immigration = model.immigration
    arriving = immigration.predictor if immigration and not immigration.observed.any() else None
    if arriving and arriving.measures:
        yield (
            f"Density acts on {arriving.label}, but no immigrants were counted, so that slope is "
            "weakly identified: it absorbs whatever the other rates leave unexplained, count error "
            "included. Read it with care, or add an immigrants table."
        )
    maturation = model.of_rate("maturation")
    if (
        maturation
        and not _sees_maturation(model)
        and (arriving or any(p.measures for p in maturation))
    ):
        rival = "immigration" if arriving else "the survival of young females"
        yield (
            f"Maturation is confounded with {rival}: the counts show only how many start to breed. "
            "Add counts of nonbreeders or estimates of maturation, or give it informative priors."
        )
    latest, plan = model.cycle.graph.starting_ages[1] or 1, model.plan
    has_young = any(not ages.first for own in _live(model) for ages, _ in own.records.markings)
    if has_young and latest > 1 and len(plan.classes.of("recapture")) == 1 and not plan.unseen:
        classes = ", ".join(map(str, range(1, latest)))
        yield (
            "This formula for recapture is the same at all ages, but the young do not breed yet. "
            "If only breeders are seen, that biases their survival low. Remove the formula, or "
            f"split it, as in 'recapture[{classes}, {latest}+] ~ 1'."
        )
    if model.rough.doubt > _MOST_DOUBT:
        yield (
            "Only the removals fix the number of animals behind the index, so that is confounded "
            "with survival and fecundity."
            if model.removals
            else "Only a wide prior fixes the number of animals behind the index, so sizes and "
            "slopes per female follow that prior."
        ) + " Add a full count of any year, or a narrow prior on 'detection:mean'."


def _allowed_for(model: Structure) -> Iterator[str]:
    """What the defaults have added for the marks."""
    added = {p.rate: p for p in model.predictors if p.formula.text in (model.pinned.added or ())}
    if "residency" in added:
        yield (
            "Newly marked adults are seen again clearly less often than others, a sign of "
            "transients. So the model has 'residency ~ 1', and survival is that of residents. To "
            "choose its form, write a formula for residency; for none, pass closed=True."
        )
    if "recapture" in added and added["recapture"].response:
        yield (
            "Recapture clearly depends on capture in the year before. So the model has "
            f"'{added['recapture'].formula.text}'. For another form, write a formula for recapture."
        )


def _contradictions(model: Structure) -> Iterator[str]:
    if (balance := model.balance) is None:
        return
    immigration = model.immigration
    arriving = immigration.predictor if immigration and not immigration.observed.all() else None
    evidence = (
        f"The data sources contradict each other: {balance}. The estimates will be a compromise "
        "between them."
    )
    if balance.is_over:
        yield (
            f"{evidence} Check that offspring are of both sexes (else set sex_ratio=1), that "
            "failed and non-breeding females are included, and that counts miss few females."
        )
    elif balance.is_short and not arriving:
        yield f"{evidence} " + (
            "Check that the immigrants table is complete, and that it counts females."
            if immigration
            else "Immigration usually fills such a gap: make the model again without closed=True."
        )
    elif balance.is_short and arriving and arriving.formula.text not in model.formulas:
        size = "" if model.site else f": {balance}"
        yield (
            f"Local births and survival cannot explain the counts{size}. So the model has "
            f"immigration, as '{arriving.formula.text}'. To choose its form, write a formula for "
            "immigration_rate or immigrants; for none, pass closed=True."
        )
