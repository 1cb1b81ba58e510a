"""The settings of the general ladder. `_general/presets.py` gives each preset's values."""

from sinter_dilution._lanes.records import Record


class Effort(Record):
    """How hard a shot is searched. A belief limit is in *typical weights*: those of a mean flip."""

    #: Nats. Local pairing settles a zone whose chains cost this much, after the next allowance.
    pairing_gap: float
    #: A share of the lightest string. Chains ignore correlations and entropy, which grow with it.
    pairing_share: float
    #: Sets of three or more faults are looked up if trying all of one size takes no more than this.
    lookups: int
    #: The most members for one shot in one window.
    members: int
    #: Of the first member, which every shot pays for, and of the later ones.
    first_sweeps: int
    sweeps: int
    #: Once a shot has had this many members, the rest get the next many sweeps. Beliefs on a large
    #: code with no short loops take long to settle.
    short_members: int
    long_sweeps: int
    #: The factor on the checks' messages. Short loops count them twice, which this undoes.
    scaling: float
    #: The standard deviation of the factor on each prior. Too much of it misleads the members.
    spread: float
    #: Fixes those factors.
    seed: int
    #: Once the events can be explained, the search keeps variables whose beliefs are under this,
    belief_limit: float
    #: but no more than this many for each event. Most of a member's time follows these two.
    per_event: int
    #: Nats. A class that is heavier by more is not improved, since it will hardly win.
    rival_gap: float
    #: The nats of support that one nat of surprise cancels. It sets how many shots are in doubt.
    surprise: float
    #: Nats. The support that must then be left.
    evidence: float
    #: Nats. A shot with a smaller gap is in doubt, whatever its support.
    stop_gap: float
    #: Nats. A shot that is this surprising may hold strings longer than messages reach.
    far_surprise: float
    #: With no classes, a shot needs this many members that find nothing lighter.
    patience: int
    #: Nats. Classes that are closer are compared with their entropies,
    entropy_gap: float
    #: over the variables whose beliefs are under this.
    entropy_limit: float
