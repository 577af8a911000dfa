"""Brings a page of a version 1 journal to today's form."""

from typing import Any

# Its events were lists, with their arguments in this order.
_ARGUMENTS = {
    "observe": ("stamp", "frame", "reading"),
    "distrust": ("why",),
    "retune": ("settings", "options"),
    "offer": ("source",),
    "deliver": ("succeeded",),
}


def upgraded(page: dict[str, Any]) -> dict[str, Any]:
    events = [
        [name, now, command, dict(zip(_ARGUMENTS.get(name, ()), arguments, strict=True))]
        for name, now, command, *arguments in page["events"]
    ]
    return page | {"events": events, "heading": page["heading"] and _heading(page["heading"])}


def _heading(old: dict[str, Any]) -> dict[str, Any]:
    mission = None
    if old["plan"]:
        source, situation, made_with = old["plan"]
        mission = {
            "source": source,
            "situation": _situation(source, **situation),
            "made_with": made_with,
            "source_time": 0.0,
            "outside": old["t"],
        }
    feed = dict(zip(("frame", "measured", "state"), old["feed"], strict=True))
    return old | {"mission": mission, "feed": feed, "frames": {}, "speed_limit": None}


def _situation(
    source: dict[str, Any], now: int, state: list[float], speed: float, outputs: list[float]
) -> dict[str, Any]:
    """It knew one vehicle, and took the flat output from the state if no reference gave it."""
    return {
        "now": now,
        "state": state,
        "inputs": [speed, 0.0],
        "motion": [outputs] if outputs else [],
        "stamp": source.get("stamp", 0),
    }
