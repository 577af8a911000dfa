"""A YAML document as plain text with line numbers.

YAML's own typing is not used: it would read `1e-3` as text, and a state named `on` as true.
"""

from dataclasses import dataclass

import yaml

from flat_control.errors import ModelError

MAX_NESTING = 8


@dataclass(frozen=True)
class Entry:
    """One place in a model file."""

    source: str
    keys: tuple[str, ...]
    node: yaml.Node

    def error(self, cause: str) -> ModelError:
        place = "".join(f"{key}: " for key in self.keys)
        return ModelError(f"{self.source}, line {self.node.start_mark.line + 1}: {place}{cause}")

    @property
    def is_list(self) -> bool:
        return isinstance(self.node, yaml.SequenceNode)

    def text(self) -> str:
        if not isinstance(self.node, yaml.ScalarNode):
            raise self.error("expected a single value, not a list or a mapping")
        if not self.node.value.strip():
            raise self.error("the value is missing")
        return self.node.value.strip()

    def items(self) -> list["Entry"]:
        if self.node.value == "":
            return []
        if not self.is_list:
            raise self.error("expected a list such as [a, b]")
        return [Entry(self.source, self.keys, node) for node in self.node.value]

    def mapping(self) -> dict[str, "Entry"]:
        if self.node.value == "":
            return {}
        if not isinstance(self.node, yaml.MappingNode):
            raise self.error("expected lines of the form `name: value`")
        entries: dict[str, Entry] = {}
        for key_node, node in self.node.value:
            key = Entry(self.source, self.keys, key_node)
            if key.text() in entries:
                raise key.error(f"'{key.text()}' is given twice")
            entries[key.text()] = Entry(self.source, (*self.keys, key.text()), node)
        return entries


def parse_document(text: str, source: str) -> Entry:
    text = text.replace("\N{NO-BREAK SPACE}", " ")  # as pasted from a web page or a PDF
    try:
        _refuse_tricks(text, source)
        root = yaml.compose(text, yaml.BaseLoader)
    except yaml.MarkedYAMLError as cause:
        line = cause.problem_mark.line + 1 if cause.problem_mark else 1
        raise ModelError(
            f"{source}, line {line}: not valid YAML: {cause.problem}. "
            "Indent with spaces, and inside { } or [ ] put quotes around text with [ ] or a comma"
        ) from None
    except yaml.YAMLError as cause:
        raise ModelError(f"{source}: not valid YAML: {cause}") from None
    if root is None:
        raise ModelError(f"{source}: the file is empty")
    return Entry(source, (), root)


def _refuse_tricks(text: str, source: str) -> None:
    depth = 0
    for event in yaml.parse(text, yaml.BaseLoader):
        depth += isinstance(event, yaml.CollectionStartEvent)
        depth -= isinstance(event, yaml.CollectionEndEvent)
        if isinstance(event, yaml.AliasEvent):
            cause = "YAML aliases are not allowed; name a repeated term under `definitions`"
        elif getattr(event, "tag", None):
            cause = "YAML tags are not allowed"
        elif depth > MAX_NESTING:
            cause = f"nested deeper than the limit of {MAX_NESTING} levels"
        else:
            continue
        line = event.start_mark.line + 1 if event.start_mark else 1
        raise ModelError(f"{source}, line {line}: {cause}")
