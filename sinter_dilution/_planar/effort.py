"""The settings of the planar ladder. `presets.py` gives each preset's values."""

from sinter_dilution._lanes.records import Record


class PlanarEffort(Record):
    """How hard a shot is searched. A *gap* here is one in weight, in nats."""

    #: A shot is paired locally if at most this share of its detectors fire, and two more. On a
    #: small lattice a member costs little more than pairing does.
    pairing_density: float
    #: Pairing is blind to Ys, so it stands alone only with a gap of this many typical flips.
    pairing_flips: float
    #: The most members for one shot. On a large lattice one costs less than the sums that it saves.
    members: int
    #: Members are added while the gap is smaller than this.
    stop_gap: float
    #: The sweeps of min-sum in the first stage of dilution, and in each later stage.
    first_sweeps: int
    sweeps: int
    #: Strings are also sought from rival classes, from this member on.
    rivals_from: int
    #: Classes within this gap are summed at rank 1, which sorts out the clear shots cheaply. A gap
    #: in weight proves less on a large lattice, where a low rank also errs more. With 0 none is.
    rank_1_gap: float
    #: Classes that are still within this gap are summed at rank 2.
    rank_2_gap: float
    #: Classes still within this gap are summed at `top_rank`. Beyond 4 that is too slow to compile.
    top_gap: float
    top_rank: int
    #: A gap that is asked for is summed at rank 2, and if it is under this at the top rank too.
    asked_top_gap: float
    #: No member is added after this many that change nothing.
    patience: int = 3
