"""Finds the folders of recorded experiments, and the files in each."""

import os
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

from sinter_dilution._study.shot_files.streams import FORMATS

#: Each kind of file is looked for under these names, which are mostly those of Google's data sets.
#: A file of shots ends in the name of its format.
USUAL_NAMES = {
    "circuit": ("circuit_noisy", "circuit_noisy_si1000", "circuit", "circuit_ideal"),
    "events": ("detection_events",),
    "actual": ("obs_flips_actual",),
    "measurements": ("measurements",),
    "sweep": ("sweep", "sweep_bits"),
}
_PUBLISHED = "obs_flips_predicted"


class FileNames(NamedTuple):
    """The names of the files within each folder, where they are not the usual ones."""

    circuit: str | None = None
    dem: str | None = None
    events: str | None = None
    actual: str | None = None
    measurements: str | None = None
    sweep: str | None = None

    def find(self, folder: Path, kind: str) -> Path | None:
        """The file that was named, even if it is missing, or else a usual one that is there."""
        if (name := getattr(self, kind)) is not None:
            return folder / name
        endings = ("stim",) if kind == "circuit" else FORMATS
        paths = (folder / f"{stem}.{end}" for stem in USUAL_NAMES.get(kind, ()) for end in endings)
        return next(filter(Path.is_file, paths), None)

    def require(self, folder: Path, kind: str) -> Path:
        if path := self.find(folder, kind):
            return path
        ending = {"circuit": "stim", "actual": "01"}.get(kind, "b8")
        usual = folder / f"{USUAL_NAMES[kind][0]}.{ending}"
        raise ValueError(f"{usual} is missing. If it has another name, give that with --{kind}.")


def holds_recorded_shots(folder: Path) -> bool:
    return any(FileNames().find(folder, kind) for kind in ("events", "measurements"))


def find_experiments(paths: Iterable[str | os.PathLike[str]], names: FileNames) -> list[Path]:
    """Lists each experiment once. A folder that is not one stands for those under it."""
    found: dict[Path, Path] = {}
    for path in map(Path, paths):
        if not path.is_dir():
            raise ValueError(f"Expected a folder of recorded shots, but {path} is not a folder.")
        # A folder with no experiment in it is kept, so that its missing file is named.
        for folder in list(_experiments_under(path, names)) or [path]:
            found.setdefault(folder.resolve(), folder)
    return list(found.values())


def published_predictions(folder: Path) -> dict[str, Path]:
    """The files of other decoders' predictions, by the names of those decoders."""
    beside = folder.glob(f"{_PUBLISHED}_by_*")
    below = folder.glob(f"decoding_results/*/{_PUBLISHED}.*")
    return {
        path.stem.removeprefix(f"{_PUBLISHED}_by_").replace(_PUBLISHED, path.parent.name): path
        for path in sorted([*beside, *below])
        if path.suffix[1:] in FORMATS
    }


def _experiments_under(top: Path, names: FileNames) -> Iterator[Path]:
    seen = set()
    for place, inside, _ in os.walk(top, followlinks=True):
        folder = Path(place)
        # An absolute name is one file for all folders, and so says nothing of this one.
        files = (names.find(folder, kind) for kind in ("events", "actual", "measurements"))
        is_experiment = any(f and f.exists() and f.is_relative_to(folder) for f in files)
        is_leaf = not inside and FileNames().find(folder, "circuit") is not None
        ends = is_experiment or is_leaf or folder.resolve() in seen
        inside[:] = [] if ends else sorted(name for name in inside if not name.startswith("."))
        seen.add(folder.resolve())
        if is_experiment or is_leaf:
            yield folder
