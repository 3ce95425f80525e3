"""The panels of several sites: side by side, or laid over one another."""

from collections.abc import Mapping, Sequence
from functools import partial

from matplotlib.axes import Axes

from ddpop.plots.panels import Panel, titled
from ddpop.plots.style import BLUE, plain, style

_MOST_KEYED = 12  # more sites than this cannot be told apart by their lines


def side_by_side(by_site: Mapping[str, Sequence[Panel]]) -> list[Panel]:
    return [titled(panel, site) for site, panels in by_site.items() for panel in panels]


def overlaid(by_site: Mapping[str, Sequence[Panel]]) -> list[Panel]:
    """Panels of one name become one, with each site's medians."""
    alike: dict[str, dict[str, Panel]] = {}
    for site, panels in by_site.items():
        for panel in panels:
            alike.setdefault(panel.name, {})[site] = panel
    return [Panel(name, partial(_draw, own, list(by_site))) for name, own in alike.items()]


def _draw(panels: Mapping[str, Panel], sites: list[str], ax: Axes) -> None:
    for site, panel in panels.items():
        line = {"color": BLUE, "linewidth": 0.7, "label": "One site"}
        if len(sites) <= _MOST_KEYED:
            # Matplotlib would hide a label that starts with an underscore.
            line = {**style(sites.index(site)), "linewidth": 1.3, "label": f" {plain(site)}"}
        assert panel.sketch is not None
        panel.sketch(ax, line)
