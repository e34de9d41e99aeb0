"""The JSON files in which results are saved: each names its format and version, and has a checksum."""

import hashlib
import json
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from jtrawl.atomic import write_text
from jtrawl.errors import DataError, JtrawlError
from jtrawl.fitting.results.summary import jsonable

Document = dict[str, Any]
Result = TypeVar("Result")


def _checksum(document: Document) -> str:
    """Of the content, so that indenting the file or changing its line ends does no harm."""
    content = {key: value for key, value in document.items() if key != "checksum"}
    return hashlib.sha256(json.dumps(content, sort_keys=True, separators=(",", ":")).encode()).hexdigest()


def read_document(path: str | os.PathLike[str]) -> Document:
    try:
        document = json.loads(Path(path).expanduser().read_bytes())
    except OSError as error:
        raise DataError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    except (ValueError, RecursionError):
        raise DataError(
            f"{path} is not a saved fit: it is not JSON, or it is cut short. Save the fit again; or, if it is a "
            "network, use jt.load_network."
        ) from None
    return document if isinstance(document, dict) else {}


class Format(NamedTuple):
    name: str
    version: int
    checksum_since: int = 1

    def write(self, path: str | os.PathLike[str], content: Document) -> None:
        document = jsonable({"format": self.name, "version": self.version} | content)
        try:
            write_text(path, json.dumps(document | {"checksum": _checksum(document)}, allow_nan=False) + "\n")
        except OSError as error:
            raise JtrawlError(f"Cannot write {path}: {error.strerror}. Any earlier file is unchanged.") from error

    def open(self, document: Document, path: str | os.PathLike[str], restore: Callable[[Document], Result]) -> Result:
        """What `restore` makes of the document that was read from `path`, if it is whole and of this format."""
        if document.get("format") != self.name:
            raise DataError(f"{path} is not a saved fit. Write one with Fit.save or `jtrawl fit --save`.")
        if document.get("version") not in range(1, self.version + 1):
            raise DataError(
                f"{path} has format version {document.get('version')!r}, and this jtrawl reads 1 to {self.version}. "
                "Upgrade jtrawl."
            )
        try:
            has_checksum = document["version"] >= self.checksum_since or "checksum" in document
            if has_checksum and document.get("checksum") != _checksum(document):
                raise ValueError("its content does not match its checksum")
            return restore(document)
        except JtrawlError:
            raise
        except (KeyError, TypeError, ValueError, IndexError, AttributeError) as error:
            cause = error if type(error) is ValueError else f"{type(error).__name__}: {error}"
            raise DataError(
                f"The saved fit {path} was edited or is damaged: {cause}. Restore the file, or fit the series again."
            ) from None
