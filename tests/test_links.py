"""Encoding, and the direct links between actors, on loopback sockets."""

import socket
from concurrent.futures import ThreadPoolExecutor
from multiprocessing import AuthenticationError

import msgpack
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pco_core.codec import Codec, extra_integer_bytes, largest_message_bytes
from pco_core.messages import ROUTES, Feedback, ProtocolError, Reception
from pcomimo.engines.link import LinkClosed, Switchboard
from pcomimo.engines.linked_loop import LinkedLoop
from pcomimo.engines.local import LocalEngine
from tests.support import job_for

KEY = b"the key of this run"
MAX_BYTES = 300_000


@pytest.fixture
def background():
    with ThreadPoolExecutor() as pool:
        yield pool.submit


def switchboard(name, key=KEY):
    return Switchboard(name, "127.0.0.1", key, MAX_BYTES)


@pytest.fixture
def ends(background):
    """The channel's end of a link, and the mobile's."""
    channel = switchboard("channel")
    accepting = background(channel.connect, ["ms-0"], {})
    dialled = switchboard("ms-0").connect(["channel"], {"channel": channel.address})["channel"]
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


def test_a_message_out_of_order_names_its_sender(ends):
    job = job_for({})
    loop = LinkedLoop("ms-0", job.build("ms-0"), job, {"channel": ends[1], "bs-0": ends[1]})
    ends[0].send_bytes(Codec().encode(Reception(5, 0, 0, 0, b"", b"")))
    with pytest.raises(ProtocolError, match="channel sent Reception for frame 5"):
        loop.run_to(1, [].append)


def test_strangers_are_dropped_and_the_real_peer_still_gets_in(background):
    channel = switchboard("channel")
    addresses = {"channel": channel.address}
    accepting = background(channel.connect, ["ms-0"], {})
    with pytest.raises(AuthenticationError):
        switchboard("ms-0", b"another key").connect(["channel"], addresses)
    with socket.create_connection(channel.address, 5) as stranger:
        stranger.sendall(b"GET / HTTP/1.1\r\n\r\n")
    link = switchboard("ms-0").connect(["channel"], addresses)["channel"]
    link.send_bytes(b"hello")
    assert accepting.result(30)["ms-0"].recv_bytes() == b"hello"
    with pytest.raises(ConnectionRefusedError):
        socket.create_connection(channel.address, 5)
