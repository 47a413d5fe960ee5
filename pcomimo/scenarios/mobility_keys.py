"""The keys of mobiles that move, and of their handovers."""

from typing import Annotated, Literal

from pcomimo.scenarios.conditions import read_with
from pcomimo.scenarios.fields import Real, Section, between, key


class MobilityKeys(Section):
    model: Literal["none", "straight", "trace"] = key(
        "none", "On ofdm: whether mobiles keep their places, go straight on, or follow a file"
    )
    path: Annotated[str | None, read_with("mobility.model", "trace")] = key(
        None, "Tracks: a table of time, id and position, SUMO's floating car data, or GPX"
    )

    @property
    def moves(self) -> bool:
        return self.model != "none"


class HandoverKeys(Section):
    READ_IF = (read_with("mobility.model", "straight", "trace"),)
    offset_db: Annotated[Real, between(-15, 30)] = key(
        2, "By how much another cell must beat a mobile's own, for event A3"
    )
    time_to_trigger_ms: Annotated[Real, between(0, 10_000)] = key(160, "For how long it must do so")
    interruption_ms: Annotated[Real, between(0, 10_000)] = key(
        40, "From the command until the mobile reaches its new cell"
    )
