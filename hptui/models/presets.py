"""Named scenarios."""

from dataclasses import dataclass

from hptui.errors import unknown
from hptui.models.parameters import Values
from hptui.models.scenario import Scenario


@dataclass(frozen=True)
class Preset:
    model: str
    settings: Values
    source: str
    watch_for: str
    pace: float  # steps per second at which the app opens

    def scenario(self) -> Scenario:
        return Scenario.default(self.model).changed(self.settings)


_2006, _2001, _2007 = (
    "Nguyen-Huu et al. 2006",
    "Bjørnstad & Bascompte 2001",
    "Nguyen Huu et al. 2007",
)
_OURS = "hptui's extension"
_UNSTABLE = {
    "size": 30,
    "local": "nicholson-bailey",
    "lambda": 2,
    "a": 1,
    "c": 1,
    "boundary": "absorbing",
    "start": "patch",
}


def _pattern(mu_host: float, mu_parasitoid: float) -> Values:
    return _UNSTABLE | {"at": "0,2", "mu-host": mu_host, "mu-parasitoid": mu_parasitoid}


# fmt: off
PRESETS = {
    "spiral": Preset("lattice", {}, _2006,
        "Raise k a few times with +, and the spiral swells until it vanishes.", 1200),
    "invasion": Preset("lattice", {"size": 200, "start": "patch"}, _2006,
        "A front spreads from one patch, and spirals form in its wake.", 80),
    "waves": Preset("lattice", _pattern(0.5, 0.3), _2001,
        "Mobile hosts outrun their parasitoids in spiral waves.", 20),
    "chaos": Preset("lattice", _pattern(0.2, 0.9), _2001,
        "Mobile parasitoids break the waves into outbreaks that never repeat.", 20),
    "crystal": Preset("lattice", _pattern(0.05, 1), _2001,
        "Sedentary hosts slowly freeze into a lattice of dense patches.", 160),
    "metapopulation": Preset("lattice",
        _UNSTABLE | {"mu": 0.5, "order": "interact-first", "at": "centre",
                     "hosts": 5, "parasitoids": 2},
        "biologyforfun blog, 2016", "Every patch crashes, yet the whole persists.", 10),
    "chain": Preset("chain", {"k": 10}, _2007,
        "Choosy parasitoids steady an unstable pair; k = 2 upsets it.", 20),
    "chain-cycle": Preset("chain", {"k": 20, "beta": 3, "lambda": 1.5}, _2007,
        "The totals cycle, but settle when k falls to 17 or less.", 20),
    "refuge": Preset("refuge", {}, "Auger et al. 2000",
        "Two stable states: a hard harvest tips one into the other.", 40),
    "moran": Preset("lattice",
        {"r": 1.2, "c": 0.25, "mu": 0, "start": "uniform", "hosts": 20, "parasitoids": 3,
         "noise": 0.1, "noise-correlation": 0.8},
        _OURS, "No insect moves, yet shared weather keeps the patches in step.", 10),
    "lake": Preset("lattice", {"size": 80, "mask": "lake", "capacity": "40..60"}, _OURS,
        "Waves roll along a gradient of habitat, and part around a lake.", 400),
    "choosy": Preset("lattice", {"k": 4, "tau": 0.01, "beta": 2}, _OURS,
        "Parasitoids that linger keep the spiral alive; set tau to 0 to end it.", 1200),
}
# fmt: on
DEFAULT = "spiral"


def preset(name: str) -> Preset:
    if name.lower() not in PRESETS:
        raise unknown("preset", name, PRESETS)
    return PRESETS[name.lower()]
