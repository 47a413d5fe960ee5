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


class PoolingSettings(NamedTuple):
    row_step: Positive = 0.2
    """Of the rounding of priced rows. It adds a few per cent to a mobile's interference."""
    combiner_step: Positive = 0.15
    """Of a unit combiner. It need not be fine, as all heads use the rounded one."""
    beam_step: Positive = 0.004
    """Of a unit beam."""
    least_load: Step = 0.5
    """Layers for each port, where heads that do not send a block leave most of the interference."""
    most_load: Step = 0.75
    """Likewise, where the CSI's error does."""
    deadline_share: Step = 0.25
    """Of a deadline. A mobile's layers should carry its usual burst in that time."""
    least_ridge: Step = 0.1
    """The share of the interference that the precoder takes as noise, at least."""
    least_helpers: Amount = 1.5
    """For a block, on average. With room for fewer, a station works alone."""
    most_error: Share = 0.1
    """It also does if its CSI misses more than this share of the links' power."""
    most_latency_ms: Annotated[float, 0, 20] = 5
    """Of a link that is used. Blocks that are decided further ahead use up the HARQ processes."""
    least_phase_variance: Step = 0.005
    """In rad². It is assumed even where the reports show none."""
    most_phase_variance: Step = 0.1
    """A head with more works alone, and helps nobody."""
    room_pause_ms: Positive = 80
    """A station that has given up for lack of room tries again within this time."""
    error_pause_ms: Positive = 1280
    """Likewise for errors of phase or CSI. Such a try costs all mobiles several periods."""
    longest_pause_ms: Positive = 5120
    """Or within this, once it has given up often."""
    least_explained: Step = 0.5
    """Of the interference, by the precoder's model. That is right only over all heads together."""
    phase_step: Step = 0.5
    """Of the phase's variance, in a period."""
    first_cancelled: Share = 0.9
    """Of the other cells' interference, before a mobile has reported any."""
    least_power_price: Annotated[float, 1, 1000] = 2
    """Its own layers take one over this of a head's power. The rest is room for helping."""
    step: Step = 0.3
    """In a period, of the power price, the phase's variance and the copies' mean worth."""
    error_step: Step = 0.1
    """Likewise, of the share that the CSI misses."""
    fill: Step = 0.85
    """The aim for a head's power and its links' load, over their limits. Both vary by chance."""
    price_exponent: Amount = 2
    """The multiplier on what a head receives moves as this power of the load over its aim."""
    chance_loss: Share = 0.1
    """Losses of up to this share cast no doubt on what a link has carried."""
    room_loss: Share = 0.6
    """A link's room is cut to this share of what failed, or to what it has carried if more."""
    least_probe: Share = 0.001
    """A room grows by at least this share in a period."""


class Settings(NamedTuple):
    csi: CsiSettings = CsiSettings()
    scheduling: SchedulingSettings = SchedulingSettings()
    pairing: PairingSettings = PairingSettings()
    link: LinkSettings = LinkSettings()
    nulling: NullingSettings = NullingSettings()
    bids: BidSettings = BidSettings()
    sharing: SharingSettings = SharingSettings()
    pooling: PoolingSettings = PoolingSettings()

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
