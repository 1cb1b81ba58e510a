"""Users' own decoders, as objects or from a module's function, and the names that they go by."""

import hashlib
import os
import pkgutil
import sys
from collections.abc import Collection, Iterable, Mapping
from typing import Any

import sinter

from sinter_dilution._api.samplers import DecodingSampler, is_decoder
from sinter_dilution._model.errors import one_line
from sinter_dilution._study.decoders.peers import named_decoder
from sinter_dilution._study.workers.pool import pickled


def given_decoders(given: Any) -> dict[str, sinter.Decoder]:
    """Takes a dictionary of decoders by name, or a list of names and decoders.

    A decoder in a list goes by the name of its class, with a number if that name is taken.
    """
    if isinstance(given, str) or not isinstance(given, Collection) or not len(given):
        raise ValueError(f"Expected a list of decoders or of their names, but got {given!r}.")
    if isinstance(given, Mapping):
        return {_checked_name(name): _decoder(decoder) for name, decoder in given.items()}
    found: dict[str, sinter.Decoder] = {}
    for entry in given:
        decoder = _decoder(entry)
        name = first = entry if isinstance(entry, str) else type(decoder).__name__
        number = 1
        while name in found and not isinstance(entry, str):
            number += 1
            name = f"{first}-{number}"
        found[name] = decoder
    return found


def fingerprint(given: Any) -> dict[str, str]:
    """Metadata that keep apart the stored counts of different decoders that share a name."""
    is_named = not isinstance(given, Mapping) and all(isinstance(entry, str) for entry in given)
    if is_named:
        return {}
    return {"decoders": hashlib.sha256(pickled(given_decoders(given))).hexdigest()[:12]}


def imported_decoders(entries: Iterable[str]) -> dict[str, sinter.Decoder]:
    """Calls each function that is named as `module:function`, as sinter's command line does."""
    found: dict[str, sinter.Decoder] = {}
    for entry in entries:
        if entry.count(":") != 1 or not all(entry.split(":")):
            raise ValueError(f"Expected custom decoders as module:function, but got {entry!r}.")
        # An installed command does not look for modules in the current folder by itself.
        if os.getcwd() not in sys.path:
            sys.path.append(os.getcwd())
        try:
            decoders = pkgutil.resolve_name(entry)()
        except Exception as error:  # A user's module can fail in any way.
            raise ValueError(f"{entry} failed: {type(error).__name__}: {one_line(error)}") from None
        if not isinstance(decoders, Mapping) or not decoders:
            raise ValueError(
                f"Expected {entry} to return a dictionary of decoders, but got {decoders!r}."
            )
        found |= given_decoders(decoders)
    return found


def _checked_name(name: Any) -> str:
    # A joint task lists its decoders' names with spaces between them.
    if not isinstance(name, str) or name.split() != [name]:
        raise ValueError(f"Expected a decoder's name to be text with no spaces, but got {name!r}.")
    return name


def _decoder(given: Any) -> sinter.Decoder:
    if isinstance(given, str):
        return named_decoder(given)
    if isinstance(given, DecodingSampler):
        return given.decoder
    if not is_decoder(given):
        why = " A study draws its own shots." * isinstance(given, sinter.Sampler)
        raise ValueError(f"Expected a name or a sinter.Decoder, but got {given!r}.{why}")
    return given
