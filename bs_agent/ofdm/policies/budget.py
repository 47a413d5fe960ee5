"""The backhaul's budget for shared blocks, as a debt from which a multiplier follows."""

import math

from bs_agent.ofdm.interface import Station

_MOST_EXPONENT = 50


def after_a_slot(debt_bits: float, station: Station) -> tuple[float, float]:
    """The debt, and the multiplier over a block's mean worth. That grows exponentially with it."""
    settings, budget_bits = station.settings.sharing, station.backhaul_budget_bits
    if not 0 < budget_bits < math.inf:
        return debt_bits, 0.0
    credit_bits = settings.credit_ms / station.carrier.slot_ms * budget_bits
    debt_bits = max(debt_bits - budget_bits, -credit_bits)
    exponent = max(debt_bits, 0) / (settings.debt_slots * budget_bits)
    return debt_bits, math.expm1(min(exponent, _MOST_EXPONENT))
