"""The driver: takes a batch of shots, a chunk at a time, to a workspace and up its ladder."""

import functools
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from sinter_dilution._compile.ladders import choose_ladder
from sinter_dilution._compile.passes import compile_unsplit
from sinter_dilution._decoder.chunk import decode_shots
from sinter_dilution._decoder.committing import Portion
from sinter_dilution._decoder.details import Fields, details
from sinter_dilution._decoder.threads import gathered, in_chunks
from sinter_dilution._decoder.workspace import Workspace, build_workspace
from sinter_dilution._ladder import Ladder, Request
from sinter_dilution._ladder.options import Options
from sinter_dilution._lanes.scratch import Scratch
from sinter_dilution._lanes.vectors import LANES
from sinter_dilution._priors.changes import Changes
from sinter_dilution._priors.conditioning import is_misjudged
from sinter_dilution._priors.loading import PriorLoader
from sinter_dilution._priors.prior import Prior
from sinter_dilution._priors.single import SingleLoader
from sinter_dilution._priors.variants import Variant, Variants
from sinter_dilution._problem.problem import Problem
from sinter_dilution._problem.reading import BYTE, PACKED, coding_of, packed_shots

#: The most shots in a chunk. This and the three limits below bound the memory.
MOST_CHUNK = 2048
#: The most shots times variables in a chunk.
CHUNK_WORK = 100_000_000
#: The most shots times weights in a table, where each shot has its own or messages are floats.
TABLES_WORK = 2_000_000
#: The most shots times faults in a chunk of a dense array of priors.
DENSE_WORK = 8_000_000

_PREDICTING, _CORRECTING = Request(one_shot=True), Request(details=True, one_shot=True)
_WITH_PRIORS = Request(priors=True)


class Shots(NamedTuple):
    """Arrays of checked shapes, with one row per shot."""

    events: np.ndarray
    packed: bool
    priors: Any = None  # The user's array, until it has been read as `Changes`.
    portion: Portion | None = None  # The part of a stream that is decoded, or None for whole shots.

    def of(self, rows: np.ndarray | slice) -> "Shots":
        """Takes some rows, which must be in order and all differ."""
        if isinstance(rows, np.ndarray) and len(rows) == len(self.events):
            return self
        priors = None if self.priors is None else self.priors[rows]
        return Shots(self.events[rows], self.packed, priors, self.portion)


class Driver:
    """Decodes one problem.

    Args:
        priors_size: The most shots in a chunk with priors, if this drives a variant of a problem.
        ladder: The problem's ladder, if it has been chosen already.
    """

    def __init__(
        self,
        problem: Problem,
        options: Options,
        priors_size: int | None = None,
        ladder: Ladder | None = None,
    ) -> None:
        self.problem, self.ladder = problem, ladder or choose_ladder(problem, options)
        self.options, self._scratch = options, Scratch()
        self._prior = Prior(problem)
        self._variants = Variants(problem, None if options.needs_lattice else compile_unsplit)
        self._has_heralds = bool(problem.heralds)
        self._drivers: dict[Problem, Driver] = {}
        self._priors_size = priors_size or _chunk_size(TABLES_WORK // max(len(problem.table), 1))
        self._size = _chunk_size(CHUNK_WORK // max(problem.wiring.num_variables, 1))
        if options.rule != "min-sum":
            self._size = self._priors_size

    def warm_up(self) -> None:
        """Finishes the JIT compilation, which sinter would count as decoding time."""
        quiet = Shots(np.zeros((2, self.problem.num_detectors), np.bool_), False)
        self.decode(quiet, Request())
        self._decode_chunk(quiet, Request(priors=self._has_heralds), True)

    def decode(
        self, shots: Shots, request: Request, packs: bool = True, threads: int = 1
    ) -> Fields:
        """Returns `predictions`, `explained`, and any other fields that are asked for.

        Args:
            packs: Packs the predictions into bits.
        """
        count, size = len(shots.events), self._size
        if isinstance(shots.priors, np.ndarray):
            size = min(size, _chunk_size(DENSE_WORK // max(len(self.problem.weights), 1)))
        has_priors = count and (self._has_heralds or shots.priors is not None)
        decode = self._decode_with_priors if has_priors else self._decode_chunk
        if count <= size and threads == 1:
            return decode(shots, request, packs)
        return in_chunks(lambda rows: decode(shots.of(rows), request, packs), count, size, threads)

    def predict(
        self, shot: np.ndarray, corrects: bool, priors: Any = None
    ) -> tuple[np.ndarray, Workspace] | None:
        """The quickest way to one shot's flips. It gives None where only `decode` will do.

        Args:
            corrects: Also leaves the shot's correction in the workspace.
        """
        coding = coding_of(shot.dtype)
        if coding is None or self._has_heralds or (corrects and self._prior.offset):
            return None
        if priors is None:
            work = self.workspace(_CORRECTING if corrects else _PREDICTING, 1)
        elif corrects or (work := self._load_single(priors)) is None:  # type: ignore[assignment]
            return None
        flips = np.zeros(self.problem.num_observables, np.uint8)
        missed = decode_shots(work.chunk, shot.tobytes(), 1, coding[0], coding[1], flips, BYTE)
        return None if missed else (flips, work)

    def _load_single(self, priors: Any) -> Workspace | None:
        is_plain = type(priors) is np.ndarray and priors.dtype == np.float64 and priors.flags.carray
        if not (is_plain and priors.shape == self.problem.weights.shape and self._takes_single):
            return None
        work = self.workspace(_WITH_PRIORS, 1)
        loader = self._scratch.get(SingleLoader, self.problem, self._loader, self._variants)
        if not loader.load(priors, work.weights):
            return None
        work.chunk.added_events[0] = work.chunk.added_flips[0] = 0
        return work

    @functools.cached_property
    def _takes_single(self) -> bool:
        return not (self.ladder.can_screen or self._prior.offset or len(self.problem.columns.fixed))

    def workspace(self, request: Request, count: int) -> Workspace:
        """This thread's workspace for a request, with room for at least `count` shots."""
        made: dict[Request, Workspace] = self._scratch.get(dict)
        work = made.get(request)
        if work is None or len(work.chunk.shots) < count:
            has_tables = request.priors and not request.screens
            most = self._priors_size if has_tables else self._size
            # Sinter's batches double from one shot, so a workspace starts with room to spare.
            size = min(1 << (max(count, 1024 * (not has_tables), 2) - 1).bit_length(), most)
            size = 1 if request.one_shot else size
            work = made[request] = build_workspace(
                self.problem, self.ladder, self._prior, request, size, self._scratch
            )
        return work

    def changes_of(self, shots: Shots) -> Changes:
        """What the heralds of bit-packed shots change, and their priors if those are `Changes`."""
        return Prior(self.problem, shots.priors, shots.events).changes

    @functools.cached_property
    def _loader(self) -> PriorLoader:
        return PriorLoader(self.problem, self._prior)

    def _decode_with_priors(self, shots: Shots, request: Request, packs: bool) -> Fields:
        """Decodes shots with priors or heralds. Only those in doubt get tables of their own."""
        count = len(shots.events)
        found: list[tuple[np.ndarray, Fields]] = []
        is_done, is_settled = np.zeros((2, count), np.bool_)
        if not isinstance(shots.priors, Changes | None):
            shots = shots._replace(priors=self._loader.read(shots.priors))
        own = request._replace(priors=True, one_shot=False)
        if self.ladder.can_screen:
            fields = self._decode_chunk(shots, own._replace(details=False, screens=True), packs)
            is_settled = fields["explained"]
            if self._has_heralds and shots.priors is not None:
                is_settled = is_settled & ~is_misjudged(self.problem.heralds, shots.priors)
            if not request.details:
                is_done = is_settled & ~np.isnan(fields.get("gap", 0))
                found.append((np.arange(count), fields))
        if not self._has_heralds and len(rows := np.flatnonzero(shots.priors.counts == 0)):
            found.append((rows, self._decode_chunk(shots.of(rows), request, packs)))
            is_done[rows] = True
        found += self._decode_variants(shots, np.flatnonzero(~is_done), is_settled, own, packs)
        fields = found[0][1] if len(found) == 1 else gathered(found, count)
        if request.details and shots.priors is not None:
            self._correct_whole(shots, np.flatnonzero(is_settled & ~is_done), fields, own, packs)
        return fields

    def _correct_whole(
        self, shots: Shots, rows: np.ndarray, fields: Fields, request: Request, packs: bool
    ) -> None:
        """Gives settled shots the corrections of whole faults, if their priors call for those.

        Two erased faults can cancel a part, and what is left then seems to weigh much.
        """
        rows = rows[~self._variants.assessor.verdict(shots.of(rows).priors).suits]
        none, request = np.zeros(len(shots.events), np.bool_), request._replace(gaps=False)
        for own, whole in self._decode_variants(shots, rows, none, request, packs):
            agrees = (whole["predictions"] == fields["predictions"][own]).all(axis=1)
            for name in ("correction", "weight"):
                fields[name][own[agrees]] = whole[name][agrees]

    def _decode_variants(
        self, shots: Shots, rows: np.ndarray, stays: np.ndarray, request: Request, packs: bool
    ) -> Iterator[tuple[np.ndarray, Fields]]:
        """Sends each of some rows to the variant that suits its priors, unless it `stays`."""
        groups = [(np.arange(len(rows)), Variant(self.problem))]
        if shots.priors is not None and len(rows):
            groups = self._variants.sort(shots.of(rows).priors, stays[rows])
        for group, variant in groups:
            wanted = self._driver_of(variant.problem)
            driver = wanted if not shots.portion or wanted._can_commit(shots.portion) else self
            for first in range(0, len(group), self._priors_size):
                own = rows[group[first : first + self._priors_size]]
                fields = driver._decode_chunk(shots.of(own), request, packs)
                if driver is not wanted:
                    fields["strained"] = np.ones(len(own), np.bool_)
                if request.details:
                    fields["correction"] = variant.in_models_columns(fields["correction"])
                yield own, fields

    def _can_commit(self, portion: Portion) -> bool:
        horizons, commits = self.ladder.checkpoints().T
        is_enough = (horizons <= portion.horizon) & (commits >= portion.commit)
        return portion.horizon == self.problem.num_detectors or bool(is_enough.any())

    def _driver_of(self, problem: Problem) -> "Driver":
        if problem is not self.problem and problem not in self._drivers:
            self._drivers[problem] = Driver(problem, self.options, self._priors_size)
        return self._drivers.get(problem, self)

    def _decode_chunk(self, shots: Shots, request: Request, packs: bool) -> Fields:
        problem, prior, events, count = self.problem, self._prior, shots.events, len(shots.events)
        if request.gaps and not problem.has_classes:
            # With no observables any other correction is a rival, and no step weighs all of those.
            work = self.workspace(request._replace(gaps=False), count)
        else:
            work = self.workspace(request, count)
        chunk, coding = work.chunk, PACKED if shots.packed else coding_of(events.dtype)
        if request.priors or coding is None:
            events, coding = packed_shots(events, packed=shots.packed), PACKED
        if request.priors:
            prior = Prior(problem, shots.priors, events)
            self._loader.load(prior, work.weights, chunk.added_events, chunk.added_flips)
        if portion := shots.portion:
            work.aim(portion.floor, portion.horizon)
            chunk.known[:] = portion.floor, portion.horizon
        width = problem.num_observables
        width, shift = ((width + 7) // 8, 0) if packs else (width, BYTE)
        predictions = np.zeros((count, width), np.uint8)
        if decode_shots(chunk, events.tobytes(), count, *coding, predictions.ravel(), shift) < 0:
            # This names the number that is not 0 or 1, or else reads one such as −0.0.
            shots = Shots(packed_shots(events, packed=False), True)
            return self._decode_chunk(shots, request, packs)
        fields = {"predictions": predictions, "explained": chunk.explained[:count].copy()}
        if request.gaps:
            fields["gap"] = chunk.batch.gaps[:count].copy()
            if not (
                chunk.batch.weighs_hidden or (portion and portion.horizon < problem.num_detectors)
            ):
                fields["gap"] = np.minimum(fields["gap"], prior.least_hidden)
        if portion and work.committer:
            fields["fired"], fields["flips"] = work.committer.commit(count, portion.commit)
            if request.priors or prior.offset:
                fields["flips"] ^= self._loader.likely_flips(prior.changes, *portion[:2])
        return fields | details(problem, prior, work, count) if request.details else fields


def _chunk_size(shots: int) -> int:
    return min(max(shots // LANES, 1) * LANES, MOST_CHUNK)
