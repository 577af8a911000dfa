"""What a law and its settings ask of a reference."""

import math
from dataclasses import dataclass


@dataclass(frozen=True)
class Needs:
    """Limits are per command, infinite where not given; a wheeled machine's are (v, omega)."""

    outputs: tuple[str, ...]
    shifts: int
    angles: frozenset[str] = frozenset()
    wheeled: bool = False
    speed: float | None = None
    command_min: tuple[float, ...] = (-math.inf, -math.inf)
    command_max: tuple[float, ...] = (math.inf, math.inf)
    command_rate: tuple[float, ...] = (math.inf, math.inf)
