"""A traced frame, for a terminal or as a Mermaid sequence diagram."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from pcomimo.cli.log_lines import pairs

Frame = Mapping[str, Any]

_FATES = {
    "acknowledged": "was acknowledged",
    "failed": "FAILED on the air",
    "in flight": "is on its way over the backhaul",
    "refused": "was REFUSED by the backhaul",
    "lost": "was LOST on the backhaul",
}
_DELIVERY = "Mobile {mobile} now has packet {id}, of {size_bytes:,} bytes, after {delay_ms:.4g} ms."


def _key_values(message: Mapping[str, Any]) -> str:
    return " ".join(
        pairs({k: v for k, v in message["values"].items() if k not in message["bulky"]})
    )


def _sentence(block: Mapping[str, Any]) -> str:
    cell, name, why = block["cell"], block["block"], block["why"]
    if block["fate"] == "none":
        return f"Cell {cell} sent no {name} block: {why}."
    return f"Cell {cell}'s {name} block of {block['bits']:,} bits {_FATES[block['fate']]}: {why}."


def text_lines(frames: Iterable[Frame]) -> Iterator[str]:
    for frame in frames:
        yield f"Frame {frame['frame']}"
        for m in frame["messages"]:
            yield (
                f"  {m['step']} {m['from']:>8} -> {m['to']:<8} {m['message']:<13} "
                f"{m['bytes']:>5} B  {_key_values(m)}"
            ).rstrip()
        yield ""
        yield from map(_sentence, frame["blocks"])
        yield from frame.get("handovers", ())
        yield from (_DELIVERY.format(**packet) for packet in frame["deliveries"])
        yield ""


def mermaid_lines(frames: Iterable[Frame]) -> Iterator[str]:
    def alias(actor: str) -> str:
        return actor.replace("-", "")  # A hyphen would begin an arrow.

    for index, frame in enumerate(frames):
        actors = list(dict.fromkeys(message["from"] for message in frame["messages"]))
        if index == 0:
            yield "sequenceDiagram"
            yield from (f"    participant {alias(actor)} as {actor}" for actor in actors)
        across = f"    Note over {alias(actors[0])},{alias(actors[-1])}: "
        yield f"{across}Frame {frame['frame']}"
        for m in frame["messages"]:
            label = f"{m['step']} {m['message']}, {m['bytes']} B<br/>{_key_values(m)}".replace(
                "\n    ", "<br/>"
            )
            yield f"    {alias(m['from'])}->>{alias(m['to'])}: {label.removesuffix('<br/>')}"
        for block in frame["blocks"]:
            # A semicolon would end the statement.
            yield across + _sentence(block).replace(";", ",").replace(". The", ".<br/>The")
        yield from (across + words for words in frame.get("handovers", ()))
