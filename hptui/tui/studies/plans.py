"""The studies that the app offers: their forms, and the command that each stands for."""

import math
import shlex
from collections.abc import Callable, Mapping
from dataclasses import dataclass

from hptui.analysis.outcomes.clock import Clock
from hptui.drawing.charts.differences import differences
from hptui.drawing.charts.panels import round_up
from hptui.errors import InputError
from hptui.options.commands import all_commands
from hptui.options.fields import Option, OptionValue, defaults_of, options_in
from hptui.options.resolving import resolve
from hptui.scenarios.catalogue import presets
from hptui.scenarios.scenario import Scenario
from hptui.scenarios.values import Choice, value_text
from hptui.studies.core.study import Study
from hptui.studies.design.axes import Vary, read_vary
from hptui.studies.design.combinations import Design
from hptui.studies.design.unused_settings import is_random
from hptui.tui.command_line import as_argument, from_preset
from hptui.tui.studies import ranges
from hptui.tui.studies.bifurcation_findings import BifurcationFindings
from hptui.tui.studies.findings import Findings
from hptui.tui.studies.stability_findings import StabilityFindings
from hptui.tui.studies.sweep_findings import SweepFindings
from hptui.tui.studies.threshold_findings import ThresholdFindings

MOST_POINTS = 40_000
MOST_DOTS = 400_000
VARYING = ("vary", "and")  # the fields that stand for the command's --vary
Texts = Mapping[str, str]  # a form's fields as they are typed, which the studies read and check

# What the forms suggest at first.
_SWEEP_GENERATIONS = 5000
_SWEEP_CYCLES = 100
_RANDOM_REPLICATES = 5
_DIAGRAM_VALUES = 140
_MAP_COLUMNS = 60
_MAP_ROWS = 30


def _accept(study: Study) -> None:
    """Set no further limit on a study."""


@dataclass(frozen=True)
class Plan:
    """One kind of study as the app offers it. Its form has the command's options."""

    command: str
    title: str
    about: str
    findings: type[Findings]
    suggest: Callable[[Scenario], Texts]  # what to vary, and values in place of the defaults
    check: Callable[[Study], None] = _accept  # refuses a study that the app cannot draw

    @property
    def searched(self) -> tuple[str, ...]:
        """The parameters that the study sets itself."""
        return all_commands()[self.command].searched

    @property
    def form_options(self) -> dict[str, Option]:
        """The options for which the form has a field, by their labels."""
        options = options_in(all_commands()[self.command].study_options).values()
        return {option.key: option for option in options if option.presentation.in_form}

    def defaults(self, scenario: Scenario) -> Texts:
        """Fill in the form for a scenario. An option with no value to offer gets no field."""
        suggested = self.suggest(scenario)
        texts = {label: suggested[label] for label in VARYING if label in suggested}
        for label, value in resolve(defaults_of(self.form_options), {}, suggested).items():
            if isinstance(value, bool):
                texts[label] = "yes" if value else "no"
            elif value is not None:
                texts[label] = value_text(value)
        return texts

    def build(self, scenario: Scenario, vary: Vary, texts: Texts) -> Study:
        """Build the study that a form describes."""
        if self.command == "sweep" and not vary:  # the command allows it, but it has no picture
            raise InputError("give a parameter to vary, such as k=1:8")
        command = all_commands()[self.command]
        given = {
            option.name: _read_field(option, texts[label])
            for label, option in self.form_options.items()
            if label in texts
        }
        defaults = defaults_of(options_in(command.study_options))
        study = command.study(scenario, vary, resolve(defaults, {}, given))
        self.check(study)
        return study


def _read_field(option: Option, text: str) -> OptionValue:
    """Read yes or no for a switch. The study reads any other text itself."""
    if not option.takes(bool):
        return text
    try:
        return Choice(("no", "yes"))(text) == "yes"
    except InputError as error:
        raise InputError(f"{option.key} {error}") from None


def _require_drawable(count: int, what: str, most: int) -> None:
    if count > most:
        raise InputError(f"that is {count:,} {what}; the app takes {most:,}, and the command more")


def _sweep_steps(scenario: Scenario) -> int:
    """Choose the length of a sweep's runs. In continuous time it is about a round time."""
    clock = Clock(scenario)
    if not clock.is_continuous:
        return _SWEEP_GENERATIONS
    time = round_up(_SWEEP_CYCLES * clock.cycle * clock.step)
    return math.ceil(round(time / clock.step, 6))


def _suggest_sweep(scenario: Scenario) -> Texts:
    steps = _sweep_steps(scenario)
    texts = {"vary": ranges.dispersal(scenario), "and": ""}
    texts |= {name: value_text(value) for name, value in scenario.length_option(steps).items()}
    if is_random(scenario):
        texts["replicates"] = str(_RANDOM_REPLICATES)
    return texts


def _check_sweep(study: Study) -> None:
    _require_drawable(study.capacity, "runs", MOST_POINTS)


def _suggest_bifurcation(scenario: Scenario) -> Texts:
    names = ranges.names_to_vary(scenario)
    if not names:
        return {"vary": ranges.dispersal(scenario)}
    return {"vary": ranges.around(scenario, names[0], _DIAGRAM_VALUES)}


def _check_bifurcation(study: Study) -> None:
    _require_drawable(study.capacity * study.options["samples"], "samples in all", MOST_DOTS)


def _suggest_stability(scenario: Scenario) -> Texts:
    texts = dict.fromkeys(VARYING, "")
    names = ranges.names_to_vary(scenario)
    for label, name, count in zip(VARYING, names, (_MAP_COLUMNS, _MAP_ROWS), strict=False):
        texts[label] = ranges.around(scenario, name, count)
    return texts


SWEEP = Plan(
    command="sweep",
    title="Sweep",
    about="Which values persist, and which synchronise",
    findings=SweepFindings,
    suggest=_suggest_sweep,
    check=_check_sweep,
)
BIFURCATION = Plan(
    command="bifurcation",
    title="Bifurcation diagram",
    about="Rest, cycles or chaos, as one value changes",
    findings=BifurcationFindings,
    suggest=_suggest_bifurcation,
    check=_check_bifurcation,
)
STABILITY = Plan(
    command="stability",
    title="Stability map",
    about="Rest, cycles or extinction, over two values",
    findings=StabilityFindings,
    suggest=_suggest_stability,
)
THRESHOLD = Plan(
    command="threshold",
    title="Synchrony threshold",
    about="The least k from which every start synchronises",
    findings=ThresholdFindings,
    suggest=lambda scenario: {},
)


def _help_for_fields() -> dict[str, str]:
    """Explain each field by its option's help, unless the form needs other words."""
    texts: dict[str, str] = {}
    for plan in (SWEEP, BIFURCATION, STABILITY, THRESHOLD):
        texts |= {label: option.presentation.help for label, option in plan.form_options.items()}
    return texts | {
        "vary": "A parameter and its values: k=1,2,5, or r=1:3:0.1 for first:last:step.",
        "and": "A second parameter and its values, to go up the map.",
        "generations": "How long each run or orbit is followed.",  # three forms share it
        "complete": "yes follows every patch; no, the aggregated model's totals.",
    }


HELP = _help_for_fields()


def plans_for(scenario: Scenario) -> list[Plan]:
    """List the studies that can be made of a scenario."""
    plans = [SWEEP, BIFURCATION, STABILITY]
    if scenario.kind.limit == "threshold":
        plans.append(THRESHOLD)
    return plans


class Question:
    """A study of a scenario, built as its command would build it."""

    def __init__(self, plan: Plan, scenario: Scenario, name: str, texts: Texts) -> None:
        """Build the study from the form's `texts`. Bad settings raise InputError."""
        self.plan = plan
        self.scenario = scenario
        self.name = name
        self.texts = {label: text.strip() for label, text in texts.items()}
        self.opened: Scenario | None = None  # the point last chosen

        vary = read_vary(self.texts[label] for label in VARYING if self.texts.get(label))
        design = Design(scenario, vary)
        _require_drawable(design.size, "points", MOST_POINTS)
        self._set_by_study = set(plan.searched)
        for axis in design.axes:
            self._set_by_study.update(axis.parameter.sets or [axis.name])
        self._preset = from_preset(scenario, self._set_by_study)
        base = self._preset.scenario if self._preset else scenario
        self.study = plan.build(base, vary, self.texts)

    @property
    def needs_file(self) -> bool:
        """Whether its command reads the scenario from a file."""
        return self._preset is None

    @property
    def label(self) -> str:
        """The scenario's name, and what was changed in it."""
        if self.name not in presets():
            return self.name
        base = presets()[self.name].scenario()
        if base.kind is not self.scenario.kind:
            return self.name
        # What the study sets itself does not count as a change.
        unchanged = {name: base.values[name] for name in self._set_by_study}
        changes = differences(Scenario(base.model, {**self.scenario.values, **unchanged}), base)[0]
        if not changes:
            return self.name
        return f"{self.name}, {changes}"

    def is_about(self, scenario: Scenario) -> bool:
        """Tell whether the scenario differs from its own in nothing but what the study sets."""
        for known in (self.scenario, self.opened):
            if known is None or known.kind is not scenario.kind:
                continue
            if self._fixed_values(known) == self._fixed_values(scenario):
                return True
        return False

    def _fixed_values(self, scenario: Scenario) -> dict[str, object]:
        values = scenario.values.items()
        return {name: value for name, value in values if name not in self._set_by_study}

    def command(self, stem: str, *more: str) -> str:
        """Write the command line for this study. If it needs a file, that is `stem`.toml."""
        words = ["hptui", self.plan.command]
        if self._preset:
            words += self._preset.words
        else:
            words.append(as_argument(f"{stem}.toml"))
        for varied in self.study.design.options():
            words += ["--vary", varied]
        for label in self.texts:
            value = self.study.options.get(label.replace("-", "_"), False)
            if value is True:
                words.append(f"--{label}")
            elif value is not False:
                words += [f"--{label}", value_text(value)]
        return shlex.join([*words, *more])
