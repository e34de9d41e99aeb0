"""Saved GEV fits: the data, the settings and the estimate. Nothing is fitted again on loading."""

import dataclasses
import os

import numpy as np
import pandas as pd

from jtrawl.fitting.results.documents import Document, Format
from jtrawl.maxima.estimate import Estimate
from jtrawl.maxima.fitted import Fitted, Problem
from jtrawl.maxima.history import History, Period
from jtrawl.maxima.peaks import Peaks
from jtrawl.maxima.summary import as_dict

FORMAT = Format("jtrawl-maxima", version=1)


def save(fit: Fitted, path: str | os.PathLike[str]) -> None:
    problem, table = fit.problem, fit.problem.covariates
    parts = {
        "peaks": dataclasses.asdict(problem.peaks),
        "history": {"floods": list(problem.history.floods.items()), "periods": problem.history.periods},
        "covariates": None if table is None else {"years": table.index.tolist(), "columns": table.to_dict("list")},
    }
    FORMAT.write(
        path, {"summary": as_dict(fit), "problem": problem._asdict() | parts, "estimate": fit.estimate._asdict()}
    )


def _covariates(stored: Document) -> pd.DataFrame:
    from jtrawl.covariates.design import plain_column

    columns = {name: plain_column(pd.Series(values, stored["years"])) for name, values in stored["columns"].items()}
    return pd.DataFrame(columns, stored["years"])


def restore(document: Document) -> Fitted:
    stored, estimate = document["problem"], document["estimate"]
    peaks, history = stored["peaks"], stored["history"]
    parts = {
        "peaks": Peaks(**peaks | {name: np.array(peaks[name]) for name in ("values", "years")}),
        "history": History(dict(history["floods"]), tuple(Period(*period) for period in history["periods"])),
        "covariates": stored["covariates"] and _covariates(stored["covariates"]),
    }
    arrays = {name: np.array(estimate[name]) for name in ("free", "centre", "root")}
    priors = {name: estimate[name] and tuple(estimate[name]) for name in ("prior", "interval_prior")}
    problem = Problem(**stored | parts)
    warnings = tuple(document["summary"]["warnings"])
    return Fitted(problem, *problem.build(), Estimate(**estimate | arrays | priors), warnings)
