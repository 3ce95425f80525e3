"""The sampler's settings: everything but the model that decides a fit's draws."""

from dataclasses import dataclass
from numbers import Real

from ddpop.arguments import LARGEST_SEED, check_whole
from ddpop.errors import ModelError

# Short, because chains start near the posterior in coordinates scaled to it.
WARMUP = 300
DRAWS = 1000


@dataclass(frozen=True)
class Settings:
    """`target_accept=None` leaves the step-size target to the model.

    Only a retry sets `thin`, the transitions for each draw that is kept, and `retries`, which
    says what was wrong with each earlier run.
    """

    seed: int
    chains: int = 4
    warmup: int = WARMUP
    draws: int = DRAWS
    target_accept: float | None = None
    max_depth: int = 10
    thin: int = 1
    retries: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        limits = {
            "seed": (0, LARGEST_SEED),
            "chains": (1, 64),
            "warmup": (0, 1_000_000),
            "draws": (4, 1_000_000),
            "max_depth": (1, 20),
            "thin": (1, 1000),
        }
        object.__setattr__(self, "retries", tuple(self.retries))
        for name, (lowest, highest) in limits.items():
            object.__setattr__(self, name, check_whole(name, getattr(self, name), lowest, highest))
        if (target := self.target_accept) is not None:
            if not (isinstance(target, Real) and 0 < target < 1):
                raise ModelError(f"target_accept must lie between 0 and 1, not {target!r}.")
            object.__setattr__(self, "target_accept", float(target))
