"""A life cycle as the equations that `print(model)` shows."""

from collections.abc import Collection, Iterator

from ddpop.lifecycle.cycle import Arrow, Cycle, State
from ddpop.lifecycle.validation import YOUNG


def equations(cycle: Cycle, joined: Collection[State], hunted: Collection[State]) -> Iterator[str]:
    """Of the females at one site. Immigrants add to the states `joined`."""
    inflows: dict[Arrow, str] = {}
    for newborn in cycle.newborn:
        births = cycle.mothers_of(newborn)
        mothers = " + ".join(f"{birth.mother.label} * {birth.number}" for birth in births)
        born = f"{f'({mothers})' if len(births) > 1 else mothers} * {newborn.share}"
        first, *others = (arrow for arrow in cycle.arrows if arrow.origin == newborn)
        if newborn.stage != YOUNG:
            inflows[first] = f"Poisson({mothers})"
        elif cycle.broods:
            yield f"daughters have the mean {born}"
        elif others or newborn in hunted:
            yield f"daughters ~ Poisson({born})"
        else:
            inflows[first] = "recruits"
            yield f"recruits ~ Poisson({born} * {first.probability})"

    def inflow(arrow: Arrow) -> str:
        left = arrow.origin.label + " - removals" * (arrow.origin in hunted)
        return inflows.get(arrow) or f"Binomial({left}, {arrow.probability})"

    if cycle.labels == ("N",) and len(cycle.arrows) == 2 and "recruits" in inflows.values():
        yield f"survivors ~ {inflow(cycle.arrows[1])}"
        yield f"next N = recruits + survivors{' + arrivals' * bool(joined)}"
        return
    for state in sorted(cycle.states, key=lambda state: state.breeds):
        parts = [inflow(arrow) for arrow in cycle.arrows if arrow.target == state]
        yield f"next {state.label} = {' + '.join(parts + ['arrivals'] * (state in joined))}"
    if cycle.forks:
        yield "An animal takes one arrow at most, so those from one stage are one multinomial draw."
    if cycle.has_nonbreeders:
        yield "N adds up the breeders, and total = N + nonbreeders."
