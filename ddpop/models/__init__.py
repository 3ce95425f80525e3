"""Data and formulas to a frozen description of a model. Knows nothing of Stan's syntax."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

from ddpop.data import Data
from ddpop.errors import ModelError, did_you_mean
from ddpop.models.cautions import confounding_cautions, ipm_cautions, pradel_cautions
from ddpop.models.description import Description
from ddpop.models.exact import settle_latent
from ddpop.models.ipm import Ipm, IpmOptions, describe_ipm
from ddpop.models.pradel import Pradel, PradelOptions, describe_pradel

__all__ = ["Description", "Ipm", "Pradel", "build"]


def build(family: str, formulas: Sequence[str], data: Data, **options: Any) -> Description:
    """Describe a model. Doubts go into its `cautions`; the caller decides whether to warn."""
    if not isinstance(data, Data):
        raise ModelError(
            f"data must be a ddpop.Data, not a {type(data).__name__}. "
            "Make one with ddpop.read_data(path) or ddpop.Data(counts=..., ...)."
        )
    if family not in ("ipm", "pradel"):
        raise ModelError(f"The model is 'ipm' or 'pradel', not {family!r}.")
    known = (IpmOptions if family == "ipm" else PradelOptions).__dataclass_fields__
    for name in options:
        if name not in known:
            raise ModelError(
                f"{family}() has no option '{name}'.{did_you_mean(name, known)} "
                f"Its options are {', '.join(known)}."
            )
    for name in {"no_effort", "intervals"} & set(options):
        if isinstance(options[name], Iterator):  # could be read only once
            options[name] = list(options[name])
    if family == "ipm":
        ipm = describe_ipm(formulas, data, IpmOptions(**options))
        ipm = settle_latent(ipm, options.get("latent", "auto"))
        return _cautioned(ipm, ipm_cautions(ipm))
    pradel = describe_pradel(formulas, data, PradelOptions(**options))
    return _cautioned(pradel, pradel_cautions(pradel))


def _cautioned(model: Description, cautions: list[str]) -> Description:
    confounded = confounding_cautions(model.predictors)
    return replace(model, cautions=(*model.cautions, *cautions, *confounded))
