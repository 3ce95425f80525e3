"""Data and formulas to a frozen description of a model. Knows nothing of Stan's syntax."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

from ddpop.data import Data
from ddpop.errors import ModelError, did_you_mean
from ddpop.models.cautions import formula_cautions
from ddpop.models.description import Description
from ddpop.models.drafts import Draft, Order, predictors_of
from ddpop.models.ipm import Ipm
from ddpop.models.options import Pinned, check_priors
from ddpop.models.pradel import Pradel
from ddpop.models.sites import Sites, joined, sites_of
from ddpop.models.state_space import StateSpace
from ddpop.rates.coefficients import Register

__all__ = ["Description", "Ipm", "Pradel", "Sites", "StateSpace", "build", "rebuilt"]

_FAMILIES: dict[str, Any] = {kind.family: kind for kind in (Ipm, Pradel, StateSpace)}


def build(
    family: str,
    formulas: Sequence[str],
    data: Data,
    pinned: Pinned | None = None,
    /,
    **options: Any,
) -> Description:
    """Describe a model. Doubts go into its `cautions`; the caller decides whether to warn."""
    if not isinstance(data, Data):
        raise ModelError(
            f"data must be a ddpop.Data, not a {type(data).__name__}. "
            "Make one with ddpop.read_data(path) or ddpop.Data(counts=..., ...)."
        )
    if family not in _FAMILIES:
        raise ModelError(f"The model is 'ipm', 'pradel' or 'state_space', not {family!r}.")
    kind = _FAMILIES[family]
    known = kind.option_type.names()
    for name, value in options.items():
        if name not in known:
            raise ModelError(
                f"{family}() has no option '{name}'.{did_you_mean(name, known)} "
                f"Its options are {', '.join(known)}."
            )
        if isinstance(value, Iterator):  # could be read only once
            options[name] = list(value)
    chosen = kind.option_type(**options)
    check_priors(chosen.priors)
    sites = sites_of(data, formulas, chosen)
    chosen.check_sites(sites)
    order = Order(formulas, data, sites, chosen, pinned or Pinned(), Register(chosen.priors))
    drafts = kind.drafts(order)
    model = _alone(kind, order, drafts[None]) if None in drafts else joined(kind, order, drafts)
    return replace(model, cautions=(*model.cautions, *formula_cautions(model)))


def _alone(kind: Any, order: Order, draft: Draft) -> Description:
    whole, own = predictors_of({None: draft})
    parts = draft.finish(own[None])
    parts |= {
        "data": order.sites.get(None, order.data),
        "stacked": tuple(whole) if whole != own[None] else (),
        "options": order.options.as_plain(),
        "variables": order.register.in_order([p.of.bare for p in parts["predictors"]]),
        "cautions": (*order.register.finish(), *parts["cautions"]),
    }
    return kind.of(parts, order.options)


def rebuilt(
    model: Description, formulas: Sequence[str] | None = None, **changes: Any
) -> Description:
    """A variant in which the remaining coefficients mean what they did."""
    model.require_whole("fitted again")
    texts = model.formulas if formulas is None else formulas
    return build(model.family, texts, model.data, model.pinned, **{**model.options, **changes})
