"""Work for another thread: what a mission is to be made from."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from flat_control.errors import BadReferenceError, FlatControlError
from flat_control.law.law import Law
from flat_control.supervisor.missions import Loader, Mission, Revision
from flat_control.supervisor.offers import Offer
from flat_control.supervisor.situation import Situation
from flat_control.supervisor.workshop import Workshop

Prepared = Mission | Revision | FlatControlError


@dataclass(frozen=True, eq=False)
class Order:
    """For a mission with a new reference, or for the one that it `revises` with new settings."""

    offer: Offer
    situation: Situation
    settings: Mapping[str, Any]
    revises: Mission | None = None

    def fill(self, law: Law, load: Loader) -> Prepared:
        """Touches nothing shared and raises nothing, whatever the reference holds."""
        try:
            workshop = Workshop(law, load, self.settings)
            if self.revises:
                return workshop.revision(self.revises, self.situation)
            return workshop.mission(self.offer, self.situation)
        except FlatControlError as error:
            return error.with_traceback(None)
        except Exception as error:
            return BadReferenceError(f"the reference cannot be prepared: {error!r}")
