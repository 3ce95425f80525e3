"""A life cycle as the equations that `print(model)` shows."""

from collections.abc import Collection, Iterator

from ddpop.cycle.declaration import Cycle, Stage, Transition


def equations(
    cycle: Cycle, joined: Collection[Stage], hunted: Collection[Stage | None]
) -> Iterator[str]:
    """Immigrants add to the stages `joined`. Among those `hunted`, None is the daughters."""
    births = [t for t in cycle.transitions if t.origin is None]
    mothers = " + ".join(f"{s.label} * {s.fecundity.label}" for s in cycle.stages if s.fecundity)
    daughters = f"{f'({mothers})' if len(cycle.breeders) > 1 else mothers} * {cycle.sex_ratio:g}"
    if is_thinned := len(births) > 1 or None in hunted:
        yield f"daughters ~ Poisson({daughters})"
    else:
        yield f"recruits ~ Poisson({daughters} * {births[0].chance})"

    def inflow(transition: Transition) -> str:
        origin = transition.origin
        if origin is None and not is_thinned:
            return "recruits"
        left = (origin.label if origin else "daughters") + " - removals" * (origin in hunted)
        return f"Binomial({left}, {transition.chance})"

    if len(cycle.stages) == 1:
        yield f"survivors ~ {inflow(cycle.transitions[1])}"
        yield f"next N = recruits + survivors{' + arrivals' * bool(joined)}"
        return
    for stage in sorted(cycle.stages, key=lambda stage: bool(stage.fecundity)):
        parts = [inflow(t) for t in cycle.transitions if t.target == stage]
        parts += ["arrivals"] if stage in joined else []
        yield f"next {stage.label} = {' + '.join(parts)}"
    if cycle.forks:
        yield "A survivor either starts to breed or waits, so those two are one multinomial draw."
    if cycle.is_delayed:
        yield "N adds up the breeders, and total = N + nonbreeders."
