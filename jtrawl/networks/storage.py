"""Saved networks: NumPy's .npz, with the fields as arrays and a versioned JSON document. Nothing in it is pickled.

The archive's checksums reveal damage, and every result is worked out from the fields, so none can contradict them.
"""

import dataclasses
import io
import json
import os
import zipfile
import zlib
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from jtrawl.atomic import atomic_path
from jtrawl.errors import DataError, JtrawlError
from jtrawl.fitting.results.summary import jsonable
from jtrawl.limits import check_decompressed_size
from jtrawl.networks.field import Belief, Field
from jtrawl.networks.maxima import Calibration
from jtrawl.networks.places import Geography, Layout
from jtrawl.networks.pooled import Pooled
from jtrawl.networks.region import FIELDS, Breadth, LocationScale, Region

FORMAT, VERSION = "jtrawl-network", 1
_OF_A_FIELD = ("ranges", "values", "errors", "variances", "apart")
_OF_THE_REGION = ("clustered", "index_curves", "error_factors")
_TUPLES = {"location_scale": LocationScale, "breadth": Breadth, "calibration": Calibration}
_PLAIN = ("quantile", "tail", "units")


def _name(name: Any) -> Any:
    plain = name.item() if isinstance(name, np.generic) else name
    return plain if isinstance(plain, int | float | str) else str(plain)


def _table(frame: pd.DataFrame) -> dict[str, Any]:
    columns = {name: jsonable(column.tolist()) for name, column in frame.items()}
    return {"index": [_name(name) for name in frame.index], "columns": columns}


def _frame(stored: dict[str, Any]) -> pd.DataFrame:
    columns = {name: [np.nan if v is None else v for v in values] for name, values in stored["columns"].items()}
    return pd.DataFrame(columns, pd.Index(stored["index"], name="station"))


def save(network: Pooled, path: str | os.PathLike[str]) -> None:
    region = network.region
    arrays: dict[str, Any] = {"gauge": network.gauge} | {name: getattr(region, name) for name in _OF_THE_REGION}
    for name in FIELDS:
        field = getattr(region, name)
        parts = {part: getattr(field, part) for part in (*_OF_A_FIELD, "belief")} | field.layout._asdict()
        arrays |= {f"{name}.{part}": np.asarray(array) for part, array in parts.items()}
    document = {"format": FORMAT, "version": VERSION} | {name: getattr(network, name) for name in _PLAIN}
    document |= {
        "warnings": network.warnings,
        "probability": region.probability,
        **{name: getattr(region, name)._asdict() for name in _TUPLES},
        "gauges": _table(network.geography.gauges),
        "places": _table(network.places),
        "records": _table(network.records),
    }
    try:
        with atomic_path(path) as temporary, temporary.open("wb") as file:
            np.savez_compressed(file, document=np.frombuffer(json.dumps(document).encode(), np.uint8), **arrays)
    except OSError as error:
        raise JtrawlError(f"Cannot write {path}: {error.strerror}. Any earlier file is unchanged.") from error


def _field(arrays: Any, name: str) -> Any:
    layout = Layout(*(arrays[f"{name}.{part}"] for part in Layout._fields))
    parts = {part: arrays[f"{name}.{part}"] for part in _OF_A_FIELD}
    return Field(layout=layout, belief=Belief(*arrays[f"{name}.belief"].tolist()), **parts)


def _restore(document: dict[str, Any], arrays: Any) -> Pooled:
    region = Region(
        probability=document["probability"],
        **{name: kind(**document[name]) for name, kind in _TUPLES.items()},
        **{name: _field(arrays, name) for name in FIELDS},
        **{name: arrays[name] for name in _OF_THE_REGION},
    )
    network = Pooled(
        region,
        Geography(_frame(document["gauges"])),
        _frame(document["places"]),
        arrays["gauge"],
        _frame(document["records"]),
        warnings=tuple(document["warnings"]),
        **{name: document[name] for name in _PLAIN},
    )
    if not (np.isfinite(network.sites.cov).all() and network.records.index.equals(network.places.index)):
        raise ValueError("its parts do not belong together")
    return network


def read(path: str | os.PathLike[str]) -> dict[str, Any]:
    """The fields of `Pooled`."""
    try:
        content = io.BytesIO(Path(path).expanduser().read_bytes())
    except OSError as error:
        raise DataError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    try:
        check_decompressed_size(sum(item.file_size for item in zipfile.ZipFile(content).infolist()), str(path))
        content.seek(0)
        arrays = np.load(content, allow_pickle=False)
        document = json.loads(arrays["document"].tobytes())
        if document["format"] != FORMAT:
            raise ValueError("it has another format")
        if document["version"] != VERSION:
            raise DataError(
                f"{path} has format version {document['version']!r}, and this jtrawl reads version {VERSION}. "
                "Upgrade jtrawl."
            )
        network = _restore(document, arrays)
    except JtrawlError:
        raise
    except (zipfile.BadZipFile, zlib.error, EOFError, KeyError, TypeError, ValueError, IndexError) as error:
        raise DataError(
            f"{path} is not a saved network, or it is damaged ({error}). Write one with Network.save or `jtrawl "
            "network --save`; a single fit is read by jt.load."
        ) from None
    return {field.name: getattr(network, field.name) for field in dataclasses.fields(network)}
