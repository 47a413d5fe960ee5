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
    life_periods: Positive = 3
    """A mobile whose CSI is older than this waits for a new sounding."""
    short_pause_ms: Amount = 40
    """A mobile sounds on through such a pause, as between the pictures of a video."""
    ageing_step: Step = 0.25
    """Of how fast a link changes. One pair of soundings tells that only roughly."""
    steady_periods: Positive = 4
    """After a longer pause, an estimate says nothing of the next."""
    least_trust: Share = 0.35
    """The share of an estimate that must still hold. Below it, long-term beams do better."""
    least_report_error: Share = 0.1
    """What four beams leave out is much the same in every report, and so cannot be learned."""
    covariance_step: Step = 0.04
    """Of an own link's covariance. It must average fading and noise away."""
    most_denoising: Annotated[float, 1, 1e6] = 10
    """Taking the noise off divides the strongest mode by no more, so that a beam is left."""
    heard_step: Step = 0.05
    """Of the covariance of a link to another cell's mobile."""
    heard_every_soundings: Count = 8
    """Such a link's directions change slowly, so that most later soundings can be skipped."""
    heard_noise_share: Share = 0.9
    """Of the noise, what is taken off that covariance. All of it could leave negative power."""


class SchedulingSettings(NamedTuple):
    memory_ms: Positive = 100
    """Of proportional fairness. It is long against fading, and short against a file."""
    first_share: Share = 0.5
    """A new mobile's mean rate starts at this share of what it would get alone."""
    first_slots: Amount = 4
    """That guess counts as so many slots, so that the first grant does not wipe it out."""
    hopeless_urgency: Positive = 0.5
    """The factor on the weight of a packet that is already late. Others go first."""
    patient_urgency: Positive = 0.1
    """Likewise for traffic without a deadline, in a cell where other traffic has one."""
    resend_urgency: Positive = 1
    """Likewise for a block that must be sent again. A large one puts retransmissions first."""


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
    most_surprise: Annotated[float, 1, 1e6] = 1e3
    """A report that is further from its prediction counts as this far, so that one cannot rule."""
    least_interference: Positive = 0.3
    """Over the noise. It is under 1, so that the loop can make up for an overrated CSI error."""
    relax_step: Share = 0.05
    """A mobile that is never served could not show that its interference has fallen."""
    outer_step: Share = 0.1
    """In the natural log of the margin, between a failure and a success: 0.43 dB."""
    least_margin: Positive = 0.01
    """So that the loop soon comes back from a spell of failures."""
    most_margin: Positive = 2
    """So that a spell of successes does not end in a burst of failures."""
    headroom_bits: Annotated[float, 0, 20] = 0.5
    """What a layer may count above the highest MCS. It makes up for weaker subbands."""
    padding_share: Share = 0.04
    """A block's size is rounded, so an MCS is asked for this much more than is queued."""
    padding_bits: Amount = 32
    """Likewise, for the rounding of small blocks."""


class NullingSettings(NamedTuple):
    layers_per_mobile: Positive = 1.3
    """The price of power needs the number of layers before they are known."""
    busy_slope: Amount = 1.2
    """The network counts as fully busy once one heard mobile in this many sounds."""
    quiet_strength: Amount = 8
    """The factor on a guessed price where few sound: the station may be their only interferer."""
    busy_strength: Amount = 0.12
    """Likewise where all sound. The station then has no dimensions to spare."""
    strength_exponent: Annotated[float, 0, 100] = 3
    """How fast the first gives way to the second."""
    hold_back: Share = 0.3
    """In a busy network a beam's power falls as its harm to this exponent."""
    flat_share: Share = 0.92
    """Of a row, what holds over a whole subband that is about as wide as the channel allows."""
    least_known_share: Share = 0.3
    """A stale estimate still shows from which directions a mobile can be reached."""


class BidSettings(NamedTuple):
    price_factor: Positive = 3
    """A price is the slope at the present interference, and that grows as others heed it too."""
    refresh_ms: Amount = 10
    """What has not changed is said again after this, in case it was lost."""
    expiry_ms: Amount = 25
    """After two missed refreshes, a claim is forgotten and a link is taken to be down."""
    latest_ms: Amount = 12
    """A bid that takes longer says less than a guess would."""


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
    room_probe_bits: Amount = 10
    """And by these, so that it comes back from nothing."""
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
