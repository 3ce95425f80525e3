"""Small studies of declared life cycles, two sexes and linked sites."""

from functools import cache

import ddpop
from ddpop.studies import Rate
from tests.models.probe import quietly

SKIPPING = ddpop.LifeCycle(
    "breeder -> young: births(fecundity)",
    "young -> breeder: survival[young]",
    "breeder -> breeder: survival[adult] * breeding[breeder]",
    "breeder -> skipper: survival[adult] * (1 - breeding[breeder])",
    "skipper -> breeder: survival[adult] * breeding[skipper]",
    "skipper -> skipper: survival[adult] * (1 - breeding[skipper])",
)
SIZE_CLASSES = ddpop.LifeCycle(
    "large -> small: births(recruitment)",
    "small -> small: survival[small] * (1 - growth)",
    "small -> large: survival[small] * growth",
    "large -> large: survival[large]",
)
SKIPPERS = {
    "life_cycle": SKIPPING,
    "start": {"breeder": 60, "skipper": 20},
    "rates": {
        "survival[young]": Rate(0.35, sd=0.2),
        "survival[adult]": Rate(0.75, sd=0.2),
        "fecundity": Rate(1.8, sd=0.1),
        "breeding[breeder]": Rate(0.7, sd=0.2),
        "breeding[skipper]": Rate(0.6, sd=0.2),
        "recapture[breeder]": 0.8,
        "recapture[skipper]": 0.4,
    },
}
AGES = {
    "survival[0]": Rate(0.3, sd=0.2),
    "survival[1+]": Rate(0.6, sd=0.2),
    "fecundity": Rate(2.7, sd=0.1),
    "recapture": 0.7,
}
BY_AGE = {"rates": AGES, "start": (25, 35)}
YEARLY = "(1|year) + (1|site:year)"
# name: settings of the simulation, formulas, options
MODELS = {
    "skipping": (
        SKIPPERS | {"states_seen": 0.7},
        ("breeding ~ density(breeder + skipper) + (1|year)", "recapture[breeder, skipper] ~ 1"),
        {"life_cycle": SKIPPING},
    ),
    "unseen skippers": (
        SKIPPERS | {"unseen": ["skipper"], "trials": {"breeding[skipper]": 15}, "removals": 3},
        ("survival[young] ~ density(total) + (1|year)", "breeding ~ 1", "recapture ~ 1"),
        {"life_cycle": SKIPPING, "unseen": ["skipper"]},
    ),
    "size classes": (
        {
            "life_cycle": SIZE_CLASSES,
            "start": {"small": 70, "large": 50},
            "counts": {"all": "total"},
            "estimates": {"recruitment": 0.1},
            "rates": {
                "survival[small]": Rate(0.6, sd=0.2),
                "survival[large]": 0.75,
                "growth": Rate(0.3, sd=0.2),
                "recruitment": Rate(0.8, sd=0.1),
                "recapture": 0.6,
            },
        },
        ("growth ~ density(total) + (1|year)", "survival ~ 1", "recapture ~ 1"),
        {"life_cycle": SIZE_CLASSES},
    ),
    "after breeding": (
        BY_AGE | {"counts": {"autumn": "total + young"}, "trials": {"survival[0]": 10}},
        ("survival[0] ~ density(total + young) + (1|year)", "fecundity ~ density(N) + (1|year)"),
        {},
    ),
    "no latest age": (
        {
            "rates": AGES
            | {"survival[1+]": 0.75, "maturation": 0.5, "recovery": 0.3, "fidelity": 0.95},
            "start": (20, 50),
            "first_breeding": (2, None),
        },
        ("fecundity ~ density(N) + (1|year)", "survival ~ 1", "recapture ~ 1", "recovery ~ 1"),
        {"first_breeding": (2, None)},
    ),
    "two sexes": (
        BY_AGE
        | {
            "sexes": 2,
            "rates": AGES | {"survival[1+] (male)": Rate(0.7, sd=0.2), "sex_ratio": 0.45},
            "counts": {"females": "N", "singing": "males"},
        },
        (
            "survival ~ sex + density(N + males) + (1|year) + (1|sex:year)",
            "sex_ratio ~ 1",
            "recapture ~ sex",
        ),
        {"sexes": 2},
    ),
    "sexes at sites": (
        BY_AGE | {"sexes": 2, "sites": 2},
        (f"survival[0] ~ sex + density(N) + {YEARLY}", "survival[1+] ~ sex", "recapture ~ 1"),
        {"sexes": 2},
    ),
    "movement": (
        BY_AGE
        | {
            "rates": AGES | {"movement[0]": 0.3, "movement[1+]": 0.1},
            "sites": {"Ash": {"removals": 3}, "Elm": {}, "Oak": {"start": (15, 20)}},
            "distances": [("Ash", "Elm", 1), ("Ash", "Oak", 2), ("Elm", "Oak", 4)],
        },
        (
            "movement[0] ~ distance + density(N) + density(N, at=destination) + (1|site:year)",
            "movement[1+] ~ origin",
            f"survival[0] ~ density(N) + {YEARLY}",
            "survival[1+] ~ (1|site)",
            "fecundity ~ site + (1|year)",
            "recapture ~ site",
        ),
        {},
    ),
    "moving sexes": (
        BY_AGE
        | {"rates": AGES | {"movement[0]": 0.3, "immigration_rate": 0.1}, "sexes": 2, "sites": 2},
        (
            "movement[0] ~ sex",
            "survival ~ sex",
            f"fecundity ~ density(N):site + {YEARLY}",
            "recapture ~ 1",
            "immigration_rate ~ 1",
        ),
        {"sexes": 2},
    ),
}


@cache
def simulated(name):
    return ddpop.simulate(**{"years": 9, "count_sd": 3, "seed": 4} | MODELS[name][0])


def model(name):
    _, formulas, options = MODELS[name]
    return quietly(ddpop.ipm, *formulas, data=simulated(name)[0], **options)
