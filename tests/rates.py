"""Scenarios in continuous time, which several tests share."""

import hptui

PREDATORS = {
    "species": {
        "prey": {"rate": "r*prey*(1 - prey/K) - eaten", "initial": 2},
        "predators": {"rate": "eaten - m*predators", "initial": 1},
    },
    "terms": {"eaten": "prey*predators/(1 + prey)"},
    "constants": {"r": 1, "K": 4, "m": 0.5},
}
FOOD_CHAIN = {
    "species": {
        "u": {"rate": "u - 0.2*u*v/(1 + 0.05*u)", "initial": 10},
        "v": {"rate": "-v + 0.2*u*v/(1 + 0.05*u) - v*w", "initial": 5},
        "w": {"rate": "-10*(w - 0.006) + v*w", "initial": 0.1},
    },
}
LOGISTIC = {"species": {"u": {"rate": "r*u*(1 - u)", "initial": 1}}, "constants": {"r": 1}}


def with_rates(equations, model="lattice", **values):
    return hptui.Scenario.default(model).changed(equations).changed({"start": "random", **values})
