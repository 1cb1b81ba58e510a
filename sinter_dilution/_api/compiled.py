"""A model that is ready to decode, whichever way it was given."""

import dataclasses
import functools
from typing import Self

import numpy as np

from sinter_dilution._api import inputs
from sinter_dilution._api.matching.units import Units
from sinter_dilution._compile.passes import Lattices, compile_problem
from sinter_dilution._decoder.details import Fields
from sinter_dilution._decoder.driver import Driver, Shots
from sinter_dilution._ladder import Request
from sinter_dilution._ladder.options import Options
from sinter_dilution._model.matrices import MatrixFaults
from sinter_dilution._planar.layout import lattice_of
from sinter_dilution._planar.stages import Stages
from sinter_dilution._problem.problem import Problem
from sinter_dilution._stream.source import Source
from sinter_dilution._stream.template import Template, periodic_template


class Compiled:
    """Checks requests, runs them, and gives their weights in the caller's units."""

    def __init__(
        self, problem: Problem, options: Options, units: Units, source: Source | None = None
    ) -> None:
        self.problem, self._options, self.units, self._source = problem, options, units, source
        self.driver, self.prior_shape = Driver(problem, options), problem.weights.shape
        self.num_detectors, self.num_observables = problem.num_detectors, problem.num_observables
        self.predict, self.convert = self.driver.predict, units.convert

    @classmethod
    def of_source(cls, source: Source, options: Options) -> Self:
        suggested = functools.partial(source.whole, separate=True)
        problem = compile_problem(source.whole(), suggested=suggested, lattices=_lattices(options))
        compiled = cls(problem, options, Units(problem), source)
        compiled.driver.warm_up()
        return compiled

    @classmethod
    def of_matrices(cls, read: MatrixFaults, options: Options) -> Self:
        problem = compile_problem(
            read.faults, given=read.given, listing=read.listing, lattices=_lattices(options)
        )
        return cls(problem, options, Units(problem, read.scale, read.stated))

    def run(self, shots: Shots, request: Request, packs: bool, threads: int = 1) -> Fields:
        """As `Driver.decode`, for arrays that are still the user's."""
        shots, threads = inputs.check_call(
            shots, request.one_shot, threads, self.num_detectors, self.prior_shape
        )
        fields = self.driver.decode(shots, request, packs, threads)
        return self.convert(fields, own=shots.priors is not None)

    @functools.cached_property
    def template(self) -> Template:
        """What streams run on."""
        found = self._source and periodic_template(self._source, self._options, for_batches=False)
        return found or Template(self.driver)

    def observable_gaps(
        self, shots: Shots, predictions: np.ndarray, packs: bool, threads: int
    ) -> np.ndarray:
        """The gap of each of some predictions, from a model with no other observable."""
        if packs:
            count = self.problem.num_observables
            predictions = np.unpackbits(predictions, axis=1, count=count, bitorder="little")
        gaps = np.full(predictions.shape, np.nan)
        for k, single in enumerate(self._singles):
            fields = single.run(shots, Request(gaps=True), False, threads)
            agrees = fields["predictions"][:, 0] == predictions[:, k]
            gaps[:, k] = np.where(agrees, fields["gap"], 0)
        return gaps

    @functools.cached_property
    def _singles(self) -> list["Compiled"]:
        faults, singles = self.problem.faults()[0], []
        for k in range(self.problem.num_observables * self.problem.has_classes):
            problem = compile_problem(
                dataclasses.replace(faults, observables=faults.observables[:, [k]]),
                lattices=_lattices(self._options),
            )
            singles.append(Compiled(problem, self._options, Units(problem, self.units.scale)))
            singles[-1].prior_shape = self.prior_shape
        return singles

    def describe(self) -> str:
        return self._lines(self.driver, {})

    def _lines(self, driver: Driver, first: dict[str, str]) -> str:
        lines = {"decoder": self._options.preset, **first, **driver.problem.describe()}
        lines |= driver.ladder.describe()
        return "\n".join(f"{name + ':':<11}{text}" for name, text in lines.items() if text)

    def stages(self) -> Stages:
        """What the pictures of dilution show."""
        problem = self.problem
        if lattice_of(problem) is None:
            # A patch can be drawn even if its rates suit the general ladder better.
            problem = compile_problem(problem.faults()[0], lattices="any")
        return Stages(problem, self._options)


def _lattices(options: Options) -> Lattices:
    return "any" if options.needs_lattice else "suited"
