"""How the run is shown: species, colours, zoom, and which panes are open."""

from collections.abc import Awaitable, Callable
from dataclasses import replace

from hptui.drawing.text.palette import RAMPS
from hptui.models.forcing.layers import condition_names
from hptui.tui.controls.common import Notify, Redraw, next_in_cycle
from hptui.tui.form.widget import Form
from hptui.tui.session.session import Session
from hptui.tui.view import View, canvas_of

_MAXIMISED_PANES = (None, "picture", "phase", "series", "meter")
_PAN_SHARE = 1 / 8  # of the window, for each press of a key
# Zooming stops when the longer side of the window is this short.
_FEWEST_PATCHES_IN_VIEW = 2
_FEWEST_SITE_SQUARES_IN_VIEW = 16


class AppearanceControl:
    """Changes the view, and opens and closes the form.

    Args:
        arrange_panes: Places the panes for the present view, and waits until they are there.
        clear_focus: Takes the keyboard's focus from whichever widget has it.
    """

    def __init__(
        self,
        session: Session,
        view: View,
        notify: Notify,
        *,
        form: Form,
        redraw: Redraw,
        arrange_panes: Callable[[], Awaitable[object]],
        clear_focus: Callable[[], None],
    ) -> None:
        self._session = session
        self._view = view
        self._notify = notify
        self._form = form
        self._redraw = redraw
        self._arrange_panes = arrange_panes
        self._clear_focus = clear_focus

    def next_species(self) -> None:
        """Show each species in turn, then all at once, and then each state and series."""
        view = self._view
        scenario = self._session.current
        view.keep_within(scenario)
        all_species = tuple(range(len(scenario.species)))
        if view.species == all_species or view.condition:
            view.condition = next_in_cycle(view.condition, (None, *condition_names(scenario)))
            view.species = (0,)
        else:
            choices = [*((species,) for species in all_species), all_species]
            view.species = next_in_cycle(view.species, choices)
        self._redraw()

    def toggle_log_colours(self) -> None:
        """Switch between linear and logarithmic colour scales."""
        view = self._view
        view.log = not view.log
        if view.log and view.condition and not view.is_logarithmic(view.condition):
            self._notify(f"{view.condition} has negative values, so its colours stay linear.")
        self._redraw()

    def toggle_scale_lock(self) -> None:
        """Lock the colour scales of the layers that are shown, or free them if all are locked."""
        shown = set(self._view.layers)
        if shown <= self._view.locked:
            self._view.locked -= shown
        else:
            self._view.locked |= shown
        self._redraw()

    def next_gradient(self) -> None:
        """Take the next colour gradient."""
        look = self._view.look
        self._view.look = replace(look, ramp=next_in_cycle(look.ramp, RAMPS))
        self._redraw()

    def maximise_next_pane(self) -> None:
        """Maximise each pane in turn, and then none."""
        self._view.maximised = next_in_cycle(self._view.maximised, _MAXIMISED_PANES)
        self._redraw()

    def toggle_correlation(self) -> None:
        """Open or close the view of spatial correlation."""
        if self._session.current.kind.picture == "patches" and not self._view.analysis:
            self._notify("Two patches have no correlation function; try the waves preset.")
            return
        self._toggle_analysis("correlation")

    def toggle_wavelets(self) -> None:
        """Open or close the view of synchrony by timescale."""
        if self._session.current.kind.picture == "patches" and not self._view.analysis:
            self._notify("Two patches are too few for this view; try the spiral preset.")
            return
        self._toggle_analysis("wavelets")

    def _toggle_analysis(self, pane: str) -> None:
        """Open an analysis in place of any other, or close it if it is open."""
        if self._view.analysis == pane:
            self._view.analysis = None
        else:
            self._view.analysis = pane
        self._redraw()

    def toggle_cores(self) -> None:
        """Show or hide the marks on spiral cores."""
        if min(self._session.current.shape) < 2:
            self._notify("Only a lattice has spiral cores; try the waves preset.")
            return
        self._view.cores = not self._view.cores
        self._redraw()

    def zoom_in(self) -> None:
        """Double the magnification, around the cursor if there is one."""
        self._set_zoom(self._view.zoom * 2)

    def zoom_out(self) -> None:
        """Halve the magnification, around the cursor if there is one."""
        self._set_zoom(self._view.zoom // 2)

    def _set_zoom(self, zoom: int) -> None:
        scenario = self._session.current
        self._view.keep_within(scenario)
        self._view.centre_on_cursor(scenario)
        fewest = _FEWEST_SITE_SQUARES_IN_VIEW if scenario.sites else _FEWEST_PATCHES_IN_VIEW
        if 1 <= zoom <= max(canvas_of(scenario)) / fewest:
            self._view.zoom = zoom
        self._redraw()

    def pan(self, down: int, across: int) -> None:
        """Move the window by a step. Each direction is -1, 0 or 1."""
        self._view.pan(canvas_of(self._session.current), down * _PAN_SHARE, across * _PAN_SHARE)
        self._redraw()

    async def open_form(self) -> None:
        """Show the form, and put the focus in it."""
        self._view.form_open = True
        await self._arrange_panes()
        self._form.focus_field()
        self._redraw()

    def close_form(self) -> None:
        """Take the focus from the form, which hides it on a small screen."""
        self._clear_focus()
        self._view.form_open = False
        self._redraw()

    def leave(self) -> None:
        """Leave the form, or else a maximised pane, or else the cursor and any analysis."""
        view = self._view
        if view.form_open or self._form.has_focus_within:
            self._form.revert()
            self.close_form()
            return
        if view.maximised:
            view.maximised = None
        else:
            view.cursor = None
            view.brush = False
            view.analysis = None
        self._redraw()
