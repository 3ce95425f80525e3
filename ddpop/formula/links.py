"""The links between a rate and the scale on which its formula is linear."""

from typing import Literal

import numpy as np

Link = Literal["logit", "log"]


def to_link(link: Link, rates: np.ndarray) -> np.ndarray:
    return np.log(rates / (1 - rates) if link == "logit" else rates)


def from_link(link: Link, values: np.ndarray) -> np.ndarray:
    return np.exp(-np.logaddexp(0, -values) if link == "logit" else values)
