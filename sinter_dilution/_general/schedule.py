"""A plan of windows as the ladder's kernel reads it, which changes as a stream goes on."""

from collections.abc import Callable

import numpy as np

from sinter_dilution._general.tools import Toolkit
from sinter_dilution._general.windows import Plan, Planner, Window
from sinter_dilution._ladder import NO_ZONE, SEEN, SETTLED, UNSEEN, Doubts
from sinter_dilution._lanes.calls import Series
from sinter_dilution._lanes.records import Record

ZONES, SLIDING, RANGES = range(3)


class Schedule(Record):
    """The arrays have room for any plan, and `sizes` says how much of them is in use."""

    sizes: np.ndarray  # The numbers of zones, of sliding windows and of ranges to explain.
    windows: Series  # The tools of each zone's window, and then those of each sliding window.
    sliding: np.ndarray  # Each row is the range of detectors of a sliding window.
    explained: np.ndarray  # Each row is a range of detectors whose events must be explained.
    kinds: np.ndarray  # The first zone whose window is like each one's, and after them all −1.
    parts: np.ndarray  # The connected part of each zone.
    has_classes: np.ndarray  # Whether any observable depends on each zone.
    first_states: np.ndarray  # The state of each zone of a shot that was not paired.
    allowances: np.ndarray  # The nats that pairing takes off the gap of each zone.


class Scheduler:
    """Writes one thread's schedule.

    Args:
        allowances: The nats that pairing takes off the gap of each stretch.
        has_classes: The array to write that field of the schedule to.
        explains_all: Whether to decode the parts that no observable depends on too.
    """

    def __init__(
        self,
        plan: Callable[[int, int], Plan],
        planner: Planner,
        doubts: Doubts,
        allowances: np.ndarray,
        toolkit: Toolkit,
        has_classes: np.ndarray,
        *,
        explains_all: bool,
    ) -> None:
        self._plan, self._doubts, self._allowances = plan, doubts, allowances
        tools, self._likes, ready = toolkit
        self._has_classes = np.array([part.has_classes for part in planner.parts])
        self.is_wanted, self._aimed = self._has_classes | explains_all, (0, 0)
        listed: list[tuple[Window, bool]] = []
        self._listed, count = listed, len(doubts.zones)
        self.schedule = Schedule(
            sizes=np.zeros(3, np.int64),
            windows=Series.of(
                lambda k: tools(*listed[k]) if listed else ready[k], 3 * count, range(bool(ready))
            ),
            sliding=np.zeros((2 * count, 2), np.int32),
            explained=np.zeros((count, 2), np.int32),
            kinds=np.zeros(count + 1, np.int64),
            parts=np.zeros(count, np.int64),
            has_classes=has_classes,
            first_states=np.zeros(count, np.uint8),
            allowances=np.zeros(count),
        )

    def aim(self, floor: int, horizon: int) -> None:
        if (floor, horizon) == self._aimed:
            return
        plan, schedule = self._plan(floor, horizon), self.schedule
        sliding = [w for part, own in plan.sliding.items() if self.is_wanted[part] for w in own]
        self._listed[:] = [(w, False) for w in plan.around] + [(w, True) for w in sliding]
        count, judged = len(plan.around), plan.zones != NO_ZONE
        schedule.sizes[:] = count, len(sliding), len(plan.explained)
        schedule.windows.addresses[:] = 0
        ranges = [(window.first_detector, window.end_detector) for window in sliding]
        schedule.sliding[: len(sliding)] = np.reshape(ranges, (-1, 2))
        schedule.explained[: len(plan.explained)] = np.reshape(plan.explained, (-1, 2))
        kinds: dict[Window, int] = {}
        firsts = [
            kinds.setdefault(self._likes.get(w, w), zone) for zone, w in enumerate(plan.around)
        ]
        schedule.kinds[: count + 1] = *firsts, -1
        schedule.parts[:count], schedule.has_classes[:] = plan.parts, False
        schedule.has_classes[:count] = self._has_classes[plan.parts]
        states = np.where(np.isin(plan.parts, plan.surveyed), SEEN, UNSEEN)
        schedule.first_states[:] = SETTLED
        schedule.first_states[:count] = np.where(self.is_wanted[plan.parts], states, SETTLED)
        schedule.allowances[:] = np.inf
        np.minimum.at(schedule.allowances, plan.zones[judged], self._allowances[judged])
        self._doubts.zones[:], self._doubts.horizon[0] = plan.zones, horizon
        self._aimed = floor, horizon
