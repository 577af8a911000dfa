"""The list of poses or samples in a YAML or JSON file, as a table.

Nested keys become column names such as `pose.position.x`, and are then matched like any header.
"""

import re
from collections.abc import Iterator
from functools import cache
from itertools import islice
from typing import Any, NamedTuple

from flat_control.errors import BadReferenceError
from flat_control.tables.documents import MAX_NESTING, REPEATED, cell_of
from flat_control.tables.geojson import is_geojson, read_geojson
from flat_control.tables.table import IsKnown, Table
from flat_control.tables.vectors import POSITION, name_vectors

MAX_FIELDS = 500  # of one entry; an odometry message has 90
MAX_PLACES = 100_000  # that are searched for the list, since aliases can make a small file huge
# The parts of one pose or message. A mapping of these is not a list of named poses.
_PARTS = re.compile(r"header|position|orientation|translation|rotation|pose|twist|linear|angular")
_ROUTE_KEY = re.compile(
    r"point|pose|position|path|route|track|traj|sample|state|goal|target|location|coord|wps|^$",
    re.IGNORECASE,
)


class _Found(NamedTuple):
    key: str
    entries: list[Any]
    parent: Any  # the mapping that holds the list, and may say what its numbers are


def read_records(documents: list[Any], source: str, is_known: IsKnown) -> Table:
    is_known = cache(is_known)
    root = documents[0] if len(documents) == 1 else documents
    found = _lists(root, is_known, source)
    if not found and isinstance(root, dict) and _is_record(root, is_known):
        found = [_Found("", [root], None)]
    chosen, notes = _the_route(found, source)
    if is_geojson(chosen.parent):  # inside a document of another kind
        return read_geojson(chosen.parent, source)
    if "..." in chosen.entries:
        raise BadReferenceError(
            f"{source}: the list is cut short by '...'; echo the topic with --full-length"
        )
    if all(map(_is_row, chosen.entries)):
        header = _names_in(chosen.parent, "columns")
        return Table(source, header, [list(map(cell_of, row)) for row in chosen.entries], notes)
    records = [_record(entry, number, source) for number, entry in enumerate(chosen.entries, 1)]
    names = list(dict.fromkeys(name for record in records for name in record))[:MAX_FIELDS]
    rows = [[record.get(name, "") for name in names] for record in records]
    table = Table(source, names, rows, notes)
    name_vectors(table, _names_in(chosen.parent, "joint_names"))
    return table


def _names_in(parent: Any, key: str) -> list[str]:
    names: Any = parent.get(key) if isinstance(parent, dict) else None
    return list(map(cell_of, names)) if _is_row(names) else []


def _lists(root: Any, is_known: IsKnown, source: str) -> list[_Found]:
    """Each list of poses or rows that is not part of another."""
    found = []
    places: list[tuple[str, Any, Any]] = [("", root, None)]
    for key, node, parent in places:  # grows on the way
        if not isinstance(node, dict | list):
            continue
        if entries := _entries(key, node, parent, is_known):
            found.append(_Found(key, entries, parent))
            continue
        children = node.items() if isinstance(node, dict) else (("", item) for item in node)
        places += [(f"{key}.{name}".strip("."), child, node) for name, child in children]
        if len(places) > MAX_PLACES:
            raise BadReferenceError(f"{source}: too much to search; keep only the list of poses")
    return found


def _entries(key: str, node: Any, parent: Any, is_known: IsKnown) -> list[Any]:
    """The rows that `node` holds, if it is a list of them, a mapping of them, or of columns."""
    # Bare numbers may be anything, such as limits or a footprint; only their names tell.
    may_be_bare = _is_route_key(key) or any(map(is_known, _names_in(parent, "columns")))
    if isinstance(node, list):
        is_table = node and (may_be_bare if _is_row(node[0]) else _is_record(node[0], is_known))
        return node if is_table else []
    columns = {name: _unnumbered(value) for name, value in node.items() if is_known(name)}
    columns = {name: column for name, column in columns.items() if _is_row(column)}
    if len(columns) > 1:
        length = max(map(len, columns.values()))
        return [{n: c[k] for n, c in columns.items() if k < len(c)} for k in range(length)]
    # Under names of their own, entries are told from other things by being alike.
    named = {name: value for name, value in node.items() if isinstance(value, dict | list)}
    entries: list[Any] = list(named.values())
    if len(entries) < 2 or any(map(_PARTS.fullmatch, node)):
        return []
    if all(map(_is_row, entries)):
        is_numbered = all(name[-1:].isdigit() for name in named)
        is_meant = is_numbered or (key and may_be_bare)
        return entries if is_meant and len(set(map(len, entries))) == 1 else []
    are_alike = all(_is_record(e, is_known) and e.keys() & entries[0].keys() for e in entries)
    return entries if are_alike else []


def _unnumbered(node: Any) -> Any:
    """pandas writes a column as a mapping from the numbers of its rows."""
    return list(node.values()) if isinstance(node, dict) and all(map(str.isdigit, node)) else node


def _is_route_key(key: str) -> bool:
    return bool(_ROUTE_KEY.search(key.rpartition(".")[2]))


def _the_route(found: list[_Found], source: str) -> tuple[_Found, list[str]]:
    """Of several lists, the one named like a route; of several messages, the longest."""
    named = [entry for entry in found if _is_route_key(entry.key)]
    keys = list(dict.fromkeys(entry.key for entry in named or found))
    if not keys:
        raise BadReferenceError(
            f"{source}: holds no list of poses or samples, with entries such as {{x: 1, y: 2}}"
        )
    if len(keys) > 1:
        shown = ", ".join(f"'{key}'" for key in keys[:5])
        raise BadReferenceError(f"{source}: {shown} could each be the reference; keep only one")
    alike = [entry for entry in found if entry.key == keys[0]]
    chosen = max(alike, key=lambda entry: len(entry.entries))
    if len(alike) > 1:
        return chosen, [f"of {len(alike)} lists '{chosen.key}', the longest is read"]
    return chosen, [f"of several lists, '{chosen.key}' is read"] * (len(found) > 1)


def _is_row(node: Any) -> bool:
    return isinstance(node, list) and bool(node) and not isinstance(node[0], dict | list)


def _is_record(node: Any, is_known: IsKnown) -> bool:
    if not isinstance(node, dict):
        return False
    names = [name for name, _ in islice(_fields(node, "", 0), MAX_FIELDS)]
    vectors = [name.removesuffix(".1") for name in names if name.endswith(".1")]
    return sum(map(is_known, names)) > 1 or any(map(POSITION.fullmatch, vectors))


def _record(entry: Any, number: int, source: str) -> dict[str, str]:
    if not isinstance(entry, dict):
        raise BadReferenceError(
            f"{source}, entry {number}: expected names and values, as in others"
        )
    record = dict(islice(_fields(entry, "", 0), MAX_FIELDS))
    if twice := [name.partition(REPEATED)[0] for name in record if REPEATED in name]:
        raise BadReferenceError(f"{source}, entry {number}: '{twice[0]}' is given twice")
    return record


def _fields(node: Any, name: str, depth: int) -> Iterator[tuple[str, str]]:
    """The values of one entry under dotted names. Lists of further entries are not part of it."""
    if depth < MAX_NESTING and node and (isinstance(node, dict) or _is_row(node)):
        for key, child in node.items() if isinstance(node, dict) else enumerate(node):
            yield from _fields(child, f"{name}.{key}" if name else str(key), depth + 1)
    else:
        yield name, cell_of(node)
