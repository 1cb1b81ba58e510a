"""Keeps one row of `stats.csv` for each recorded experiment and decoder.

Sinter's rows add up, but recorded shots are the same on every run. So a row is reused if all that
went into it is the same, and is otherwise replaced.
"""

import hashlib
import json
import os
from typing import Any

import numpy as np
import sinter

from sinter_dilution._study.recorded.decoding import Plan, Report, count_errors
from sinter_dilution._study.recorded.files.labels import Label
from sinter_dilution._study.recorded.files.reading import Recorded
from sinter_dilution._study.store.files import open_output
from sinter_dilution._study.store.ledger import Ledger
from sinter_dilution._study.store.table import rows_of

#: A row's metadata hold this many digits of each hash.
HASH_DIGITS = 16
#: Rows count the same shots if they agree in the hash of the shots or in that of their file's path.
_IDENTITIES = ("shots_hash", "path_hash")


def shots_hash(recorded: Recorded) -> str:
    return _hash(str(recorded.circuit).encode(), recorded.events, recorded.actual)[:HASH_DIGITS]


def rows_for(
    recorded: Recorded, label: Label, plan: Plan, ledger: Ledger, report: Report
) -> dict[str, sinter.TaskStats]:
    """Each decoder's row, from the ledger if it has them all, and else decoded and recorded."""
    rows = _empty_rows(recorded, label, plan)
    stored = {row.decoder: ledger.totals.get(row.strong_id) for row in rows}
    shots = len(recorded.events)
    whole = {name: s for name, s in stored.items() if s and s.custom_counts and s.shots == shots}
    if len(whole) == len(rows):
        return whole
    counts = count_errors(recorded, plan, report)
    rows = [row.with_edits(**vars(counts[row.decoder])) for row in rows]
    _remove(ledger, {old.strong_id for old in ledger.totals.values() if _is_outdated(old, rows)})
    ledger.record(*rows)
    return {row.decoder: row for row in rows}


def _empty_rows(recorded: Recorded, label: Label, plan: Plan) -> list[sinter.TaskStats]:
    """Rows with no counts, whose ids are hashes of all that the counts depend on."""
    names = plan.names(recorded)
    shared: dict[str, Any] = {
        "folder": label.name,
        "d": label.distance,
        "r": label.rounds,
        "series": label.series,
        "same_shots": sorted(names),
        "shots_hash": shots_hash(recorded),
        "path_hash": _hash(os.fsencode(recorded.paths["events"].resolve()))[:HASH_DIGITS],
    }
    inputs = _hash(str(recorded.model).encode(), *recorded.published.values())
    rows = []
    for name in names:
        metadata = {k: v for k, v in (shared | {"ranked_by": plan.ranked_by(name)}).items() if v}
        strong_id = _hash(json.dumps([name, metadata, inputs]).encode())
        rows.append(sinter.TaskStats(strong_id=strong_id, decoder=name, json_metadata=metadata))
    return rows


def _is_outdated(old: sinter.TaskStats, rows: list[sinter.TaskStats]) -> bool:
    known = old.json_metadata if isinstance(old.json_metadata, dict) else {}
    same = (row for row in rows if row.decoder == old.decoder)
    return any(known.get(key) == row.json_metadata[key] for row in same for key in _IDENTITIES)


def _remove(ledger: Ledger, strong_ids: set[str]) -> None:
    """Takes rows out of the file, and leaves every other line as it is."""
    if not strong_ids:
        return
    # Recording nothing makes the ledger write its file as UTF-8, whatever last saved it.
    ledger.record()
    text = ledger.path.read_bytes().decode(errors="surrogateescape")
    kept = (row.text for row in rows_of(text) if strong_ids.isdisjoint(row.cells or ()))
    with open_output(ledger.path) as file:
        file.write("".join(kept).encode(errors="surrogateescape"))
    for strong_id in strong_ids:
        del ledger.totals[strong_id]


def _hash(*parts: bytes | np.ndarray) -> str:
    total = hashlib.sha256()
    for part in parts:
        total.update(part if isinstance(part, bytes) else np.ascontiguousarray(part).data)
    return total.hexdigest()
