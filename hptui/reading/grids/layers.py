"""Choosing among the layers of a file: its columns, bands or variables."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from hptui.errors import InputError, shorten
from hptui.reading.columns.header import key
from hptui.reading.file_parts import ways_to_name


class ChosenLayers(NamedTuple):
    """The positions of the layers to read, in order, and remarks on that choice."""

    positions: list[int]
    remarks: tuple[str, ...] = ()


def find_name(names: Sequence[str], wanted: str) -> int | None:
    """Find the one name that is as wanted, or else differs only in case and punctuation."""
    if wanted in names:
        return names.index(wanted)
    matches = [position for position, name in enumerate(names) if key(name) == key(wanted)]
    if len(matches) == 1 and key(wanted):
        return matches[0]
    return None


@dataclass(frozen=True)
class Wanted:
    """What is wanted from a file.

    Attributes:
        file: The file as the user wrote it, or nothing for a table that came from Python.
        part: The NAME of FILE:NAME, if the user gave one.
        parameter: The parameter that the values are for.
        species: The species of a start, which may have a layer for each. Otherwise it is empty.
        is_stack: Whether all the bands or times of a raster are wanted, as the times of a series.
        continuous: Whether that series is for rates, so that its times may be uneven.
    """

    file: str = ""
    part: str | None = None
    parameter: str = ""
    species: Sequence[str] = ()
    is_stack: bool = False
    continuous: bool = False

    @property
    def subject(self) -> str:
        """What a message calls the file."""
        return self.file or f"the {self.parameter} table"

    def how_to_choose(self, names: Sequence[str]) -> str:
        """Tell the user how to choose one of these parts."""
        if not self.file:
            return f"keep only one of {', '.join(names)}"
        return f"name one, as in {ways_to_name(self.file, names)}"

    def find_part(self, names: Sequence[str], noun: str) -> int:
        """Return the position of the part that the user named, or list those that there are."""
        assert self.part is not None
        position = find_name(names, self.part)
        if position is not None:
            return position
        cause = f"{self.subject} has no {noun} {shorten(self.part)}"
        offered = [name for name in names if name]
        if not offered:
            raise InputError(cause)
        raise InputError(f"{cause}; {self.how_to_choose(offered)}")

    def require_no_part(self, form: str) -> None:
        """Refuse FILE:NAME for a form of file that has no named parts."""
        if self.part is not None:
            raise InputError(
                f"{self.subject} is {form}, which has no part {shorten(self.part)}; "
                "give the file's name alone"
            )

    def choose(self, names: Sequence[str], noun: str) -> ChosenLayers:
        """Choose the layer that the user named, or those named for their use, or the only one.

        `noun` is what this kind of file calls a layer.
        """
        if self.part is not None:
            return ChosenLayers([self.find_part(names, noun)])

        uses = self.species or [self.parameter]
        matches = [find_name(names, use) for use in uses]
        positions = [position for position in matches if position is not None]
        if len(positions) == len(uses):
            return ChosenLayers(positions)
        if len(names) > 1:
            cause = f"{self.subject} has {len(names)} {noun}s that could be the {self.parameter}"
            if len(self.species) > 1:
                cause += f", and not one for each of {', '.join(self.species)}"
            raise InputError(f"{cause}; {self.how_to_choose(names)}")
        if any(position is not None for position in matches[1:]):
            return ChosenLayers([0], (f"its {noun} {names[0]} was read as the {uses[0]}",))
        return ChosenLayers([0])

    def choose_bands(self, names: Sequence[str]) -> ChosenLayers:
        """Choose as `choose` does. But as many bands as species may also go by their order."""
        if self.is_stack and self.part is None:
            return ChosenLayers(list(range(len(names))), (f"t = 0 is band {names[0]}",))
        if self.part is not None or len(names) != len(self.species) or len(names) == 1:
            return self.choose(names, "band")
        by_name = [find_name(names, species) for species in self.species]
        spare = (position for position in range(len(names)) if position not in by_name)
        positions = [next(spare) if position is None else position for position in by_name]
        if None not in by_name:
            return ChosenLayers(positions)
        pairs = zip(self.species, positions, strict=True)
        listed = ", ".join(f"{species} = band {names[position]}" for species, position in pairs)
        return ChosenLayers(positions, (listed,))
