"""Scenarios in continuous time whose behaviour is known from elsewhere."""

from pathlib import Path

from hptui import api

PREDATOR_PREY = """
[species.prey]
rate = "r*prey*(1 - prey/K) - eaten"
initial = 2
[species.predators]
rate = "e*eaten - m*predators"
initial = 1
[terms]
eaten = "a*prey*predators/(1 + a*h*prey)"
[constants]
r = 1
K = 4
a = 1
h = 1
e = 1
m = 0.5
"""

FOOD_CHAIN = """
[species.u]
rate = "u - grazed"
initial = 10
[species.v]
rate = "grazed - v - v*w"
initial = 5
[species.w]
rate = "v*w - 10*(w - 0.006)"
initial = 0.1
[terms]
grazed = "alpha*u*v/(1 + 0.05*u)"
[constants]
alpha = 0.2
"""

# Hutchinson's delay, with two states in place of the lag. It loses stability at r * delay = 4.
DELAYED = """
[species.n]
rate = "r*n*(1 - felt/K)"
initial = 1
[state.recent]
rate = "2*(n - recent)/delay"
initial = 0
[state.felt]
rate = "2*(recent - felt)/delay"
initial = 0
[constants]
r = 1
K = 5
delay = 2
"""

# Schnakenberg's equations. They rest at (1, 0.9), with the Jacobian [[0.8, 1], [-1.8, -1]].
TURING = """
[species.u]
rate = "0.1 - u + u^2*v"
initial = 1.1
[species.v]
rate = "b - u^2*v"
initial = 0.9
[constants]
b = 0.9
"""


def scenario_of(equations, **values):
    """Make a scenario of one patch, unless the values say otherwise."""
    Path("rates.toml").write_text(f'size = 1\nstart = "uniform"\n{equations}')
    return api.scenario("rates.toml", **values)
