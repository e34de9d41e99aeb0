"""Saved networks: NumPy's .npz, with the fields as arrays and a versioned JSON document. Nothing in it is pickled.

The archive's checksums reveal damage, and every result is worked out from the fields, so none can contradict them.
"""

import contextlib
import dataclasses
import io
import json
import os
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from jtrawl.arguments import one_of, probability, whole_number
from jtrawl.atomic import atomic_path
from jtrawl.errors import DataError, JtrawlError
from jtrawl.fitting.results.summary import jsonable
from jtrawl.limits import check_decompressed_size
from jtrawl.networks.bounds import Bounds
from jtrawl.networks.calibration import Calibration
from jtrawl.networks.field import Belief, Field
from jtrawl.networks.places import Geography, Layout
from jtrawl.networks.pooled import Pooled
from jtrawl.networks.region import FIELDS, Breadth, Region
from jtrawl.networks.scales import LocationScale
from jtrawl.networks.yearly import Yearly
from jtrawl.notices import collected
from jtrawl.risk.questions import return_level

FORMAT, VERSION = "jtrawl-network", 2
_OF_A_FIELD = ("ranges", "values", "errors", "variances", "apart")
_OF_THE_REGION = ("clustered", "index_curves", "error_factors")
_TUPLES = {"location_scale": LocationScale, "breadth": Breadth, "calibration": Calibration}
_YEARLY_FIELDS, _YEARLY_NUMBERS = ("mean", "l_scale"), ("xi", "xi_change", "xi_doubt", "weight")
_PLAIN = ("quantile", "tail", "units", "why_quantile", "first_format")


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
    region, yearly = network.region, network.yearly
    arrays: dict[str, Any] = {"gauge": network.gauge, "bounds": np.array(network.bounds)}
    arrays |= {name: getattr(region, name) for name in _OF_THE_REGION}
    fields = {name: getattr(region, name) for name in FIELDS}
    if yearly is not None:
        fields |= {f"yearly.{name}": getattr(yearly, name) for name in _YEARLY_FIELDS}
        arrays["yearly.used"] = yearly.used
    for name, field in fields.items():
        parts = {part: getattr(field, part) for part in (*_OF_A_FIELD, "belief")} | field.layout._asdict()
        arrays |= {f"{name}.{part}": np.asarray(array) for part, array in parts.items()}
    document = {"format": FORMAT, "version": VERSION} | {name: getattr(network, name) for name in _PLAIN}
    document |= {
        "warnings": network.warnings,
        "probability": region.probability,
        **{name: getattr(region, name)._asdict() for name in _TUPLES},
        "gauges": _table(network.geography.gauges),
        "logged": network.geography.logged,
        "yearly": yearly and {name: getattr(yearly, name) for name in _YEARLY_NUMBERS},
        "dry": list(network.dry.items()),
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


def _from_version_1(document: dict[str, Any], arrays: dict[str, np.ndarray]) -> None:
    """It had the pooled tail alone, and took the logarithm of a positive attribute whose skewness was over 2."""
    known = {name: column.dropna() for name, column in _frame(document["gauges"]).iloc[:, 2:].items()}
    logged = [name for name, each in known.items() if each.nunique() > 1 and each.min() > 0 and stats.skew(each) > 2]
    document |= {"logged": logged, "yearly": None, "dry": [], "why_quantile": "", "first_format": True}
    arrays["bounds"] = np.array(Bounds())


def _restore(document: dict[str, Any], arrays: Any) -> Pooled:
    region = Region(
        probability=document["probability"],
        **{name: kind(**document[name]) for name, kind in _TUPLES.items()},
        **{name: _field(arrays, name) for name in FIELDS},
        **{name: arrays[name] for name in _OF_THE_REGION},
    )
    yearly = document["yearly"] and Yearly(
        **{name: _field(arrays, f"yearly.{name}") for name in _YEARLY_FIELDS},
        used=arrays["yearly.used"],
        **document["yearly"],
    )
    return Pooled(
        region,
        Geography(_frame(document["gauges"]), tuple(document["logged"])),
        _frame(document["places"]),
        arrays["gauge"],
        _frame(document["records"]),
        warnings=tuple(document["warnings"]),
        yearly=yearly,
        bounds=Bounds(*arrays["bounds"].tolist()),
        dry=dict(document["dry"]),
        **{name: document[name] for name in _PLAIN},
    )


def _check(network: Pooled) -> None:
    """Everything is used once, so that what is wrong shows now and not in some later call."""
    one_of("tail", network.tail, ("upper", "lower"))
    probability("quantile", network.quantile)
    with collected(), np.errstate(all="ignore"):
        numbers = [return_level(network, 100), network.stations[["location", "sigma_se"]], network.sharing["own"]]
        numbers.append(return_level(network.at(network.geography.gauges[:1]), 100))
    whole = network.records.index.equals(network.places.index) and set(network.dry) <= set(range(len(network.places)))
    if not (whole and all(np.isfinite(each.to_numpy()).all() for each in numbers)):
        raise ValueError("its parts do not belong together")


@contextlib.contextmanager
def _as_damage(path: str | os.PathLike[str]) -> Iterator[None]:
    try:
        yield
    except Exception as error:  # zipfile, zlib and NumPy raise errors of a dozen kinds on damaged bytes
        raise DataError(
            f"{path} is not a saved network, or it is damaged ({error}). Write one with Network.save or `jtrawl "
            "network --save`; a single fit is read by jt.load."
        ) from error


def read(path: str | os.PathLike[str]) -> dict[str, Any]:
    """The fields of `Pooled`."""
    try:
        content = io.BytesIO(Path(path).expanduser().read_bytes())
    except OSError as error:
        raise DataError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    with _as_damage(path):
        archive = zipfile.ZipFile(content)
    check_decompressed_size(sum(item.file_size for item in archive.infolist()), str(path))
    with _as_damage(path):
        # Each member is read whole, which checks its checksum before its header can ask for any memory.
        members = {name.removesuffix(".npy"): io.BytesIO(archive.read(name)) for name in archive.namelist()}
        arrays = {name: np.load(member, allow_pickle=False) for name, member in members.items()}
        document = json.loads(arrays["document"].tobytes())
        if document["format"] != FORMAT:
            raise ValueError("it has another format")
        version = whole_number("its version", document["version"], 1)
    if version > VERSION:
        raise DataError(f"{path} has format version {version}, and this jtrawl reads up to {VERSION}. Upgrade jtrawl.")
    with _as_damage(path):
        if version == 1:
            _from_version_1(document, arrays)
        _check(network := _restore(document, arrays))
    return {field.name: getattr(network, field.name) for field in dataclasses.fields(network)}
