"""Finding the topic that is meant, or listing those there are."""

from collections.abc import Callable, Collection, Iterable

from flat_control.bags import BagError
from flat_control.bags.reading import Bag, Topic
from flat_control.messages.wiring import Types


def find_topic(
    bag: Bag,
    name: str | None,
    kinds: Types,
    option: str,
    eligible: Callable[[Topic], bool] = lambda _: True,
) -> Topic | None:
    """The topic called `name`, else the only one of its kind, else None.

    `option` is how the user would name one.
    """
    if name:
        return _named(bag, name, {kind for group in kinds for kind in group}, option)
    for group in kinds:
        candidates = [topic for topic in bag.topics if topic.kind in group and eligible(topic)]
        if len(candidates) > 1:
            raise BagError(f"{bag.path}: choose one with {option}:{_listed(candidates)}")
        if candidates:
            return candidates[0]
    return None


def require_topic(bag: Bag, name: str | None, kinds: Types, option: str) -> Topic:
    if topic := find_topic(bag, name, kinds, option):
        return topic
    wanted = _alternatives(kind for group in kinds for kind in group)
    raise BagError(f"{bag.path} has no {wanted} topic for {option}. {_contents(bag)}")


def _named(bag: Bag, name: str, kinds: Collection[str], option: str) -> Topic:
    namesakes = [topic for topic in bag.topics if topic.name.strip("/") == name.strip("/")]
    if not namesakes:
        raise BagError(f"{bag.path} has no messages on {name} ({option}). {_contents(bag)}")
    for topic in namesakes:
        if topic.kind in kinds:
            return topic
    raise BagError(
        f"{bag.path}: {name} holds {namesakes[0].type}, but {option} needs {_alternatives(kinds)}"
    )


def _alternatives(kinds: Iterable[str]) -> str:
    return " or ".join(sorted(kinds))


def _contents(bag: Bag) -> str:
    return "\n".join([f"It holds:{_listed(bag.topics)}", *bag.damage])


def _listed(topics: Iterable[Topic]) -> str:
    return "".join(f"\n  {topic}" for topic in topics)
