"""Files to start from: the starter model, copies of the shipped ones, and the JSON Schema."""

import warnings
from pathlib import Path
from typing import Any

from eventrel.errors import InputError, suggest
from eventrel.files.atomic import write_text
from eventrel.files.models.document import read_document
from eventrel.files.models.shipped import shipped


def catalogue() -> list[dict[str, str]]:
    """The `name`, `kind` and `title` of everything shipped."""
    return [
        {"name": name, "kind": kind, "title": read_document(path).data["name"]}
        for kind, folder in (("model", ""), ("device", "devices"))
        for name, path in shipped(folder).items()
    ]


def copy_out(name: str | None, path: Path) -> None:
    """Write a shipped file, or with no name the starter model, comments and all."""
    files = shipped() | shipped("devices")
    if name is not None and name.casefold() not in files:
        raise InputError(f"no shipped model or device is named {name!r}; {suggest(name, files)}")
    if path.exists():
        raise InputError("exists already and is left as it is; name another file", file=path)
    source = Path(__file__).with_name("starter.yaml") if name is None else files[name.casefold()]
    write_text(path, source.read_text(encoding="utf-8"))


def json_schema() -> dict[str, Any]:
    """The model file's JSON Schema, from the classes that validate it."""
    from pydantic.json_schema import PydanticJsonSchemaWarning

    from eventrel.model.model import Model

    with warnings.catch_warnings():
        # Defaults that JSON cannot hold are empty mappings, which an editor need not be told.
        warnings.simplefilter("ignore", PydanticJsonSchemaWarning)
        schema = Model.model_json_schema()
    schema["required"].insert(0, "eventrel")
    del schema["$defs"]["Copula"]["properties"]["conditionals"]
    return {"$schema": "https://json-schema.org/draft/2020-12/schema", **schema}
