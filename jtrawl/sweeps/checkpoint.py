"""A sweep's checkpoint: a header, then one line of JSON for each finished station.

Lines are only ever appended, so a crash can tear only the last, and a line that fails its checksum is fitted again.
One sweep at a time may hold the file. Some network file systems cannot lock, so each line also names its run, which is
a digest of the settings and the data, and the lines of any other run are passed over.
"""

import contextlib
import dataclasses
import hashlib
import json
import os
import time
import zlib
from collections.abc import Hashable, Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from jtrawl.atomic import atomic_path, check_target
from jtrawl.errors import JtrawlError
from jtrawl.fitting.results.summary import jsonable
from jtrawl.fitting.settings import Settings
from jtrawl.series.record import Record
from jtrawl.sweeps.levels import LevelOptions
from jtrawl.sweeps.lock import locked
from jtrawl.sweeps.plan import Plan
from jtrawl.sweeps.rows import Row, Station
from jtrawl.sweeps.samples import could_belong

FORMAT, VERSION = "jtrawl-sweep-checkpoint", 3
_SECONDS_BETWEEN_SYNCS = 2.0

Named = Iterable[tuple[Hashable, Station]]


def _options(*groups: Any) -> dict[str, Any]:
    values = {field.name: getattr(group, field.name) for group in groups for field in dataclasses.fields(group)}
    return {name: value for name, value in values.items() if name not in ("model", "latent")}


def _settings(plan: Plan) -> dict[str, Any]:
    starts = [None if isinstance(s.latent, str) else jsonable(dict(vars(s.latent))) for s in plan.settings]
    described = {f"{plan.by}s": plan.levels, "models": plan.models, "latents": plan.latents, "starts": starts}
    return jsonable(described | {"auto": plan.kept} | _options(plan.settings[0], plan.returns))  # type: ignore[no-any-return]


def _canonical(values: np.ndarray) -> bytes:
    """The same bytes for the same numbers, whatever the kind of NaN or the machine's byte order."""
    return np.where(np.isnan(values), np.inf, values).astype("<f8", copy=False).tobytes()


def _data_digest(plan: Plan, stations: Named) -> str:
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


def _run_of(header: dict[str, Any]) -> str:
    return hashlib.sha256(json.dumps([header.get("settings"), header.get("data")]).encode()).hexdigest()[:16]


def _lines(run: str, finished: dict[int, list[Row]]) -> bytes:
    texts = (json.dumps([run, place, jsonable(rows)]).encode() for place, rows in finished.items())
    # The leading line end closes a line that a crash may have left torn.
    return b"".join(b"\n%08x %s" % (zlib.crc32(text), text) for text in texts)


def _entries(lines: Iterable[bytes]) -> Iterator[list[Any]]:
    for line in lines:
        checksum, _, text = line.strip().partition(b" ")
        if text and checksum == b"%08x" % zlib.crc32(text):
            *key, rows = json.loads(text)
            yield [*key, [{name: np.nan if value is None else value for name, value in row.items()} for row in rows]]


def _from_version_1(entries: list[list[Any]], plan: Plan, stations: Named) -> dict[int, list[Row]]:
    """Its lines name no run, so a station is kept only if it has one set of rows, and they agree with its data."""
    found: dict[int, list[list[Row]]] = {}
    for place, rows in entries:
        found.setdefault(place, []).append(rows)
    return {
        place: found[place][0]
        for place, (_, station) in enumerate(stations)
        if len(found.get(place, ())) == 1 and could_belong(plan, station, found[place][0])
    }


class Checkpoint:
    """`done` holds the rows of the stations that an earlier run finished, by their place in the sweep."""

    def __init__(self, path: Path, plan: Plan, stations: Named) -> None:
        self._path, self._synced = path, time.monotonic()
        header = {
            "format": FORMAT,
            "version": VERSION,
            "settings": _settings(plan),
            "data": _data_digest(plan, stations),
        }
        self._run, self.done = _run_of(header), dict[int, list[Row]]()
        if path.is_file() and path.stat().st_size:
            with path.open("rb") as lines:
                stored, entries = self._header(lines.readline(2**24)), list(_entries(lines))
            if entries:  # a run that finished no station has nothing to protect
                self._check(stored, header)
            if stored["version"] == 1:
                self.done = _from_version_1([entry for entry in entries if len(entry) == 2], plan, stations)
            else:
                run = _run_of(stored)
                self.done = {place: rows for *key, place, rows in entries if key == [run]}
            if stored == header:
                return
        with atomic_path(path) as temporary:
            temporary.write_bytes(json.dumps(header).encode() + b"\n" + _lines(self._run, self.done))

    def _header(self, line: bytes) -> dict[str, Any]:
        try:
            header = json.loads(line)
            recognised = header["format"] == FORMAT and isinstance(header.get("settings", {}), dict)
        except (ValueError, KeyError, TypeError):
            recognised = False
        if not recognised:
            raise JtrawlError(f"{self._path} exists and is not a checkpoint. Choose another path, or remove the file.")
        if header.get("version") not in range(1, VERSION + 1):
            raise JtrawlError(
                f"{self._path} has format version {header.get('version')!r}, and this jtrawl reads versions 1 to "
                f"{VERSION}. Upgrade jtrawl."
            )
        return dict(header)

    def _check(self, header: dict[str, Any], expected: dict[str, Any]) -> None:
        # An option that came after the file was written had its default then.
        stored = jsonable(_options(Settings(), LevelOptions())) | header.get("settings", {})
        changed = [name for name in expected["settings"] | stored if stored.get(name) != expected["settings"].get(name)]
        if changed or header.get("data") != expected["data"]:
            difference = f"other settings ({', '.join(changed)})" if changed else "other data"
            raise JtrawlError(
                f"The checkpoint {self._path} comes from a sweep with {difference}. Repeat that sweep to resume it, "
                "or remove the file or choose another path to start afresh."
            )

    def add(self, finished: dict[int, list[Row]]) -> None:
        with _explained(self._path), self._path.open("ab") as file:
            file.write(_lines(self._run, finished))
            if time.monotonic() - self._synced > _SECONDS_BETWEEN_SYNCS:
                file.flush()
                os.fsync(file.fileno())
                self._synced = time.monotonic()


@contextlib.contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise JtrawlError(
            f"Cannot use the checkpoint {path}: {error.strerror}. Free some space, or choose another path."
        ) from error


@contextlib.contextmanager
def open_checkpoint(path: str | os.PathLike[str], plan: Plan, stations: Named) -> Iterator[Checkpoint]:
    target = check_target(path)
    with contextlib.ExitStack() as held:
        with _explained(target):
            held.enter_context(locked(target))
            checkpoint = Checkpoint(target, plan, stations)
        yield checkpoint
