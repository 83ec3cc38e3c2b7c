"""The keys of the model file's JSON Schema, and where a file uses them."""

from functools import cache

from eventrel.files.models.document import read_document
from eventrel.files.models.starters import json_schema

# A module takes the keys of a model, and a mixture's branch those of any law.
SAME_KEYS = {"Description": "Model", "Branch": "NamedLaw"}


@cache
def _classes():
    schema = json_schema()
    return {"Model": schema, **schema["$defs"]}


def format_keys():
    """Each key, with the class that it belongs to."""
    return {
        (SAME_KEYS.get(kind, kind), key)
        for kind, schema in _classes().items()
        for key in schema.get("properties", ())
    }


def keys_in(path):
    """The class and the place of each key of the format that a model file uses."""
    return list(_keys(read_document(path).data, {"$ref": "Model"}, ()))


def _keys(data, schema, place):
    for choice in schema.get("anyOf", ()):
        yield from _keys(data, choice, place)
    if isinstance(data, list) and "items" in schema:
        for index, item in enumerate(data):
            yield from _keys(item, schema["items"], (*place, index))
    elif isinstance(data, dict) and isinstance(schema.get("additionalProperties"), dict):
        for name, item in data.items():
            yield from _keys(item, schema["additionalProperties"], (*place, name))
    elif isinstance(data, dict) and "$ref" in schema:
        kind = schema["$ref"].rpartition("/")[2]
        fields = _classes()[kind]["properties"]
        if data.keys() <= fields.keys():
            for key, item in data.items():
                yield SAME_KEYS.get(kind, kind), (*place, key)
                yield from _keys(item, fields[key], (*place, key))
