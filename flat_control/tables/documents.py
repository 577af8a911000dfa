"""YAML and JSON as plain lists, dicts and texts. Numbers stay text, like the cells of any table."""

import json
from typing import Any

import yaml

from flat_control.errors import BadReferenceError
from flat_control.files import yaml_fault

MAX_NESTING = 20
REPEATED = "\0"  # follows a key that its mapping already has
_LOADER = getattr(yaml, "CBaseLoader", yaml.BaseLoader)  # ten times as fast, where it is installed


def parse_documents(text: str, source: str) -> list[Any]:
    """A file may hold many: between `---` as ROS echoes a topic, or a line of JSON each."""
    text = text.replace("\N{NO-BREAK SPACE}", " ").replace("\ufeff", "").rstrip("\x1a")
    try:
        return _json_documents(text.strip())
    except (json.JSONDecodeError, RecursionError):
        pass  # YAML takes JSON with comments, single quotes or a last comma too
    try:
        return _yaml_documents(text, source)
    except yaml.YAMLError as cause:
        fault = yaml_fault(cause, text, source)
    if source.lower().endswith("json"):
        try:
            json.loads(text)
        except json.JSONDecodeError as cause:
            fault = f"{source}, line {cause.lineno}: not valid JSON: {cause.msg}"
        except (RecursionError, ValueError):
            pass
    raise BadReferenceError(fault)


def cell_of(value: Any) -> str:
    if isinstance(value, dict | list):
        return "[...]"
    return "" if value is None else str(value).strip().replace("−", "-")


def _json_documents(text: str) -> list[Any]:
    decoder = json.JSONDecoder(
        parse_float=str, parse_int=str, parse_constant=str, object_pairs_hook=_mapping
    )
    documents, end = [], 0
    while end < len(text):
        document, end = decoder.raw_decode(text, end)
        documents.append(document)
        while text[end : end + 1].isspace():
            end += 1
    return documents


def _yaml_documents(text: str, source: str) -> list[Any]:
    """From the parser's events, as PyYAML's own builder recurses without a limit."""
    unfinished: list[tuple[str | None, list[Any]]] = [(None, [])]  # anchors and items so far
    anchored: dict[str | None, Any] = {}
    for event in yaml.parse(text, _LOADER):
        if isinstance(event, yaml.CollectionStartEvent):
            unfinished.append((event.anchor, []))
            if len(unfinished) > MAX_NESTING:
                raise BadReferenceError(f"{source}: nested deeper than {MAX_NESTING} levels")
        elif isinstance(event, yaml.CollectionEndEvent):
            anchor, items = unfinished.pop()
            if isinstance(event, yaml.MappingEndEvent):
                anchored[anchor] = _mapping(list(zip(items[::2], items[1::2], strict=True)))
            else:
                anchored[anchor] = items
            unfinished[-1][1].append(anchored[anchor])
        elif isinstance(event, yaml.ScalarEvent):
            anchored[event.anchor] = "" if event.value in ("null", "~") else event.value
            unfinished[-1][1].append(anchored[event.anchor])
        elif isinstance(event, yaml.AliasEvent):
            if event.anchor not in anchored:
                raise BadReferenceError(f"{source}: the alias *{event.anchor} has no anchor")
            unfinished[-1][1].append(anchored[event.anchor])
    return [document for document in unfinished[0][1] if document]


def _mapping(pairs: list[tuple[Any, Any]]) -> dict[str, Any]:
    """A key that is given twice is kept twice: dropping one would lose a waypoint unseen."""
    mapping: dict[str, Any] = {}
    for key, value in pairs:
        name = key if isinstance(key, str) else "?"
        mapping[f"{name}{REPEATED}{len(mapping)}" if name in mapping else name] = value
    return mapping
