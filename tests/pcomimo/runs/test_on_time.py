"""A share on time claims no more than its packets bear out."""

import pytest

from pcomimo.summaries.on_time import on_time_words, unshown_target
from tests.support import printed


@pytest.mark.parametrize(
    ("late", "packets", "words"),
    [
        (0, 10_000, "100% of 10,000"),
        (1, 10_000, "99.99% of 10,000"),
        (1, 9_999, "99.9% of 9,999"),
        (1, 300_000, "99.999% of 300,000"),
        (1, 3_000_000, "99.9999% of 3,000,000"),
        (250_000, 10**6, "75.0% of 1,000,000"),
        (1, 3, "66% of 3"),
        (3, 3, "0% of 3"),
    ],
)
def test_a_share_is_rounded_down_and_has_its_count(late, packets, words):
    assert on_time_words((packets - late) / packets, packets) == words


def test_a_share_without_a_count_or_without_packets():
    assert (on_time_words(0.9996, None), on_time_words(None, 0)) == ("99.960%", "-")


def test_five_nines_take_300_000_packets():
    assert pytest.approx(0.05, abs=0.001) == (1 - 1e-5) ** 300_000
    assert not [*unshown_target("It", 1, 300_000, 0.99999)]
    assert not [*unshown_target("It", 0.99, 10_000, 0.99999)]  # It misses, which is said elsewhere.
    (line,) = unshown_target("It", 1, 10_000, 0.99999)
    assert line.endswith("its target of 99.999%. That takes at least 300,000.")


def test_a_run_says_when_its_packets_are_too_few():
    keys = "model=periodic", "period_ms=50", "on_time_target=0.99999"
    settings = [f"--set=traffic.{key}" for key in keys]
    text = printed("run", "--engine", "local", "--policy", "olla", "--frames", "1000", *settings)
    assert "100% of 80 in 50 ms" in text
    assert "The network has 100% of 160 packets on time, which is too few" in text
