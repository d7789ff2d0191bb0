"""The refuge model, written as a user's own rates on two sites, is the built-in one."""

from pathlib import Path

import numpy as np
import pytest

import hptui

pytestmark = pytest.mark.slow

SITES = """site,x,y,r,capacity,exposed,hosts,parasitoids
open,0,0,0.5,10,1,60,8
refuge,1,0,0.3,100,0,0,0
"""
# With k = 1 / epsilon. Parasitoids stay in the open patch, and would all leave the refuge.
EQUATIONS = """
model = "network"
sites = "sites.csv"
start = "uniform"
[species.hosts]
rate = "r*hosts*(1 - hosts/capacity) - exposed*parasitoids*hosts"
mu = "exposed*parasitoids^2 + (1 - exposed)"
initial = "sites.csv"
[species.parasitoids]
rate = "parasitoids*(exposed*hosts - mortality)"
mu = "1 - exposed"
initial = "sites.csv"
[constants]
r = "sites.csv"
capacity = "sites.csv"
exposed = "sites.csv"
mortality = 1
"""


def own_and_built_in(epsilon):
    Path("sites.csv").write_text(SITES)
    Path("refuge.toml").write_text(EQUATIONS)
    own = hptui.scenario("refuge.toml", k=1 / epsilon, extinction=1e-30)
    return own, hptui.scenario("refuge", epsilon=epsilon, start="open", extinction=1e-30)


@pytest.mark.parametrize("epsilon", [1, 0.1, 0.01])
def test_the_complete_and_the_aggregated_totals_match(epsilon):
    own, built_in = (hptui.run(scenario, time=30) for scenario in own_and_built_in(epsilon))
    for name in ("hosts", "parasitoids", "aggregated_hosts", "aggregated_parasitoids"):
        np.testing.assert_allclose(getattr(own, name), getattr(built_in, name), rtol=1e-5)
    assert not np.allclose(own.hosts, own.aggregated_hosts, rtol=1e-4)


def test_the_search_finds_every_root_of_the_built_in_polynomial():
    own, built_in = (hptui.equilibria(scenario) for scenario in own_and_built_in(0.1))
    assert len(built_in["hosts"]) == 5
    by_parasitoids = np.lexsort((own["hosts"], own["parasitoids"]))
    for name in ("hosts", "parasitoids", "stable", "eigenvalue1_real", "eigenvalue1_imag"):
        np.testing.assert_allclose(own[name][by_parasitoids], built_in[name], rtol=1e-7, atol=1e-9)
