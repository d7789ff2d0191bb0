"""Editing the run on screen so that the edit can be undone, and undoing and redoing it.

Each function returns a notice for the user.
"""

from collections.abc import Callable
from dataclasses import replace

from hptui.scenarios.clock import moment
from hptui.scenarios.events import Edit, Event
from hptui.tui.session.changes import Worth, count_events, describe_event, worth_of
from hptui.tui.session.open_runs import OpenRun, OpenRuns, UndoStep
from hptui.tui.session.timeline import Position, Timeline, events_missing_from


def _on_screen(runs: OpenRuns) -> OpenRun:
    assert runs.current is not None
    return runs.current


def edit(
    runs: OpenRuns, command: Callable[[Timeline], str | None], *, continues: bool = False
) -> str | None:
    """Carry out a command, and make one step of whatever events it adds.

    With `continues`, strokes join the step of the strokes before them.
    """
    run = _on_screen(runs)
    timeline = run.timeline
    before = timeline.position
    dropped: tuple[Event, ...] = ()
    try:
        notice = command(timeline)
    finally:  # a command that fails may have added an event first
        if timeline.scenario.events is not before.events:
            _record_step(run, before, continues=continues)
            dropped = events_missing_from(timeline.scenario.events, before.events)
            _keep_left_branch(runs, before, least=Worth.SETTINGS)
    run.pair.align()
    if not dropped:
        return notice
    branching = f"A new branch, without {count_events(dropped)} from later on; u goes back."
    return f"{notice or ''} {branching}".strip()


def _record_step(run: OpenRun, before: Position, *, continues: bool) -> None:
    after = run.timeline.position
    words = describe_event(after.events[-1])
    follows_stroke = bool(before.events) and not isinstance(before.events[-1], Edit)
    if continues and follows_stroke and run.done and not run.undone:
        run.done[-1].after = after
    else:
        run.done.append(UndoStep(words, before, after))
    run.undone.clear()


def undo(runs: OpenRuns) -> str:
    """Go to the moment before the last edit or, if there is none, to the run before this one."""
    run = _on_screen(runs)
    if run.done:
        step = run.done[-1]
        step.after = run.timeline.position
        # From further back, the edit is only taken out of the future.
        generation = min(step.before.generation, step.after.generation)
        run.timeline.restore(step.before._replace(generation=generation))
        run.undone.append(run.done.pop())
        _keep_left_branch(runs, step.after, least=Worth.EQUATIONS)
        run.pair.align()
        when = moment(run.timeline.scenario, step.before.generation)
        return f"Undid {step.words} at {when}; ctrl+r redoes it."

    previous = run.replaced
    if previous is None:
        return "There is nothing to undo."
    runs.take_up(previous)
    previous.undone.append(run)
    return f"Undid {_describe_opening(run)}; ctrl+r redoes it."


def redo(runs: OpenRuns) -> str:
    """Take back the last undo, and go to where the run then stood."""
    run = _on_screen(runs)
    if not run.undone:
        return "There is nothing to redo."
    step = run.undone[-1]
    if isinstance(step, OpenRun):
        runs.take_up(step)
        run.undone = [other for other in run.undone if other is not step]
        return f"Redid {_describe_opening(step)}."

    left = run.timeline.position
    run.timeline.restore(step.after)
    run.undone.pop()
    run.done.append(step)
    _keep_left_branch(runs, left, least=Worth.SETTINGS)
    run.pair.align()
    return f"Redid {step.words}."


def _describe_opening(run: OpenRun) -> str:
    if run.identity.restarted:
        return "the restart"
    return f"opening {run.identity.name or 'a run'}"


def _keep_left_branch(runs: OpenRuns, left: Position, *, least: Worth) -> None:
    """Set aside the branch that was just left, if edits worth so much would otherwise be lost.

    A branch that was set aside before is dropped once the run on screen holds it again.
    """
    run = _on_screen(runs)
    timeline = run.timeline
    for other in list(runs.earlier):
        if other.is_left_branch and run.holds_all_of(other.timeline.scenario):
            runs.forget(other)

    dropped = events_missing_from(timeline.scenario.events, left.events)
    own = [event for event in dropped if event not in timeline.given_events]
    if worth_of(own, timeline.scenario) < least:
        return
    scenario = replace(timeline.scenario, events=left.events)
    if any(other and other.holds_all_of(scenario) for other in (run.pinned, *runs.earlier)):
        return
    branch = OpenRun(run.identity.for_copy(), timeline.fork(), is_left_branch=True)
    branch.timeline.record_area(None)
    branch.timeline.restore(left._replace(generation=left.furthest))
    runs.set_aside(branch)
