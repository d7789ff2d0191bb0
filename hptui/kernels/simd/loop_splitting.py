"""A loop's arithmetic, cut into shorter loops that hand their results on through the stack.

A processor overlaps only as many iterations as fit its window. An exponential is one long chain
of steps that wait for each other, so in a single loop the arithmetic units stand half idle.

The loop's operations are first recorded, and then shared out among *stages*, each of which becomes
a loop of its own. A value that a later stage needs waits in a numbered *slot*.
"""

import math
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass

from llvmlite import ir

from hptui.kernels.jit.machine_code import has_avx512, processor

# How long the result of each of a builder's methods takes. Any other takes one cycle.
_CYCLES = {"fadd": 3, "fsub": 3, "fmul": 3, "fdiv": 14, "call": 4, "select": 2, "bitcast": 0}
_FLOAT_METHODS = {"fadd", "fsub", "fmul", "fdiv", "call", "select"}
_STAGE_CYCLES = 32


def stage_cycles() -> float:
    """Return how long a chain of operations one stage should hold, in processor cycles."""
    name, _ = processor()
    if name == "znver4" and has_avx512():
        # Zen 4 takes two turns over a vector of eight, so there one loop keeps the units busy.
        return math.inf
    return _STAGE_CYCLES


@dataclass(frozen=True, eq=False)
class RecordedCall:
    """A call of a builder's method, or with no method, an input that each stage fetches itself."""

    method: str
    arguments: tuple[object, ...]
    ready: int  # the cycles from the start of an iteration until its result is there


def _cycles_of(method: str) -> int:
    return _CYCLES.get(method, 1)


def _calls_among(arguments: Sequence[object]) -> list[RecordedCall]:
    """Return the recorded calls among some arguments, and in any list among them."""
    calls = []
    for argument in arguments:
        if isinstance(argument, list):
            calls += _calls_among(argument)
        elif isinstance(argument, RecordedCall):
            calls.append(argument)
    return calls


def _key(argument: object) -> Hashable:
    """Return a dictionary key that is the same for equal arguments."""
    if isinstance(argument, list):
        return tuple(_key(item) for item in argument)
    if isinstance(argument, ir.Constant):
        return str(argument)
    return argument


class RecordingBuilder:
    """A stand-in for an LLVM builder, which only records calls. Equal ones are recorded once."""

    def __init__(self, module: ir.Module) -> None:
        """Take the module in which functions are to be declared."""
        self.module = module
        self.calls: dict[Hashable, RecordedCall] = {}

    def record_input(self, table: str, row: int) -> RecordedCall:
        """Record the reading of a vector from a row of one of the loop's tables."""
        return self.calls.setdefault((table, row), RecordedCall("", (table, row), ready=0))

    def __getattr__(self, method: str) -> Callable[..., RecordedCall]:
        """Return a function that records a call of the builder's method with this name."""

        def record(*arguments: object) -> RecordedCall:
            start = max((call.ready for call in _calls_among(arguments)), default=0)
            call = RecordedCall(method, arguments, ready=start + _cycles_of(method))
            key = (method, *map(_key, arguments))
            return self.calls.setdefault(key, call)

        return record


class Stages:
    """Recorded calls, shared out among stages.

    Only floats are handed on; anything else is worked out in each stage that needs it.

    Attributes:
        plan: For each stage, its calls in order.
        slots: The slot of each call whose result a later stage needs.
    """

    def __init__(self, recorder: RecordingBuilder, outputs: Sequence[RecordedCall]) -> None:
        """Plan the calls that the outputs depend on. The outputs are needed in the last stage."""
        longest = max(call.ready for call in outputs)
        count = max(round(longest / stage_cycles()), 1)
        self.plan: list[list[RecordedCall]] = [[] for _ in range(count)]
        self.slots: dict[RecordedCall, int] = {}
        needed_in = {call: {count - 1} for call in outputs}
        due_at = dict.fromkeys(outputs, longest)  # the last cycle by which a result must be there
        # Backwards, so that a call is put off until just before its first use.
        for call in reversed(recorder.calls.values()):
            if call not in needed_in:
                continue
            stages = needed_in[call]
            if call.method in _FLOAT_METHODS:
                stage_when_due = max(due_at[call] - 1, 0) * count // max(longest, 1)
                home_stage = min(stage_when_due, *stages)
                if max(stages) > home_stage:
                    self.slots[call] = len(self.slots)
                stages = {home_stage}
            for stage in stages:
                self.plan[stage].insert(0, call)
            start = due_at[call] - _cycles_of(call.method)
            for source in _calls_among(call.arguments):
                needed_in.setdefault(source, set()).update(stages)
                due_at[source] = min(due_at.get(source, start), start)

    def emit(
        self,
        builder: ir.IRBuilder,
        stage: int,
        fetch: Callable[..., ir.Value],
        slot_pointer: Callable[[int], ir.Value],
    ) -> Callable[[RecordedCall], ir.Value]:
        """Emit one iteration of a stage, and return a function that gives a call's value there.

        Args:
            builder: The real builder.
            stage: The number of the stage.
            fetch: Emits the reading of an input, given the arguments of `record_input`.
            slot_pointer: Emits the pointer to a slot, given its number.
        """
        values: dict[RecordedCall, ir.Value] = {}

        def value_of(argument: object) -> ir.Value:
            if isinstance(argument, list):
                return [value_of(item) for item in argument]
            if not isinstance(argument, RecordedCall):
                return argument
            if argument not in values:  # an earlier stage left it in its slot
                values[argument] = builder.load(slot_pointer(self.slots[argument]))
            return values[argument]

        for call in self.plan[stage]:
            arguments = [value_of(argument) for argument in call.arguments]
            if call.method:
                values[call] = getattr(builder, call.method)(*arguments)
            else:
                values[call] = fetch(*arguments)
            if call in self.slots:
                builder.store(values[call], slot_pointer(self.slots[call]))
        return value_of
