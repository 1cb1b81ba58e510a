"""A long periodic model, of which only a few periods are compiled."""

import functools
from typing import Any

import numpy as np
import stim

from sinter_dilution._api import inputs
from sinter_dilution._api.compiled import Compiled
from sinter_dilution._decoder.details import Fields
from sinter_dilution._decoder.driver import Shots
from sinter_dilution._decoder.threads import in_chunks
from sinter_dilution._ladder import Request
from sinter_dilution._ladder.options import Options
from sinter_dilution._model import limits
from sinter_dilution._priors.loading import flat_priors
from sinter_dilution._stream.run import Run, gap_limit_of
from sinter_dilution._stream.source import Source
from sinter_dilution._stream.template import Template, periodic_template

#: Shots with priors or heralds are decoded whole, as is safest, up to this many detectors.
MOST_UNROLLED = 200_000
#: The most shots that run side by side.
CHUNK = 1024


def compile_model(model: stim.DetectorErrorModel, options: Options) -> Compiled:
    source = Source(model)
    template = periodic_template(source, options, for_batches=True)
    if template and (model.num_detectors > MOST_UNROLLED or not template.driver.problem.heralds):
        return CompiledPeriodic(source, template, options)
    return Compiled.of_source(source, options)


class CompiledPeriodic(Compiled):
    """Decodes each shot as a stream that is given everything.

    What needs the unrolled model, as corrections and check matrices do, compiles it when asked.
    """

    def __init__(self, source: Source, template: Template, options: Options) -> None:
        self._periodic, self._options, self.template, model = (
            source,
            options,
            template,
            source.model,
        )
        self.num_detectors, self.num_observables = model.num_detectors, model.num_observables
        self.prior_shape, self.predict, self.convert = (model.num_errors,), _never, _unchanged
        # This finishes the JIT compilation, which sinter would count as decoding time.
        run = Run(template, 1, Request(), is_live=False)
        run.add(np.zeros((1, template.size), np.bool_), template.size, packed=False)
        run.finish(True)

    @functools.cached_property
    def _unrolled(self) -> Compiled:
        what = "detectors for corrections, weights and matrices, or for a shot in doubt"
        limits.check_count(self.num_detectors, limits.MOST_DETECTORS, what)
        return Compiled.of_source(self._periodic, self._options)

    def __getattr__(self, name: str) -> Any:
        if name not in ("problem", "driver", "units"):
            raise AttributeError(name)
        return getattr(self._unrolled, name)

    def run(self, shots: Shots, request: Request, packs: bool, threads: int = 1) -> Fields:
        if request.details or (shots.priors is not None and self.num_detectors <= MOST_UNROLLED):
            return self._unrolled.run(shots, request, packs, threads)
        shots, threads = inputs.check_call(
            shots, request.one_shot, threads, self.num_detectors, self.prior_shape
        )
        limit = gap_limit_of(request.gap_limit, self.template, self.num_detectors)
        request = Request(request.gaps, limit)
        return in_chunks(
            lambda rows: self._stream(shots.of(rows), request, packs),
            len(shots.events),
            CHUNK,
            threads,
        )

    def describe(self) -> str:
        driver, period = self.template.driver, self.template.period
        assert period
        line = (
            f"{period.size:,} detectors, of {self.num_detectors:,} in all. The lines below are of "
            "the part that is compiled."
        )
        return self._lines(driver, {"period": line})

    def _stream(self, shots: Shots, request: Request, packs: bool) -> Fields:
        run = Run(self.template, len(shots.events), request, is_live=False)
        if shots.priors is not None:
            run.priors.hold(run.priors.read(flat_priors(shots.priors), 0))
        run.add(shots.events, self.num_detectors, packed=shots.packed)
        fields = run.finish(packs)
        if len(rows := np.flatnonzero(run.in_doubt)):
            for name, values in self._unrolled.run(shots.of(rows), request, packs).items():
                fields[name][rows] = values
        return fields


def _never(shot: np.ndarray, corrects: bool, priors: Any = None) -> None:
    """No single kernel decodes a whole shot."""


def _unchanged(fields: Fields, *, own: bool) -> Fields:
    """A stim model's gaps are in nats already."""
    return fields
