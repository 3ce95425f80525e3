"""A life cycle as the equations that `print(model)` shows."""

from collections.abc import Iterator

from ddpop.cycle.declaration import Chance, Cycle, Transition


def equations(cycle: Cycle, has_arrivals: bool, has_removals: bool) -> Iterator[str]:
    """`has_arrivals`: whether immigrants join the breeders."""
    births = [t for t in cycle.transitions if t.origin is None]
    mothers = " + ".join(f"{s.label} * {s.fecundity.label}" for s in cycle.stages if s.fecundity)
    daughters = f"{f'({mothers})' if len(cycle.breeders) > 1 else mothers} * {cycle.sex_ratio:g}"
    left = " - removals" * has_removals
    if is_thinned := len(births) > 1 or has_removals:
        yield f"daughters ~ Poisson({daughters})"
    else:
        yield f"recruits ~ Poisson({daughters} * {births[0].chance})"

    def draw(origin: str, chance: Chance) -> str:
        return f"Binomial({origin}{left}, {chance})"

    def inflow(transition: Transition) -> str:
        if transition.origin is None:
            return draw("daughters", transition.chance) if is_thinned else "recruits"
        return draw(transition.origin.label, transition.chance)

    if len(cycle.stages) == 1:
        yield f"survivors ~ {inflow(cycle.transitions[1])}"
        yield f"next N = recruits + survivors{' + arrivals' * has_arrivals}"
        return
    for stage in sorted(cycle.stages, key=lambda stage: bool(stage.fecundity)):
        parts = [inflow(t) for t in cycle.transitions if t.target == stage]
        parts += ["arrivals"] if has_arrivals and stage.fecundity else []
        yield f"next {stage.label} = {' + '.join(parts)}"
    if cycle.forks:
        yield "A survivor either starts to breed or waits, so those two are one multinomial draw."
    if cycle.is_delayed:
        yield "N adds up the breeders, and total = N + nonbreeders."
