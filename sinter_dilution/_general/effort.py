"""The settings of the general ladder. `presets.py` gives each preset's values."""

from sinter_dilution._lanes.records import Record


class Effort(Record):
    """How hard a shot is searched. A belief limit is in *typical weights*: those of a mean flip."""

    #: Local pairing settles a zone whose chains cost this many nats, after their allowance.
    pairing_gap: float
    #: That allowance, as a share of the lightest string. Chains ignore correlations and entropy.
    pairing_share: float
    #: Sets of three or more faults are looked up if trying all of one size takes no more than this.
    lookups: int
    #: The most members for one shot in one window.
    members: int
    #: The sweeps of min-sum in the first member. Every shot pays for these, so they are few.
    first_sweeps: int
    #: The sweeps in each later member, up to member number `short_members`.
    sweeps: int
    short_members: int
    #: The sweeps in each member after those. Beliefs on a code with no short loops settle slowly.
    long_sweeps: int
    #: The factor on the checks' messages. Short loops count them twice, which this undoes.
    scaling: float
    #: The standard deviation of the factor on each prior. Too much of it misleads the members.
    spread: float
    #: The seed of the random factors on the priors.
    seed: int
    #: Once the events can be explained, the search keeps variables whose beliefs are under this.
    belief_limit: float
    #: A variable that no class depends on is kept only under this share of that limit.
    unobserved_share: float
    #: The search keeps at most this many variables for each event, which sets a member's time.
    per_event: int
    #: A class that is heavier by over this many nats is not improved, since it will hardly win.
    rival_gap: float
    #: The nats of support that one nat of surprise cancels. It sets how many shots are in doubt.
    surprise: float
    #: The nats of support that must be left after the surprise, for a shot to be settled.
    evidence: float
    #: A shot with this many nats of surprise may hold strings longer than messages reach.
    far_surprise: float
    #: A shot gets no more members once this many in a row have found nothing lighter.
    stall: int
    #: With no classes, a shot needs this many members that find nothing lighter.
    patience: int
    #: Classes that are closer than this many nats are compared with their entropies.
    entropy_gap: float
    #: Entropies are counted over the variables whose beliefs are under this.
    entropy_limit: float
    #: A shot whose gap is under this many nats is in doubt, whatever its support. Users set it.
    stop_gap: float = 0.0
    #: Whether the first member ranks variables by distances between events, and not by min-sum.
    by_distance: bool = False
    #: If this is not 0, a gap counts the strings that hide among flips of fewer nats than this.
    cheap_flip: float = 0.0
