"""The little that a link reads and writes of an IP packet."""

import struct


def _is_ipv4(packet: bytes) -> bool:
    return packet[0] >> 4 == 4


def _ecn_bits(packet: bytes) -> int:
    """Those of its second byte."""
    return 0x03 if _is_ipv4(packet) else 0x30


def destination(packet: bytes) -> bytes:
    return packet[16:20] if _is_ipv4(packet) else packet[24:40]


def allows_ecn(packet: bytes) -> bool:
    return bool(packet[1] & _ecn_bits(packet))


def marked(packet: bytes) -> bytes:
    """With "congestion experienced", as in RFC 3168."""
    changed = bytearray(packet)
    changed[1] |= _ecn_bits(packet)
    if _is_ipv4(packet):
        changed[10:12] = bytes(2)
        words = struct.unpack_from(f"!{2 * (packet[0] & 0x0F)}H", changed)
        struct.pack_into("!H", changed, 10, -sum(words) % 0xFFFF)
    return bytes(changed)
