"""The law that a command line or a node's parameters ask for."""

from collections.abc import Iterable

from flat_control.errors import SettingsError
from flat_control.law.law import Law, load_law


def obtain_law(model: str | None, law: str | None, orders: Iterable[int] | None = None) -> Law:
    if bool(model) == bool(law):
        raise SettingsError(
            "give exactly one of `model` (a built-in name or a model file) and `law` (a law file)"
        )
    if law:
        if orders:
            raise SettingsError("a law file has its orders already; `orders` goes with `model`")
        return load_law(law)
    # Imported here, so that a machine that runs from a law file needs no sympy.
    from flat_control.model.load import load_model
    from flat_control.synthesis.derivation import synthesize

    return synthesize(load_model(str(model)), orders or None)
