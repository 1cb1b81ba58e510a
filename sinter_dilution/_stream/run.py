"""The one loop for streams and for long shots: take events, decode to a horizon, commit, shift."""

import bisect
import math

import numpy as np

from sinter_dilution._decoder.committing import Portion
from sinter_dilution._decoder.details import Fields
from sinter_dilution._decoder.driver import Shots
from sinter_dilution._ladder import Request
from sinter_dilution._lanes.bits import empty_sets, unpack
from sinter_dilution._problem.reading import PACKED, coding_of, packed_shots
from sinter_dilution._stream.buffer import append, build_buffer, move
from sinter_dilution._stream.priors import PendingPriors
from sinter_dilution._stream.template import Template

#: A stream commits at every so many checkpoints. With fewer it would decode more events twice.
STRIDE = 6
#: A model with no period commits at most this many times, since each call costs its whole length.
MOST_COMMITS = 256
#: Shots with priors or heralds look this many checkpoints further ahead, as their strings are long.
MORE_AHEAD = 2


class Run:
    """Some shots that are decoded side by side, as their detectors arrive.

    Args:
        is_live: Commits often. A batch takes as much at a time as the template has room for.

    Attributes:
        flips: Each shot's bit set of the observables that its committed faults flip.
        in_doubt: Whether each shot has had to commit while a cheap string was still open.
        priors: The shots' own priors that still matter.
    """

    def __init__(self, template: Template, shots: int, request: Request, *, is_live: bool) -> None:
        self._template, self._is_live = template, is_live
        self._request, self._buffer = (
            request._replace(commits=True),
            build_buffer(shots, template.size),
        )
        self.flips = empty_sets(shots, template.driver.problem.num_observables)
        self.in_doubt, self._explained = np.zeros(shots, np.bool_), np.ones(shots, np.bool_)
        self.priors, self._log_odds = PendingPriors(template, shots), np.full(shots, -np.inf)
        # The template's first detector is the run's number `_base`. The rest are counted from it.
        self._base = self._floor = self._filled = 0
        self._choose_checkpoints()

    @property
    def arrived(self) -> int:
        return self._base + self._filled

    @property
    def committed(self) -> int:
        return self._base + self._floor

    def add(self, rows: np.ndarray, count: int, *, packed: bool) -> None:
        """Takes the next `count` detectors of each shot. Bad numbers change nothing."""
        coding = PACKED if packed else coding_of(rows.dtype)
        # A call reads no event past its horizon, but later heralds would change its priors.
        room = self._goal if self._template.driver.problem.heralds else self._template.size
        if coding and count <= room - self._filled:
            if not append(self._buffer, rows.tobytes(), *coding, 0, count, self._filled):
                return self.add(packed_shots(rows, packed=False), count, packed=True)
            self._filled += count
            while self._filled >= self._goal:
                self._advance()
            return None
        rows, done = packed_shots(rows, packed=packed), 0
        while done < count:
            size, first = min(count - done, self._goal - self._filled), done % 8
            piece = rows[:, done // 8 : (done + size + 7) // 8].copy().tobytes()
            append(self._buffer, piece, *PACKED, first, first + size, self._filled)
            done, self._filled = done + size, self._filled + size
            while self._filled >= self._goal:
                self._advance()
        return None

    def finish(self, packs: bool) -> Fields:
        """Decodes what is left, as the end of a run. Returns the fields of `Driver.decode`."""
        template = self._template
        if not self._floor:
            template = template.of_length(self._filled)
            request = self._request._replace(commits=False)
            return template.driver.decode(self._shots(template), request, packs)
        self._move(template.size - self._filled)
        self._commit(self._shots(template), template.size, template.size)
        flips = unpack(self.flips, template.driver.problem.num_observables).view(np.uint8)
        fields = {
            "predictions": np.packbits(flips, axis=1, bitorder="little") if packs else flips,
            "explained": self._explained,
        }
        if self._request.gaps:
            fields["gap"] = np.where(self.in_doubt, 0.0, np.maximum(-self._log_odds, 0))
        return fields

    def _choose_checkpoints(self) -> None:
        """Chooses the next commit, and the horizon that it waits for."""
        template = self._template
        last, first = len(template.commits) - 1, bisect.bisect(template.commits, self._floor)
        has_priors = bool(self.priors or template.driver.problem.heralds)
        stride = STRIDE if self._is_live or has_priors else last + 1
        self._next = first + max(stride, last // MOST_COMMITS) - 1
        self._wait_for(min(self._next, last) if template.period else self._next)
        self._next = self._ahead

    def _wait_for(self, checkpoint: int) -> None:
        template, self._ahead = self._template, checkpoint
        has_one = checkpoint < len(template.horizons)
        self._goal = template.horizons[checkpoint] + template.wait if has_one else template.size + 1

    def _advance(self) -> None:
        template, driver = self._template, self._template.driver
        horizon, commit = template.horizons[self._ahead], template.commits[self._next]
        shots = self._shots(template)
        if shots.priors is not None or driver.problem.heralds:
            is_full = bool(template.period) and self._ahead + 1 == len(template.horizons)
            if self._ahead < self._next + MORE_AHEAD and not is_full:
                return self._wait_for(self._ahead + 1)
            is_open = driver.ladder.is_open(driver.changes_of(shots), commit, horizon)
            if is_open.any() and not is_full:
                return self._wait_for(self._ahead + 1)
            self.in_doubt |= is_open
        self._commit(shots, commit, horizon)
        if period := template.period:
            self._move(-((commit - template.commits[0]) // period.size) * period.size)
        return self._choose_checkpoints()

    def _shots(self, template: Template) -> Shots:
        rows = self._buffer.events.view(np.uint8)
        if template is not self._template:
            rows = rows[:, : (template.size + 7) // 8]
        return Shots(rows, True, self.priors.changes(template, self._base, self.committed))

    def _commit(self, shots: Shots, commit: int, horizon: int) -> None:
        shots = shots._replace(portion=Portion(self._floor, commit, horizon))
        fields = self._template.driver.decode(shots, self._request)
        np.bitwise_xor(self._buffer.events, fields["fired"], out=self._buffer.events)
        self.flips ^= fields["flips"]
        self._explained &= fields["explained"]
        if "strained" in fields:
            self.in_doubt |= fields["strained"]
        if self._request.gaps:
            self._log_odds = np.logaddexp(self._log_odds, -fields["gap"])
        self._floor = commit

    def _move(self, by: int) -> None:
        """Moves the run along the template by whole periods. Its old events leave the head."""
        if by and (period := self._template.period):
            move(self._buffer, period.start + max(-by, 0), self._filled, by)
            self._base, self._floor, self._filled = (
                self._base - by,
                self._floor + by,
                self._filled + by,
            )


def gap_limit_of(limit: float, template: Template, detectors: int) -> float:
    """The limit for each call, since the odds of all of a run's rivals add up."""
    return limit + math.log(1 + 2 * detectors / template.size)
