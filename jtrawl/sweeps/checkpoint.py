"""A sweep's checkpoint: a header, then one line of JSON for each finished station.

Lines are only ever appended, so a crash can tear only the last, and a line that fails its checksum is fitted again.
"""

import hashlib
import json
import os
import time
import zlib
from collections.abc import Hashable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from jtrawl.atomic import write_text
from jtrawl.errors import JtrawlError
from jtrawl.fitting.summary import jsonable
from jtrawl.series.record import Record
from jtrawl.sweeps.plan import Plan
from jtrawl.sweeps.rows import Row, Station

FORMAT, VERSION = "jtrawl-sweep-checkpoint", 1
_SECONDS_BETWEEN_SYNCS = 2.0
_OPTIONS = ("max_lag", "tail", "fixed", "bandwidth", "formulas", "estimator")


def _settings(plan: Plan) -> dict[str, Any]:
    starts = [None if isinstance(s.latent, str) else jsonable(dict(vars(s.latent))) for s in plan.settings]
    described = {f"{plan.by}s": plan.levels, "models": plan.models, "latents": plan.latents, "starts": starts}
    return jsonable(described | {name: getattr(plan.settings[0], name) for name in _OPTIONS})  # type: ignore[no-any-return]


def _canonical(values: np.ndarray) -> bytes:
    """The same bytes for the same numbers, whatever the kind of NaN or the machine's byte order."""
    return np.where(np.isnan(values), np.inf, values).astype("<f8", copy=False).tobytes()


def _data_digest(plan: Plan, stations: Sequence[tuple[Hashable, Station]]) -> str:
    digest = hashlib.sha256()
    for name, record in stations:
        digest.update(f"\0{name}\0".encode(errors="replace"))
        if isinstance(record, Record):
            clock = record.clock and [record.clock.unit, record.clock.origin, record.clock.size, record.clock.calendar]
            digest.update(json.dumps([len(record.values), record.single_precision, record.start, clock]).encode())
            digest.update(_canonical(record.values) + (b"" if record.times is None else _canonical(record.times)))
    if plan.covariates is not None:
        from jtrawl.covariates.alignment import as_frame

        digest.update(as_frame(plan.covariates, "covariates").to_csv(lineterminator="\n").encode(errors="replace"))
    return digest.hexdigest()


class Checkpoint:
    """`done` holds the rows of the stations that an earlier run finished, by their place in the sweep."""

    def __init__(self, path: str | os.PathLike[str], plan: Plan, stations: Sequence[tuple[Hashable, Station]]) -> None:
        self._path, self._synced = Path(path).expanduser(), time.monotonic()
        header = {
            "format": FORMAT,
            "version": VERSION,
            "settings": _settings(plan),
            "data": _data_digest(plan, stations),
        }
        try:
            if not self._path.is_file() or not self._path.stat().st_size:
                write_text(self._path, json.dumps(header) + "\n")
            with self._path.open("rb") as lines:
                stored = self._header(lines.readline(2**24))
                self.done: dict[int, list[Row]] = dict(filter(None, map(_parsed, lines)))
            if self.done:
                self._check(stored, header)
            elif stored != header:  # a run that finished no station has nothing to protect
                write_text(self._path, json.dumps(header) + "\n")
        except OSError as error:
            raise self._unusable(error) from error

    def _unusable(self, error: OSError) -> JtrawlError:
        return JtrawlError(
            f"Cannot use the checkpoint {self._path}: {error.strerror}. Free some space, or choose another path."
        )

    def _header(self, line: bytes) -> dict[str, Any]:
        try:
            header = json.loads(line)
            recognised = header["format"] == FORMAT and isinstance(header.get("settings", {}), dict)
        except (ValueError, KeyError, TypeError):
            recognised = False
        if not recognised:
            raise JtrawlError(f"{self._path} exists and is not a checkpoint. Choose another path, or remove the file.")
        if header.get("version") != VERSION:
            raise JtrawlError(
                f"{self._path} has format version {header.get('version')!r}, not {VERSION}. Upgrade jtrawl."
            )
        return dict(header)

    def _check(self, header: dict[str, Any], expected: dict[str, Any]) -> None:
        changed = [
            name for name, value in expected["settings"].items() if header.get("settings", {}).get(name) != value
        ]
        if changed or header.get("data") != expected["data"]:
            difference = f"other settings ({', '.join(changed)})" if changed else "other data"
            raise JtrawlError(
                f"The checkpoint {self._path} comes from a sweep with {difference}. Repeat that sweep to resume it, "
                "or remove the file or choose another path to start afresh."
            )

    def add(self, finished: dict[int, list[Row]]) -> None:
        texts = [json.dumps([place, jsonable(rows)]).encode() for place, rows in finished.items()]
        try:
            with self._path.open("ab") as file:
                # The leading line end closes a line that a crash may have left torn.
                file.write(b"".join(b"\n%08x %s" % (zlib.crc32(text), text) for text in texts))
                if time.monotonic() - self._synced > _SECONDS_BETWEEN_SYNCS:
                    file.flush()
                    os.fsync(file.fileno())
                    self._synced = time.monotonic()
        except OSError as error:
            raise self._unusable(error) from error


def _parsed(line: bytes) -> tuple[int, list[Row]] | None:
    checksum, _, text = line.strip().partition(b" ")
    if checksum != b"%08x" % zlib.crc32(text) or not text:
        return None
    place, rows = json.loads(text)
    return place, [{name: np.nan if value is None else value for name, value in row.items()} for row in rows]
