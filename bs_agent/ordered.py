"""A station's part in the `optimal` policy: it sends what the central controller orders."""

from pco_core.kernel import Record, kernel
from pco_core.layout import COMMON, PRIVATE


@kernel
def decide(order: Record, streams: Record, queue_bits: int, action: Record) -> None:
    """An order for more than the queue holds is scaled down, in power as in bits.

    That spends what the solver assumed, and capacity is concave in power, so it is no less safe.
    """
    common_bits, private_bits = order.bits[COMMON], order.bits[PRIVATE]
    share = min(queue_bits / max(common_bits + private_bits, 1), 1.0)
    action.bits[COMMON] = min(common_bits, queue_bits - int(share * private_bits))
    action.bits[PRIVATE] = min(private_bits, queue_bits - action.bits[COMMON])
    for slot in range(streams.end):
        action.power[slot] = share * order.power[slot]
