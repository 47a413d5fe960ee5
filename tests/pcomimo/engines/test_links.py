"""Encoding, and the direct links between actors, on loopback sockets."""

import math
import socket
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, suppress

import msgpack
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pco_core.codec import Codec, extra_integer_bytes, largest_message_bytes
from pco_core.messages import ROUTES, Feedback, Reception
from pco_core.protocol import ProtocolError
from pco_core.validation import message_checks
from pcomimo import RunError
from pcomimo.engines.links.connector import Connector
from pcomimo.engines.links.link import LinkClosed
from pcomimo.engines.links.message_loop import MessageLoop
from pcomimo.engines.local.engine import LocalEngine
from tests.support import job_for

KEY = b"the key of this run"
MAX_BYTES = 300_000
GARBAGE = [b"GET / HTTP/1.1\r\n\r\n", b"\0\0\0\2no", b"\0\0\0\x10half"]


@pytest.fixture
def background():
    with ThreadPoolExecutor() as pool:
        yield pool.submit


def connector(name, key=KEY):
    return Connector(name, "127.0.0.1", key, MAX_BYTES)


@pytest.fixture
def ends(background):
    """The channel's end of a link, and the mobile's."""
    channel = connector("channel")
    accepting = background(channel.connect, ["ms-0"], {})
    dialled = connector("ms-0").connect(["channel"], {"channel": channel.address})["channel"]
    accepted = accepting.result(30)["ms-0"]
    yield accepted, dialled
    accepted.close()
    dialled.close()


@pytest.mark.parametrize("network", [{}, {"cells": 5, "bs_antennas": 4, "ms_antennas": 4}])
def test_every_message_survives_encoding_and_fits_the_size_limit(network):
    job, codec = job_for({"network": network, "frames": 2}, traced=range(2)), Codec()
    raws = [item.raw for part in LocalEngine(job).stretches() for item in part.deliveries]
    assert {type(codec.decode(raw)) for raw in raws} == set(ROUTES)
    assert [codec.encode(codec.decode(raw)) for raw in raws] == raws
    assert max(map(len, raws)) <= largest_message_bytes(job.network)


@pytest.mark.parametrize("power", [0, 7, 8, 16, 32, 62])
def test_metered_integer_sizes_are_those_of_msgpack(power):
    for value in (2**power - 1, 2**power):
        assert 1 + extra_integer_bytes(value) == len(msgpack.packb(value))


@pytest.mark.parametrize("fields", [7, [], [9, 0, 0], [1, 0], [3, 0, 0, [[1]]], {"a": 1}])
def test_a_malformed_message_is_a_protocol_error(fields):
    with pytest.raises(ProtocolError, match="malformed"):
        Codec().decode(msgpack.packb(fields))


@given(st.integers(0, 7))
def test_a_message_cut_short_is_a_protocol_error(length):
    raw = Codec().encode(Feedback(3, 1, True, False, True, True))
    with pytest.raises(ProtocolError):
        Codec().decode(raw[:length])


def test_a_link_keeps_messages_whole_and_in_order(ends, background):
    sent = [b"", b"a", bytes(range(256)) * 1000, b"bc", bytes(MAX_BYTES)]
    sending = background(lambda: [ends[0].send_bytes(raw) for raw in sent])
    assert [ends[1].recv_bytes() for _ in sent] == sent
    sending.result(30)


def test_an_oversized_message_is_refused(ends, background):
    background(ends[0].send_bytes, bytes(MAX_BYTES + 1))
    with pytest.raises(ProtocolError, match="channel sent a message of 300001 bytes"):
        ends[1].recv_bytes()


def test_a_closed_link_names_its_peer(ends):
    ends[0].close()
    with pytest.raises(LinkClosed, match="channel"):
        ends[1].recv_bytes()


def mobile_loop(link):
    job = job_for({})
    return MessageLoop("ms-0", job.build("ms-0"), job, {"channel": link, "bs-0": link})


def reception(frame):
    return Reception(frame, 0, 0, 0, bytes(16 * 8), bytes(8 * 4))


@pytest.mark.parametrize(
    ("second", "words"),
    [
        (reception(0), "Reception for frame 0, cell 0, repeated or late: the next is Reception"),
        (reception(5), "Reception for frame 5, cell 0, out of order"),
        (reception(1)._replace(cell=1), "Reception for frame 1, cell 1, out of order"),
        (Feedback(1, 0, *[True] * 4), "Feedback for frame 1, cell 0, out of order"),
        (reception(1)._replace(powers=bytes(8)), "a malformed Reception"),
        (reception("one"), "a malformed Reception"),
        (b"\xc1", "a malformed message of 1 bytes"),
    ],
)
def test_a_breach_of_the_protocol_names_itself_and_its_sender(ends, second, words):
    encode, loop = Codec().encode, mobile_loop(ends[1])
    ends[0].send_bytes(encode(reception(0)))
    ends[0].send_bytes(second if isinstance(second, bytes) else encode(second))
    with pytest.raises(ProtocolError, match=f"channel sent {words}"):
        loop.run_to(2, [].append)
    assert loop.frame == 1


def spoiled(message):
    """The message with each field in turn of a wrong type, size or sign."""
    for name, value in message._asdict().items():
        wrong = [None, str(value)]
        if isinstance(value, bytes):
            wrong += [value + bytes(8)] + [value[:-1]] * bool(value)
        elif isinstance(value, tuple) and value:
            strays = {"cell": message.cell}, {"cell": 3}, {"frame": 99}
            shares = [*spoiled(value[0]), *(value[0]._replace(**stray) for stray in strays)]
            wrong += [(share,) for share in shares] + [value * 2]
        elif name.endswith(("_bits", "_price")):
            wrong += [type(value)(-1), math.nan]
        yield from (message._replace(**{name: item}) for item in wrong)


def test_every_real_message_is_sound_and_every_spoiled_one_is_not():
    keys = {"network.cells": 3, "traffic.model": "full-buffer", "backhaul.loss_probability": 0.2}
    job = job_for(keys | {"frames": 4}, traced=range(4))
    checks = message_checks(job.network)
    raws = [item.raw for part in LocalEngine(job).stretches() for item in part.deliveries]
    assert len(raws) == 4 * 8 * 3
    for message in map(Codec().decode, raws):
        assert checks[type(message)](message)
        assert [wrong for wrong in spoiled(message) if checks[type(message)](wrong)] == []


def test_strangers_are_dropped_and_the_real_peer_still_gets_in(background):
    channel = connector("channel")
    addresses = {"channel": channel.address}
    accepting = background(channel.connect, ["ms-0"], {})
    with pytest.raises(LinkClosed, match="could not agree on the run's key with channel"):
        connector("ms-0", b"another key").connect(["channel"], addresses)
    with ExitStack() as stack:
        # More than are let wait, and most never say a word.
        strangers = [
            stack.enter_context(socket.create_connection(channel.address, 30)) for _ in range(210)
        ]
        for stranger, garbage in zip(strangers[-3:], GARBAGE, strict=True):
            stranger.sendall(garbage)
        link = connector("ms-0").connect(["channel"], addresses)["channel"]
        link.send_bytes(b"hello")
        assert accepting.result(30)["ms-0"].recv_bytes() == b"hello"
        for stranger in strangers:
            with suppress(ConnectionResetError), stranger.makefile("rb") as heard:
                assert b"WELCOME" not in heard.read()
    with pytest.raises(ConnectionRefusedError):
        socket.create_connection(channel.address, 5)


def test_a_listener_takes_a_free_port_of_its_range_or_says_that_there_is_none():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        with pytest.raises(RunError, match=f"no free port in {port}-{port} on 127.0.0.1"):
            Connector("channel", "127.0.0.1", KEY, MAX_BYTES, range(port, port + 1))
        ports = range(port, port + 50)
        with closing(Connector("channel", "127.0.0.1", KEY, MAX_BYTES, ports)) as channel:
            assert channel.address[1] in ports[1:]
