"""The flat radio's codec, under the names by which users import it."""

from pco_core.flat.messages import KINDS
from pco_core.flat.sizes import (
    FLOAT_BYTES,
    blob_bytes,
    extra_integer_bytes,
    head_bytes,
    largest_message_bytes,
)
from pco_core.wire import MessageCodec

__all__ = [
    "FLOAT_BYTES",
    "Codec",
    "blob_bytes",
    "extra_integer_bytes",
    "head_bytes",
    "largest_message_bytes",
]


class Codec(MessageCodec):
    def __init__(self) -> None:
        super().__init__(KINDS)
