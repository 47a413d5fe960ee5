"""The station's tuned numbers. A scenario sets one as `control.parameters.sharing.credit_ms`.

A name ends in its unit. One without a unit is a plain ratio, and a *step* is the weight of the
newest sample in a running mean. Each type gives the least and the most that a value may be.
"""

from collections.abc import Mapping
from typing import Annotated, Any, NamedTuple

Share = Annotated[float, 0, 1]
Step = Annotated[float, 1e-6, 1]
Amount = Annotated[float, 0, 1e6]
Positive = Annotated[float, 1e-6, 1e6]
Count = Annotated[int, 1, 10**6]


class CsiSettings(NamedTuple):
    short_pause_ms: Amount = 40
    """A mobile sounds on through such a pause, as between the pictures of a video."""
    past_soundings: Annotated[int, 1, 16] = 2
    """From which a link is predicted. Two give its slope, and more average the noise."""
    step: Step = 0.03
    """Of a link's covariance and correlations. It must average fading and noise away."""
    first_correlation: Share = 0.95
    """Over a period, until it has been measured: about that of a walking mobile."""
    unreported_share: Share = 0.1
    """What four beams leave out is much the same in every report, and so cannot be learned."""
    detection_deviations: Amount = 4
    """How far above the noise a pilot must be. Noise passes that about once in 10,000 times."""


class SchedulingSettings(NamedTuple):
    memory_ms: Positive = 100
    """Of proportional fairness. It is long against fading, and short against a file."""
    first_slots: Amount = 4
    """A new mobile's guessed rate counts as so many slots, so that one grant cannot wipe it out."""
    hopeless_urgency: Positive = 0.5
    """The factor on the weight of a packet that is already late. Others go first."""
    patient_urgency: Positive = 0.1
    """Likewise for traffic without a deadline, in a cell where other traffic has one."""


class PairingSettings(NamedTuple):
    most_candidates: Count = 20
    """Only the most promising mobiles are tried, since the work grows with their square."""
    rank_subbands: Count = 4
    """The subbands that choose the ranks. A rank changes little across the band."""
    rank_vote: Share = 0.5
    """A mobile keeps a mode that was chosen in this share of its subbands."""
    likely_layers: Positive = 2
    """Of a mobile. The regulariser needs a layer's power before the layers are known."""
    demand_factor: Positive = 1.1
    """Room for a block's rounding, and for a pairing that promised more than the beams give."""
    resend_share: Step = 0.6
    """Of a block's size, what it needs again. The mobile already has most of its information."""


class LinkSettings(NamedTuple):
    first_load: Share = 0.5
    """Before any report, other cells are taken to send with this share of their power."""
    report_step: Step = 0.3
    """Of the reported SINR and the interference, which changes within a few slots."""
    slow_step: Step = 0.03
    """Of the predictions' variance, and of the interference of a mobile that is not served."""
    least_interference: Positive = 0.3
    """Over the noise. It is under 1, so that the loop can make up for an overrated CSI error."""
    outer_step: Share = 0.1
    """In the natural log of the margin, between a failure and a success: 0.43 dB."""
    headroom_bits: Annotated[float, 0, 20] = 0.5
    """What a layer may count above the highest MCS. It makes up for weaker subbands."""


class NullingSettings(NamedTuple):
    strength: Amount = 2
    """The factor on a guessed price, where nulls cost nothing."""


class BidSettings(NamedTuple):
    price_factor: Positive = 3
    """A price is the slope at the present interference, and that grows as others heed it too."""
    refresh_ms: Amount = 10
    """What has not changed is said again after this, in case it was lost. Later ones are stale."""


class SharingSettings(NamedTuple):
    least_gain: Amount = 0.02
    """Of a block's rate. Less is not worth even a free backhaul."""
    worth_step: Step = 0.01
    """Of the blocks' mean worth, which sets the scale of the backhaul's multiplier."""
    debt_slots: Positive = 10
    """With so many slots' budget overspent, a block must have about twice the mean worth."""
    credit_ms: Amount = 400
    """For how long an unused budget can be saved up, so that a burst can be shared whole."""
    idle_price: Positive = 0.3
    """Of the sender's price of power. An idle helper's power is free, but it disturbs others."""
    trial_period_slots: Count = 11
    """So often a helper is left out. A prime keeps clear of the periods of TDD and CSI."""
    trial_gap_slots: Count = 2
    """Two blocks further apart differ by their fading, and not only by a helper."""
    trial_memory: Share = 0.99
    """The weight of the earlier trials. A phase holds for many, and each is noisy."""
    first_evidence: Positive = 3
    """In squared nats: a helper starts as if trials with so much gain had found it in phase."""
    least_coherence: Share = 0.3
    """A helper that brings less of its expected gain is left out."""
    forgiveness: Share = 0.0005
    """A step in each slot. A helper that is never tried could not show that it has become good."""
    room_probe: Annotated[float, 1, 2] = 1.005
    """What a link is thought to carry grows by this factor in each slot, to find new room."""
    room_success: Annotated[float, 1, 2] = 1.03
    """The factor on it after a block has arrived."""
    room_loss: Share = 0.7
    """The factor on it after a block has not. One loss says little."""
    room_over_sent: Positive = 2
    """It is first cut to this many times that block, so that losses in a row soon tell."""


class Settings(NamedTuple):
    csi: CsiSettings = CsiSettings()
    scheduling: SchedulingSettings = SchedulingSettings()
    pairing: PairingSettings = PairingSettings()
    link: LinkSettings = LinkSettings()
    nulling: NullingSettings = NullingSettings()
    bids: BidSettings = BidSettings()
    sharing: SharingSettings = SharingSettings()

    def __reduce__(self) -> tuple[Any, ...]:
        """By name, so that a plug-in's checkpoint outlives a change in the list of settings."""
        return settings_of, ({name: part._asdict() for name, part in self._asdict().items()},)


def dotted(parameters: Mapping[str, Any]) -> dict[str, Any]:
    """With each part's table as entries "part.name". One that is given so wins."""
    tables = {
        part: table
        for part, table in parameters.items()
        if part in Settings._fields and isinstance(table, Mapping)
    }
    entries = {f"{part}.{name}": own[name] for part, own in tables.items() for name in own}
    return entries | {name: value for name, value in parameters.items() if name not in tables}


def settings_of(parameters: Mapping[str, Any]) -> Settings:
    """Parameters that are no settings are a plug-in's own."""
    given = dotted(parameters)
    return Settings._make(
        usual._make(given.get(f"{part}.{name}", value) for name, value in usual._asdict().items())
        for part, usual in Settings()._asdict().items()
    )
