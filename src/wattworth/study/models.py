"""Fitted models, stored without pickles."""

import json
import zipfile
from collections.abc import Collection
from dataclasses import dataclass
from importlib.resources import files
from io import BytesIO
from typing import Any, Protocol

import pandas as pd

from wattworth.errors import InputError

_TRUSTED_PACKAGES = ("wattworth", "sklearn", "lightgbm", "numpy", "scipy", "collections", "datetime")


class Predictor(Protocol):
    """Anything that turns a table of inputs into predictions."""

    def predict(self, inputs: pd.DataFrame, /) -> Any: ...


@dataclass(frozen=True)
class FittedModel:
    """A predictor in skops's format, with a few inputs and its outputs for them: its signature."""

    payload: bytes
    inputs: pd.DataFrame
    outputs: pd.DataFrame

    @classmethod
    def of(cls, predictor: Predictor, example: pd.DataFrame) -> "FittedModel":
        """Store a predictor that is made of estimators, arrays, numbers, text, lists and dicts."""
        import skops.io

        outputs = predictor.predict(example)
        if not isinstance(outputs, pd.DataFrame):
            outputs = pd.DataFrame(outputs).add_prefix("prediction_")
        payload = skops.io.dumps(predictor, compression=zipfile.ZIP_DEFLATED, compresslevel=1)
        return cls(payload, example, outputs)

    def load(self, plugins: Collection[str] = ()) -> Any:
        """Rebuild the predictor. Its types must come from known libraries, or the packages of `plugins`."""
        return load_predictor(self.payload, plugins)


def load_predictor(payload: bytes, plugins: Collection[str] = ()) -> Any:
    """Rebuild a predictor from skops's bytes, refusing types from modules that nobody vouched for."""
    import skops.io

    payload = _with_current_names(payload)
    own = [path.split(":")[0].split(".")[0] for path in plugins]
    allowed = tuple(f"{package}." for package in (*_TRUSTED_PACKAGES, *own))
    types = skops.io.get_untrusted_types(data=payload)
    if foreign := [name for name in types if not name.startswith(allowed)]:
        raise InputError(f"The model holds the unknown type {foreign[0]}. Name its plug-in in params.yaml.")
    return skops.io.load(BytesIO(payload), trusted=types)


def _with_current_names(payload: bytes) -> bytes:
    """Migrate a stored model, which names its classes by their import paths.

    A package that renames or moves such a class maps the old path to the new one in its `renamed.json`.
    """
    renamed: dict[str, str] = {}
    for package in files("wattworth").iterdir():
        if (table := package / "renamed.json").is_file():
            renamed |= json.loads(table.read_text())

    def rename(node: dict[str, Any]) -> dict[str, Any]:
        if path := renamed.get(f"{node.get('__module__')}.{node.get('__class__')}"):
            node["__module__"], _, node["__class__"] = path.rpartition(".")
        return node

    migrated = BytesIO()
    with zipfile.ZipFile(BytesIO(payload)) as old, zipfile.ZipFile(migrated, "w") as new:
        new.writestr("schema.json", json.dumps(json.loads(old.read("schema.json"), object_hook=rename)))
        for name in set(old.namelist()) - {"schema.json"}:
            new.writestr(name, old.read(name))
    return migrated.getvalue()
