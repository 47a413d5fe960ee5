"""What a scenario's files hold. It travels with the job, since nodes share no files."""

from typing import NamedTuple

from channel_server.fading import Channels
from pco_core.slices import ChannelSlice, Slice, StationSlice
from pcomimo.plugins.code import PolicyCode


class Attachments(NamedTuple):
    recording: Channels | None = None
    policy: PolicyCode | None = None

    def share_of(self, agent: Slice) -> "Attachments":
        """What one agent may know."""
        match agent:
            case ChannelSlice():
                return Attachments(recording=self.recording)
            case StationSlice():
                return Attachments(policy=self.policy)
        return NOTHING

    @property
    def size_bytes(self) -> int:
        channel_bytes = sum(array.nbytes for array in self.recording or ())
        return channel_bytes + (len(self.policy.frozen_class) if self.policy else 0)


NOTHING = Attachments()
