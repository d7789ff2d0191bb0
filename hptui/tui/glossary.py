"""What the words on screen mean."""

import re
from dataclasses import dataclass

from hptui.scenarios.scenario import Scenario

_LONGEST_SYMBOL = 3  # a name this short is matched in its own case only


@dataclass(frozen=True)
class Term:
    """A word or a phrase that appears on screen, with its meaning.

    Attributes:
        name: The term as the glossary lists it.
        meaning: What it means, in a sentence or two.
        pattern: A regular expression for how it appears, if not just as its name.
        models: The models in which it has this meaning, if not all.
    """

    name: str
    meaning: str
    pattern: str = ""
    models: tuple[str, ...] = ()

    def spans(self, text: str) -> list[tuple[int, int]]:
        """Find where each use of the term as a whole word starts and ends in a text."""
        pattern = self.pattern or re.escape(self.name)
        whole_word = rf"(?<![\w-])(?:{pattern})(?![\w-])"
        flags = re.NOFLAG
        if self.name.islower() and len(self.name) > _LONGEST_SYMBOL:
            flags = re.IGNORECASE
        return [match.span() for match in re.finditer(whole_word, text, flags)]


# The named values of parameters.
OPTIONS = {
    "start": {
        "spiral": "one patch's cycle wound round a core",
        "patch": "all the animals in one patch",
        "pack": "random numbers in a small block of patches near the centre",
        "uniform": "the same numbers in every patch",
        "random": "random numbers in every patch",
        "balanced": "hosts are shared between the patches as at the fast equilibrium",
        "open": "all hosts are in the open patch",
        "refuge": "all hosts are in the refuge",
    },
    "kernel": {
        "neighbours": "on the eight patches around",
        "four": "on the four nearest patches",
        "gaussian": "mostly within the distance, and hardly ever far beyond",
        "exponential": "ever fewer with distance, by a constant factor",
        "fat-tailed": "mostly nearby, but some very far away",
        "global": "on any other patch alike",
    },
    "boundary": {
        "reflecting": "those aimed off the habitat stay where they were",
        "redistributing": "they share out among the patches that exist",
        "absorbing": "those aimed off the habitat are lost",
        "periodic": "they come in at the opposite edge",
    },
    "order": {
        "disperse-first": "animals move, and then breed and attack",
        "interact-first": "animals breed and attack, and then move",
    },
    "local": {
        "logistic": "hosts breed less as they crowd",
        "nicholson-bailey": "only parasitoids limit the hosts, so a lone patch crashes",
    },
    "animals": {
        "continuous": "a patch can hold any fraction of an animal",
        "whole": "small populations can die out by bad luck",
    },
    "mask": {
        "none": "every patch",
        "disc": "a round island",
        "lake": "all but a hole in the middle",
        "strait": "two parts joined by a narrow passage",
    },
}
_REFUGE = ("refuge",)


def _option_terms() -> list[Term]:
    """Make a term of each named option of the dispersal and the local dynamics."""
    terms = []
    for parameter in ("kernel", "boundary", "order", "local"):
        for option, meaning in OPTIONS[parameter].items():
            if option != "four":  # it is too common a word
                terms.append(Term(option, f"As the {parameter}: {meaning}."))
    return terms


# fmt: off
TERMS = (
    Term("gen", "Generation: one round of moving, breeding and attacking.", "gen|generations?"),
    Term("time", "The clock of equations that are rates, in the unit of those rates. One step is "
        "dt long.", r"time(?= \d)"),
    Term("stride", "The steps from one frame to the next, or a multiple at speed. Auto "
        "picks those that make the motion smooth, like a strobe; s changes it.",
        r"stride(?: auto)?"),
    Term("timeline", "The line of the run's past. ● is the moment on screen, ▼ an edit and • a "
        "stroke. [ and ] move along it, as does a click.", r"[━─]+●|●[━─]+|[━─]+[▼•]+"),
    Term("gen/s", "The speed asked for, in generations a second; < and > change it.", "gen/s"),
    Term("time/s", "The speed asked for, in model time a second; < and > change it.", "time/s"),
    Term("flat out", "As fast as this machine can."),
    Term("making", "The speed that the machine reaches, where that is less than was asked for."),
    Term("Mbit/s", "The rate sent to your terminal; w changes its limit."),
    Term("lattice", "A grid of patches, between which animals disperse."),
    Term("chain", "A row of patches, along which animals drift."),
    Term("patch", "A piece of habitat, within which animals mix freely.", "patch(?:es)?"),
    Term("site", "A patch with a place of its own on a map, such as a wood or a pond.", "sites?"),
    Term("hosts", "The insects that are attacked.", "hosts?"),
    Term("parasitoids", "Insects whose young grow in a host, and kill it.",
        r"parasitoids?|paras\."),
    Term("averaged", "There are more patches than pixels, so neighbours are blended; z zooms."),
    Term("log", "A logarithmic scale: equal steps are equal factors."),
    Term("locked", "The colour scale no longer follows the densities; L frees it."),
    Term("brush", "The mouse adds or clears animals within this radius; b turns it off."),
    Term("uninhabitable", "No animal can live in this patch."),
    Term("totals", "Each species summed over all the patches.", "totals?"),
    Term("phase portrait", "One species' total against another's. A cycle is a loop, and an "
        "equilibrium a point.", "phase (?:portrait|plane)"),
    Term("complete", "The full model, which follows every patch. Its totals are what happens."),
    Term("aggregated", "The small model, with one equation for each species' total. It assumes "
        "that dispersal is fast, and predicts the complete model when that holds."),
    Term("attractor", "The point, loop or cloud on which a model's totals settle."),
    Term("forecast", "What the aggregated model predicts from the real totals at that moment."),
    Term("baseline", "Dispersal has no fast equilibrium here, so the small model is only what "
        "perfect mixing would give.", "perfectly mixed|baseline"),
    Term("V", "The variance between patches, summed over the species: 0 when all are alike.",
        "V|[Vv]ariance(?: meter)?"),
    Term("excess V", "With whole animals, the variance between patches of the numbers expected "
        "before they are drawn by chance: V, less the scatter that counting alone gives."),
    Term("occupied", "The share of patches that hold at least one animal of the species."),
    Term("empty", "With whole animals, a patch that holds none of the species."),
    Term("scaled", "Converted to standard units, which are those of the 2006 paper, so that one "
        "limit for synchrony suits any units.", "scaled|standard units"),
    Term("departure", "How far the patches are from the fast equilibrium: 0 when they are at it."),
    Term("fast equilibrium", "How animals would be shared among the patches if they went on "
        "dispersing, with no births or deaths."),
    Term("synchrony below", "The mark on the meter: the limit that its reading must stay below for "
        "the patches to count as alike. The parameter named threshold sets it."),
    Term("threshold", "The least k at which every start synchronises; t searches for it. The "
        "parameter of this name is something else: it sets the mark on the meter."),
    Term("synchronised", "The patches rise and fall as one: the meter has been on the calm side "
        "of its mark for 100 steps (with rates, for 5 cycles), or from the start.",
        "synchronised|synchrony"),
    Term("not synchronised", "The species live on, but the patches differ by more than the "
        "meter's mark allows. Tables call this outcome patterned, whether or not there is a "
        "pattern."),
    Term("in step", "Patches are in step if they rise and fall together. They are partly in step "
        "from a mean correlation of 0.3, and out of step below that.", "in step|out of step"),
    Term("speckled", "Most of the difference between patches is chance in counting whole animals."),
    Term("uniform, but unstable", "The patches are alike only because nothing has disturbed them. "
        "The slightest difference between them would grow."),
    Term("not settled", "The meter is under its mark, but not yet for long enough, or only "
        "because animals are few."),
    Term("extinct", "A species' total fell to the extinction level; r restarts.",
        r"(?:\w+-)?extinct"),
    Term("diverged", "A total grew past 1e100, which ends the run; r restarts."),
    Term("all but died out", "Its total fell to a tiny fraction of one patch's usual number, "
        "from which a real population would not recover."),
    Term("mean correlation", "The correlation through time between two patches, averaged over "
        "pairs of patches. The meter calls it r, and 1 is perfect step.",
        r"mean correlation|r (?:-?\d\.\d\d|-)(?=  )"),
    Term("correlation", "How closely two series rise and fall together: 1 is in step, 0 is "
        "unrelated, and -1 is opposite."),
    Term("density", "Animals in one patch. It need not be a whole number.", "density|densities"),
    Term("weather", "Random good and bad times, of the strength that noise sets."),
    Term("profile", "The densities along the row of patches."),
    Term("SCF", "Spatial correlation function: how alike one species' ups and downs are in two "
        "patches, against their distance. Waves make it dip below 0. It can pass 1, because it is "
        "a smooth fit, scaled by the variance of the whole map."),
    Term("SCCF", "Spatial cross-correlation function: the same, between one species in a patch "
        "and the other at a distance."),
    Term("timescale", "The length of one cycle of a rhythm. A series can hold several rhythms, and "
        "patches can be in step in one and not in another.", "timescales?"),
    Term("wavelet", "A short burst of one rhythm. Sliding it along a series shows when the series "
        "has that rhythm, and where its peaks fall.", "wavelets?"),
    Term("phase synchrony", "How closely the patches' peaks coincide at one time and timescale, "
        "whatever their heights: 1 is in step, and near 0 is scattered."),
    Term("coherence", "How steadily two series keep the same lag at one timescale, over all sites "
        "and times: 1 is always, and near 0 is not at all."),
    Term("surrogate", "A copy of the data, scrambled so that it keeps their rhythms but loses what "
        "is being tested. Many of them show what chance alone would give.", "surrogates?"),
    Term("spiral", "Waves that turn round a core, each patch a little behind its neighbour.",
        "spirals?"),
    Term("core", "The point round which a spiral turns. It lasts if it lives 50 generations amid "
        "smooth waves; C marks cores, in red if they last.", "cores?"),
    Term("waves", "Crests of density that travel. As a label, they turn round no lasting core."),
    Term("nudge", "A change of one part in 10⁸, made to a copy of the run to see if it grows.",
        "a tiny nudge"),
    Term("chaos", "Outbreaks that never repeat, in which the slightest change grows."),
    Term("frozen", "The part of the pattern that stays where it is through time."),
    Term("crystal", "A frozen pattern of dense patches among sparse ones, which the animals make "
        "and the habitat does not explain."),
    Term("habitat", "The patches where animals can live. As a label, a frozen pattern that only "
        "mirrors their quality or their edges."),
    Term("invasion", "A species spreads into patches that it did not hold."),
    Term("noise", "Chance. As a label, patches that would come to rest without it."),
    Term("cycles", "Repeated rises and falls. As a label, they are out of step but do not travel."),
    Term("unclear", "The evidence fits none of the named patterns."),
    Term("uniform", "Much the same in every patch."),
    Term("pack", f"A start with {OPTIONS['start']['pack']}.", "packs?"),
    Term("kernel", "The rule for how far from home a migrant lands."),
    Term("drift", "How far a wind or a current carries a migrant, on average: east, then north."),
    Term("auto", "Left to hptui, which picks a value that suits the scenario."),
    Term("verdict", "Whether the run counts as synchronised, not synchronised or extinct."),
    Term("refuge", "The patch in which parasitoids cannot reach the hosts.", models=_REFUGE),
    Term("open", "The patch in which parasitoids attack.", "open(?: patch)?", _REFUGE),
    Term("nullcline", "A curve on which one species' total neither rises nor falls in the "
        "aggregated model. It has that species' colour. Two of them cross at an equilibrium.",
        "nullclines?"),
    Term("rate of change", "How fast a total grows, in animals per unit of time. The aggregated "
        "curve is what it would be if the animals were well mixed.",
        "rate of change|[Gg]rowth against total"),
    Term("N, P", "The totals of hosts and of parasitoids.", r"[NP](?= \d)", _REFUGE),
    Term("separatrix", "The border between two basins: its two sides end in different states."),
    Term("basin", "All the starts that end in the same stable state."),
    Term("stable", "An equilibrium to which the totals return after a small push."),
    Term("unstable", "An equilibrium that the totals leave after a small push."),
    Term("neutral", "An equilibrium at which some small push neither grows nor fades."),
    Term("harvest", "Remove 90% of the shown species.", "harvests?", _REFUGE),
    Term("pinned", "A run held as it was, to compare with. It keeps in step and takes no edits; "
        "P lets it go."),
    Term("present", "Beside a pinned run, the one that takes your edits."),
    Term("study", "Many runs of this scenario, made in the background; S offers them.",
        "study|studies|studying"),
    Term("sweep", "A study that runs the complete model at each value, and counts the outcomes."),
    Term("replicate", "One of several runs with the same values, and a seed of its own.",
        "replicates?"),
    Term("seed", "The number that fixes every chance event, so that a run can be repeated."),
    Term("persist", "A run persists if, by its end, no species was lost and it has not diverged."),
    Term("synchronise", "To end with the patches rising and falling as one.", "synchronises?"),
    Term("censored", "Still going when the study stopped following it, so that its time to "
        "extinction is only known to be longer."),
    Term("mean total", "A species' total, averaged over the late part of the runs that persist."),
    Term("95%", "The 95% interval: the true shares that would fit so few runs.",
        "95%(?: interval)?"),
    Term("median generation", "Half of the starts that synchronised had done so by then."),
    Term("bifurcation", "A value at which the long-run behaviour changes, as from rest to a "
        "cycle. The diagram draws the attractor at each value.", "bifurcation(?: diagram)?"),
    Term("transient", "The first steps, before the totals have settled on their attractor."),
    Term("Lyapunov exponent", "How fast nearly equal starts part: below 0 at rest or in an exact "
        "cycle, near 0 on a loop, and above 0 in chaos.", "(?:Lyapunov )?exponent"),
    Term("stability map", "The aggregated model's fate, for each pair of two parameters' values."),
    Term("equilibrium", "Totals that stay as they are, if nothing disturbs them."),
    Term("persistent", "No equilibrium is stable, but the species live on, in cycles or chaos."),
    Term("bistable", "Two equilibria are stable, and the start decides which is reached."),
    Term("preset", "A scenario that comes with hptui; p lists them.", "presets?"),
    Term("cursor", "Marks one patch, and shows its numbers; the arrows or a click move it."),
    Term("palette", "A search through every command and preset."),
    *_option_terms(),
)
# fmt: on


def terms_for(scenario: Scenario) -> list[Term]:
    """List the parameter that the status line shows, and then the terms that fit the model."""
    speed = scenario.kind.by_name[scenario.kind.dispersal_speed]
    speed_term = Term(speed.name, f"{speed.help}; + and - change it.", rf"{speed.name}(?=[ =])")
    fitting = [term for term in TERMS if not term.models or scenario.model in term.models]
    return [speed_term, *fitting]


def terms_in(text: str, scenario: Scenario) -> list[Term]:
    """List the terms in a text, in the order in which they first appear."""
    first_spans = {}
    for term in terms_for(scenario):
        if spans := term.spans(text):
            first_spans[term] = spans[0]
    return sorted(first_spans, key=lambda term: first_spans[term])


def term_at(text: str, index: int, scenario: Scenario) -> Term | None:
    """Find the longest term that covers one character of a text, if any does."""
    longest = None
    longest_length = 0
    for term in terms_for(scenario):
        for start, end in term.spans(text):
            if start <= index < end and end - start > longest_length:
                longest = term
                longest_length = end - start
    return longest
