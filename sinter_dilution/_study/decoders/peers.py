"""Every decoder that the command line can name: this package's, and those to compare it with."""

import functools
import importlib.util
from collections.abc import Callable, Iterable, Mapping

import sinter

from sinter_dilution._api.plugin import sinter_decoders
from sinter_dilution._ladder.options import PRESETS
from sinter_dilution._study.decoders.adapters import (
    BeliefMatching,
    BpLsd,
    BpOsd,
    Chromobius,
    Tesseract,
)

#: Each peer's name leads to the module that it needs.
PEERS = {
    "pymatching": "pymatching",
    "pymatching-correlated": "pymatching",
    "bposd": "ldpc",
    "belief-matching": "beliefmatching",
    "bplsd": "ldpc",
    "bposd-one-basis": "ldpc",
    "bplsd-one-basis": "ldpc",
    "chromobius": "chromobius",
    "tesseract": "tesseract_decoder",
}
_ADAPTERS: dict[str, Callable[[], sinter.Decoder]] = {
    "bposd": BpOsd,
    "belief-matching": BeliefMatching,
    "bplsd": BpLsd,
    "bposd-one-basis": functools.partial(BpOsd, one_basis=True),
    "bplsd-one-basis": functools.partial(BpLsd, one_basis=True),
    "chromobius": Chromobius,
    "tesseract": Tesseract,
}
NAMES = (*PRESETS, *PEERS)


def named_decoders(
    names: Iterable[str], custom: Mapping[str, sinter.Decoder] | None = None
) -> dict[str, sinter.Decoder]:
    """Looks up decoders by name. As under sinter, a `custom` one takes the place of its namesake.

    Raises:
        ValueError: A name is unknown, or its package is not installed.
    """
    own = custom or {}
    return {name: own[name] if name in own else named_decoder(name) for name in names}


def peer_decoders() -> dict[str, sinter.Decoder]:
    """Other packages' decoders, for `custom_decoders` or `--custom_decoders_module_function`.

    They are those of "bposd", "bplsd", "bposd-one-basis", "bplsd-one-basis", "belief-matching",
    "chromobius" and "tesseract" that are installed. PyMatching is built into sinter.
    """
    return named_decoders(name for name in _ADAPTERS if not is_missing(name))


def is_installed(module: str) -> bool:
    return importlib.util.find_spec(module) is not None


def is_missing(name: str) -> bool:
    """Whether a decoder is a peer whose package is not installed."""
    return name in PEERS and not is_installed(PEERS[name])


def require(module: str, *, needed_by: str, extra: str) -> None:
    """Raises a ValueError that says how to install `module`, if it is missing."""
    if not is_installed(module):
        raise ValueError(
            f"{needed_by} needs the package {module}. Install it with: pip install {module} "
            f"(it is part of the extra sinter-dilution[{extra}])."
        )


def named_decoder(name: str) -> sinter.Decoder:
    if name in PRESETS:
        return sinter_decoders()[name]
    if name not in PEERS:
        raise ValueError(f"Expected a decoder among {', '.join(NAMES)}, but got {name!r}.")
    require(PEERS[name], needed_by=f"The decoder {name}", extra="peers")
    return _ADAPTERS[name]() if name in _ADAPTERS else sinter.BUILT_IN_DECODERS[name]
