"""Saved fits: versioned JSON with the data, the settings and the results. Nothing is fitted again on loading.

Version 3 holds every field of the settings, the estimate and the record, and a checksum. Version 2 lacks some fields,
which take their defaults. Version 1 had the options of the paper's estimator and no checksum.
"""

import dataclasses
import os
from typing import Any

import numpy as np

from jtrawl.fitting.estimate import Estimate
from jtrawl.fitting.results.choices import Choices
from jtrawl.fitting.results.consistency import check_against_data, check_summary
from jtrawl.fitting.results.documents import Document, Format
from jtrawl.fitting.results.fitted import Fitted
from jtrawl.fitting.results.summary import as_dict
from jtrawl.fitting.results.weighing import Weighing
from jtrawl.fitting.sample.exceedances import exceedances, sign_of
from jtrawl.fitting.sample.threshold import Threshold
from jtrawl.fitting.settings import Settings
from jtrawl.likelihood.family import choose_family
from jtrawl.likelihood.prior import Prior
from jtrawl.series.record import Members, Record
from jtrawl.series.time.clock import Clock

FORMAT = Format("jtrawl-fit", version=3, checksum_since=2)


def _fields(instance: Any) -> Document:
    return {field.name: getattr(instance, field.name) for field in dataclasses.fields(instance)}


def content_of(fit: Fitted) -> Document:
    record, design, family = fit.sample.record, fit.sample.design, fit.family
    parts = {
        "clock": record.clock and record.clock.to_dict(),
        "members": record.members and _fields(record.members),
        "absent": None if record.absent is None else np.flatnonzero(record.absent),
    }
    return {
        "summary": as_dict(fit),
        "settings": _fields(fit.settings) | {"latent": family.latent_name, "optimizer": None},
        "latent_shapes": family.shapes,
        "choices": dict(fit.choices),
        "weighing": fit.weighing and fit.weighing._asdict(),
        "estimate": _fields(fit.estimate) | {"scores": None},
        "threshold": _fields(fit.sample.threshold),
        "record": _fields(record) | parts,
        "covariates": None if design is None else {name: column.tolist() for name, column in design.covariates.items()},
    }


def save(fit: Fitted, path: str | os.PathLike[str]) -> None:
    FORMAT.write(path, content_of(fit))


def _from_version_1(document: Document) -> Document:
    """Settings that it lacks have their defaults, which are those of the paper's estimator."""
    record = {"units": None, "members": None, "absent": None, "notes": [], "doubts": []} | document["record"]
    return document | {"choices": {}, "estimate": {"prior": None} | document["estimate"], "record": record}


def _with_arrays(stored: Document, but: tuple[str, ...] = ()) -> Document:
    """Lists as arrays of floats, with NaN for null; those named in `but` as tuples."""
    lists = {name: value for name, value in stored.items() if isinstance(value, list)}
    return stored | {name: tuple(value) if name in but else np.array(value, float) for name, value in lists.items()}


def _estimate(stored: Document) -> Estimate:
    fields = _with_arrays(stored, but=("warnings",))
    fields["active"] = fields["active"].astype(bool)
    fields["flat"] = fields["flat"].reshape(-1, len(fields["free"]))
    fields["clic"] = np.nan if stored["clic"] is None else float(stored["clic"])
    fields["prior"] = stored["prior"] and Prior(*fields["prior"])
    return Estimate(**fields)


def _settings(document: Document) -> Settings:
    settings = Settings(**document["settings"])
    shapes = tuple(map(tuple, document["latent_shapes"]))
    family = choose_family(settings.model, settings.latent)
    if family.shapes == shapes:
        return settings
    # A class of the user's with vector parameters is known only through an instance.
    family = dataclasses.replace(family, shapes=shapes)
    free = np.array(document["estimate"]["free"], float)
    return dataclasses.replace(settings, latent=family.latent_at(free[-family.size :]))


def _record(stored: Document) -> Record:
    fields = _with_arrays(stored, but=("notes", "doubts"))
    fields["clock"] = stored["clock"] and Clock.from_dict(stored["clock"])
    fields["members"] = stored["members"] and Members(**_with_arrays(stored["members"], but=("names",)))
    if stored["absent"] is not None:
        fields["absent"] = np.isin(np.arange(len(fields["values"])), stored["absent"])
    return Record(**fields)


def _restore(document: Document) -> Fitted:
    settings, record = _settings(document), _record(document["record"])
    observed, design = ~np.isnan(record.values), None
    if settings.formulas:
        import pandas as pd

        from jtrawl.covariates.design import build_design, plain_column

        columns = {name: plain_column(pd.Series(values)) for name, values in document["covariates"].items()}
        covariates = pd.DataFrame(columns, index=pd.RangeIndex(len(observed)))
        design = build_design(record, settings.formulas, covariates, observed, settings.fixed)
    stored = _with_arrays(document["threshold"])
    threshold = Threshold(**stored if np.ndim(stored["level"]) else stored | {"level": float(stored["level"])})
    sample = exceedances(record, sign_of(settings), threshold, design, observed)
    sample = sample.recorded(settings.resolution, settings.cap)
    weighing = Weighing(**_with_arrays(document["weighing"])) if document.get("weighing") else None
    return Fitted(sample, settings, _estimate(document["estimate"]), Choices(document["choices"]), weighing)


def restore(document: Document) -> Fitted:
    fit = _restore(document if document["version"] > 1 else _from_version_1(document))
    check_summary(fit, document["summary"])
    # A checksum says nothing about the user's own latent process, which may have been changed since.
    if not ("checksum" in document and fit.family.is_built_in):
        check_against_data(fit)
    return fit
