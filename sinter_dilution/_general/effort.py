"""The settings of the general ladder. `_decoder/presets.py` gives their values and reasons."""

from sinter_dilution._lanes.records import Record


class Effort(Record):
    """How hard a shot is searched. Gaps are in nats, and beliefs in typical weights."""

    pairing_gap: float
    pairing_share: float
    members: int
    first_sweeps: int
    sweeps: int
    scaling: float
    spread: float
    seed: int
    belief_limit: float
    per_event: int
    rival_gap: float
    stop_gap: float
    evidence: float
    surprise: float
    patience: int
    entropy_gap: float
    entropy_limit: float
