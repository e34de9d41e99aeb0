"""Saved fits: versioned JSON with the data, the settings and the results. Nothing is fitted again on loading."""

import dataclasses
import json
import os
from pathlib import Path
from typing import Any

import numpy as np

from jtrawl.atomic import write_text
from jtrawl.errors import DataError, JtrawlError
from jtrawl.fitting.estimate import MARGINAL, Estimate
from jtrawl.fitting.exceedances import Threshold, exceedances, sign_of
from jtrawl.fitting.fitted import Fitted
from jtrawl.fitting.settings import Settings
from jtrawl.fitting.summary import as_dict, jsonable
from jtrawl.likelihood.family import choose_family
from jtrawl.series.clock import Clock
from jtrawl.series.record import Record

FORMAT, VERSION = "jtrawl-fit", 1
_SETTINGS = ("model", "max_lag", "tail", "fixed", "bandwidth", "formulas", "estimator")


def _fields(instance: Any) -> dict[str, Any]:
    return {field.name: getattr(instance, field.name) for field in dataclasses.fields(instance)}


def save(fit: Fitted, path: str | os.PathLike[str]) -> None:
    record, design, family = fit.sample.record, fit.sample.design, fit.family
    document = {
        "format": FORMAT,
        "version": VERSION,
        "summary": as_dict(fit),
        "settings": {name: getattr(fit.settings, name) for name in _SETTINGS} | {"latent": family.latent_name},
        "latent_shapes": family.shapes,
        "estimate": _fields(fit.estimate),
        "threshold": _fields(fit.sample.threshold),
        "record": _fields(record) | {"clock": record.clock and record.clock.to_dict()},
        "covariates": None if design is None else {name: column.tolist() for name, column in design.covariates.items()},
    }
    try:
        write_text(path, json.dumps(jsonable(document), allow_nan=False) + "\n")
    except OSError as error:
        raise JtrawlError(f"Cannot write {path}: {error.strerror}. Any earlier file is unchanged.") from error


def _floats(stored: Any) -> Any:
    return None if stored is None else np.array(stored, dtype=float)


def _estimate(stored: dict[str, Any]) -> Estimate:
    arrays = {
        name: _floats(stored[name]) for name in ("values", "cov", "free", "free_cov", "information", "variability")
    }
    return Estimate(
        status=stored["status"],
        warnings=tuple(stored["warnings"]),
        loglik=float(stored["loglik"]),
        clic=np.nan if stored["clic"] is None else float(stored["clic"]),
        bandwidth=int(stored["bandwidth"]),
        n_pairs=int(stored["n_pairs"]),
        active=np.array(stored["active"], dtype=bool),
        flat=_floats(stored["flat"]).reshape(-1, len(stored["free"])),
        **arrays,
    )


def _settings(document: dict[str, Any]) -> Settings:
    stored = document["settings"]
    settings = Settings(**{name: stored[name] for name in (*_SETTINGS, "latent")})
    shapes = tuple(map(tuple, document["latent_shapes"]))
    family = choose_family(settings.model, settings.latent)
    if family.shapes == shapes:
        return settings
    # A class of the user's with vector parameters is known only through an instance.
    family = dataclasses.replace(family, shapes=shapes)
    free = _floats(document["estimate"]["free"])
    return dataclasses.replace(settings, latent=family.latent_at(free[-family.size :]))


def _restore(document: dict[str, Any]) -> Fitted:
    settings, stored = _settings(document), document["record"]
    clock = stored["clock"] and Clock.from_dict(stored["clock"])
    record = Record(**stored | {"values": _floats(stored["values"]), "times": _floats(stored["times"]), "clock": clock})
    observed, design = ~np.isnan(record.values), None
    if settings.formulas:
        import pandas as pd

        from jtrawl.covariates.design import build_design, plain_column

        columns = {name: plain_column(pd.Series(values)) for name, values in document["covariates"].items()}
        covariates = pd.DataFrame(columns, index=pd.RangeIndex(len(observed)))
        design = build_design(record, settings.formulas, covariates, observed, settings.fixed)
    stored = document["threshold"]
    level = _floats(stored["level"]) if isinstance(stored["level"], list) else float(stored["level"])
    threshold = Threshold(level, stored["quantile"], _floats(stored["coefficients"]))
    fit = Fitted(
        exceedances(record, sign_of(settings), threshold, design, observed), settings, _estimate(document["estimate"])
    )
    sizes = (len(fit.estimate.free), len(fit.estimate.values), fit.n_exceedances)
    if sizes != (fit.family.size, len(fit.parameter_map.labels) + len(MARGINAL), document["summary"]["n_exceedances"]):
        raise ValueError("its results do not belong to its data and model")
    return fit


def read(path: str | os.PathLike[str]) -> Fitted:
    try:
        document = json.loads(Path(path).expanduser().read_bytes())
    except OSError as error:
        raise DataError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    except (ValueError, RecursionError):
        raise DataError(f"{path} is not a saved fit: it is not JSON, or it is cut short. Save the fit again.") from None
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise DataError(f"{path} is not a saved fit. Write one with Fit.save or `jtrawl fit --save`.")
    if document.get("version") != VERSION:
        raise DataError(
            f"{path} has format version {document.get('version')!r}, and this jtrawl reads version {VERSION}. "
            "Upgrade jtrawl."
        )
    try:
        return _restore(document)
    except JtrawlError:
        raise
    except (KeyError, TypeError, ValueError, IndexError, AttributeError) as error:
        raise DataError(
            f"The saved fit {path} is damaged ({type(error).__name__}: {error}). Fit the series again."
        ) from None
