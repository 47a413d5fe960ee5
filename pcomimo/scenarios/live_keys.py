"""The keys of the path between a real program's server and its mobile."""

from typing import Annotated, Literal

from pydantic import Field

from pcomimo.scenarios.conditions import ReadIf
from pcomimo.scenarios.fields import Real, Section, Unbounded, between, key

# In a live run's folder they tell how its packets came about.
_LIVE = ReadIf("by pcomimo live", lambda scenario: scenario.live.path)
_DelayMs = Annotated[Real, between(0, 10_000), _LIVE]


class LiveKeys(Section):
    core_delay_ms: _DelayMs = key(5, "Between the server and the station, each way")
    uplink_delay_ms: _DelayMs = key(5, "From the mobile to the station")
    uplink_mbps: Annotated[Unbounded, Field(ge=0.01), _LIVE] = key(
        50, "The rate of each mobile's uplink, or inf"
    )
    queue: Annotated[Literal["tail-drop", "codel"], _LIVE] = key(
        "tail-drop", "How a program's downlink packets are dropped; codel marks where ECN allows"
    )
    queue_kbyte: Annotated[Real, between(1.5, 100_000), _LIVE] = key(
        1000, "The most of a program's packets that a queue holds, each way"
    )
    path: str | None = key(None, "A run folder's offers.bin, whose packets are offered again")
