"""`analyze` takes every step of an examination, and each of the other commands takes some of them."""

from dataclasses import dataclass

from cefor.settings import Settings


@dataclass(frozen=True)
class Plan:
    """The steps that one command takes."""

    command: str
    frame: bool = True  # Look for a curve over the whole picture.
    family: str | None = None  # Ask for the setting of this family only.
    every_plane: bool = False  # Also look at each colour by itself, and at luma, value and lightness.
    regions: bool = False
    witnesses: bool = False


def plan_of(command: str, settings: Settings) -> Plan:
    """Return the plan of any command but `compare`."""
    plans = {
        "estimate-gamma": Plan(command, family="gamma"),
        "estimate-sigmoid": Plan(command, family="sigmoid"),
        "estimate-curve": Plan(command),
        "localize": Plan(command, frame=False, regions=True),
        "analyze": Plan(command, every_plane=True, regions=settings.localize, witnesses=True),
    }
    return plans[command]
