"""The shares that are on their way, as the messages that they are."""

from collections.abc import Sequence
from typing import Any

from pco_core.protocol import DueBlock, Message, Parcel
from pco_core.slices import Network

_STATE, _BLOCK = range(2)


class HeldParcels:
    """A `StateShare` is kept by when it was sent, and a block by when it is due."""

    def __init__(self, network: Network) -> None:
        self._ring, self._codec = network.flight_frames + 1, network.codec()
        self._held: dict[tuple[int, int, int], Sequence[Parcel]] = {}
        self._arriving: dict[int, list[tuple[int, Message]]] = {}
        """By frame: blocks that each take their own link's time, with their receivers."""

    def _for(self, receiver: int, step: int, frame: int, sender: int) -> Message:
        for parcel in self._held[step, frame % self._ring, sender]:
            if receiver in parcel.receivers:
                return parcel.message
        raise LookupError(f"cell {sender} sent cell {receiver} nothing")

    def put_state(self, frame: int, sender: int, parcels: Sequence[Parcel]) -> None:
        self._held[_STATE, frame % self._ring, sender] = parcels

    def state_for(self, receiver: int, sent_frame: int, sender: int) -> Message:
        return self._for(receiver, _STATE, sent_frame, sender)

    def put_block(self, due_frame: int, sender: int, parcels: Sequence[Parcel]) -> None:
        self._held[_BLOCK, due_frame % self._ring, sender] = parcels

    def block_for(self, receiver: int, due: DueBlock) -> Message:
        return self._for(receiver, _BLOCK, due.due_frame, due.sender)

    def put_off(self, arrival_frame: int, receiver: int, block: Message) -> None:
        self._arriving.setdefault(arrival_frame, []).append((receiver, block))

    def arriving(self, frame: int) -> list[tuple[int, Message]]:
        return self._arriving.pop(frame, [])

    def snapshot(self) -> dict[str, Any]:
        return {
            "parcels": [
                [list(key), [[self._codec.encode(p.message), list(p.receivers)] for p in parcels]]
                for key, parcels in sorted(self._held.items())
            ],
            "arriving": [
                [frame, receiver, self._codec.encode(block)]
                for frame, blocks in self._arriving.items()
                for receiver, block in blocks
            ],
        }

    def restore(self, snapshot: dict[str, Any]) -> None:
        self._held = {
            tuple(key): [Parcel(self._codec.decode(raw), cells, 0) for raw, cells in parcels]
            for key, parcels in snapshot["parcels"]
        }
        self._arriving = {}
        for frame, receiver, raw in snapshot.get("arriving", ()):
            self.put_off(frame, receiver, self._codec.decode(raw))
