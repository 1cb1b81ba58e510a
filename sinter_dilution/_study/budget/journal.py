"""A budget's finished runs, each in a small file, so that a study that was killed resumes."""

import contextlib
import hashlib
import json
from pathlib import Path
from typing import Any

from sinter_dilution._rare.runs import Run
from sinter_dilution._study.store.files import make_folder, open_output


class Journal:
    """Finds a run by its arguments. With no folder, it keeps the runs only in memory.

    Args:
        out: The study's folder, within which the runs get one of their own.
        subject: A text of everything else that a run depends on.
    """

    def __init__(self, out: Path | None, subject: str) -> None:
        self._folder = None if out is None else make_folder(make_folder(out) / "budget_runs")
        self._subject = hashlib.sha256(subject.encode(errors="replace"))
        self.runs: dict[str, Run] = {}

    def find(self, arguments: dict[str, Any]) -> Run | None:
        name = self._name(arguments)
        if self._folder is not None and name not in self.runs:
            # A run's arguments fix its result, so a damaged file costs only the time to repeat it.
            with contextlib.suppress(FileNotFoundError, ValueError, TypeError):
                self.runs[name] = Run(**json.loads((self._folder / name).read_bytes()))
        return self.runs.get(name)

    def record(self, arguments: dict[str, Any], run: Run) -> None:
        name = self._name(arguments)
        self.runs[name] = run
        if self._folder is not None:
            with open_output(self._folder / name) as file:
                file.write(json.dumps(run._asdict()).encode())

    def _name(self, arguments: dict[str, Any]) -> str:
        digest = self._subject.copy()
        digest.update(json.dumps(arguments, sort_keys=True).encode())
        return f"{digest.hexdigest()[:32]}.json"
