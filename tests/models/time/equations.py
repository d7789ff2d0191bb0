"""Scenarios with rates, and SciPy's solutions to compare them with."""

import numpy as np
from scipy.integrate import solve_ivp

from hptui.models.protocol import State, model_class_of
from hptui.scenarios.scenario import blank

PREDATOR_PREY = {
    "species": {
        "prey": {"rate": "prey * (1 - prey / K) - eaten", "initial": 2},
        "predators": {"rate": "eaten - m * predators", "initial": 1},
    },
    "terms": {"eaten": "prey * predators / (1 + prey)"},
    "constants": {"K": 4, "m": 0.5},
}


def scenario(equations=PREDATOR_PREY, model="lattice", **settings):
    """Build a scenario, which by default is one patch."""
    defaults = {"start": "uniform"}
    if model == "lattice":
        defaults["size"] = 1
    settings = {name.replace("_", "-"): value for name, value in settings.items()}
    return blank(model).changed(equations).changed(defaults | settings)


def single(rate, initial=1.0, tables=None, **settings):
    """Build a scenario of one species, n."""
    equations = {"species": {"n": {"rate": rate, "initial": initial}}} | (tables or {})
    return scenario(equations, **settings)


def model_of(chosen, state=None):
    return model_class_of(chosen)(chosen, state, 1)


def run(chosen, time):
    """Return a model that has been run for some time, and its records."""
    model = model_of(chosen)
    return model, model.advance(chosen.steps(time=time))


def predator_prey_rates(prey, predators, capacity=4.0):
    eaten = prey * predators / (1 + prey)
    return np.array([prey * (1 - prey / capacity) - eaten, eaten - 0.5 * predators])


def event_matrix(model="lattice", **settings):
    """Give one dispersal event as a matrix, by running a generation in which nothing is born."""
    unchanging = scenario({"species": {"n": {"next": "n"}}}, model, **settings)
    patches = np.prod(unchanging.shape)
    columns = []
    for released in np.eye(patches):
        generation = model_of(unchanging, State(0, released.reshape(1, *unchanging.shape)))
        generation.advance(1)
        columns.append(generation.fields().ravel().copy())
    return np.array(columns).T


def solved(slopes, start, times, method="DOP853"):
    """Solve equations whose values are shaped like `start`, far more tightly than hptui does."""
    start = np.asarray(start, dtype=float)
    result = solve_ivp(
        lambda time, values: np.ravel(slopes(time, values.reshape(start.shape))),
        (0, times[-1]),
        start.ravel(),
        method=method,
        t_eval=times,
        rtol=1e-11,
        atol=1e-14,
    )
    assert result.success
    return result.y.T.reshape(-1, *start.shape)
