"""A model's description to a Stan program and its data, and the back ends that run it."""

from typing import Any

from ddpop.errors import ModelError
from ddpop.models import Description, Sites
from ddpop.stan.exact import ExactIpm
from ddpop.stan.ipm import ContinuousIpm
from ddpop.stan.plain import PlainIpm, PlainPradel, PlainProgram
from ddpop.stan.pradel import PradelProgram
from ddpop.stan.program import Program
from ddpop.stan.sites import PlainSites, SitesProgram
from ddpop.stan.state_space import StateSpaceProgram

__all__ = ["Program", "render", "render_plainly"]

# By the name of their template
_FAST: dict[str, Any] = {
    "ipm": ContinuousIpm,
    "ipm_exact": ExactIpm,
    "pradel": PradelProgram,
    "state_space": StateSpaceProgram,
}
_PLAIN: dict[str, Any] = {"ipm": PlainIpm, "pradel": PlainPradel, "state_space": PlainProgram}


def render(model: Description) -> Program:
    """The program that fits `model`."""
    model.require_whole("fitted")
    return SitesProgram(model, _fast) if isinstance(model, Sites) else _fast(model)


def _fast(model: Description) -> Program:
    return _FAST[model.program](model)


def render_plainly(model: Description) -> PlainProgram:
    model.require_whole("written in Stan")
    return PlainSites(model, _plain) if isinstance(model, Sites) else _plain(model)


def _plain(model: Description) -> PlainProgram:
    if model.program not in _PLAIN:
        raise ModelError(
            "Stan cannot sample whole numbers, so a model with exact sizes has no plain program. "
            "See that of model.update(latent='continuous')."
        )
    return _PLAIN[model.program](model)
