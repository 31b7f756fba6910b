"""Read the tone settings that an editor has recorded in a file's XMP. They are quoted, and never trusted."""

import re
from collections import defaultdict
from dataclasses import dataclass
from itertools import islice

from cefor.images.xmp import Properties, structures_of, text_of

LONGEST_VALUE, MOST_VALUES, MOST_PROGRAMS = 200, 60, 5  # a hostile file must not be able to fill a report

# Camera Raw and Lightroom changed their sliders with the process of 2012, and still write the set that is not in use.
FIRST_VERSION_OF_2012 = 6.6
IN_BOTH = r"Dehaze|Parametric(Shadows|Darks|Lights|Highlights)"
SINCE_2012 = re.compile(
    r"crs:(Local)?((Exposure|Contrast|Highlights|Shadows|Whites|Blacks|Clarity)2012"
    rf"|ToneCurvePV2012(Red|Green|Blue)?|(Main|Red|Green|Blue)Curve|{IN_BOTH})"
)
BEFORE_2012 = re.compile(
    r"crs:(Local)?(Exposure|Contrast|Shadows|Clarity|Brightness|FillLight|HighlightRecovery"
    rf"|ToneCurve(Red|Green|Blue)?|{IN_BOTH})"
)
DEFAULTS = {"Brightness": 50.0, "Contrast": 25.0, "Shadows": 5.0}  # before 2012; elsewhere 0 is neutral

DARKTABLE_TONES = {
    "exposure", "tonecurve", "rgbcurve", "levels", "rgblevels", "colisa", "basecurve", "filmic", "filmicrgb", "sigmoid",
    "toneequal", "shadhi", "basicadj", "colorbalance", "colorbalancergb", "globaltonemap", "zonesystem", "bilat", "agx",
    "graduatednd", "hazeremoval", "relight", "tonemap", "clahe", "vignette", "lut3d", "negadoctor", "profile_gamma",
    "atrous", "colorzones", "bloom", "soften", "lowlight",
}  # fmt: skip
DARKTABLE_DEFAULT = re.compile(r"_builtin_(scene|display)-referred default")  # a step's name until a slider is moved
AS_THE_CAMERA_SAYS = "ffffffff"  # the setting of the module `flip` that follows the Exif orientation

PHOTOSHOP_TONES = re.compile(
    r"(?im)^[\t ]*(?:Modify |New )?(Levels|Curves|Brightness/Contrast|Exposure|Equalize|Shadows?/Highlights?"
    r"|Auto (?:Tone|Contrast|Levels|Color)|HDR Toning|Camera Raw Filter)\b(.*)$"
)


@dataclass(frozen=True)
class Record:
    """What a file's XMP says of the programs that made it, and of their tone settings."""

    software: tuple[str, ...]
    tone_settings: dict[str, str]  # those that are not neutral, under their own names
    is_applied: bool  # False where the record says that the pixels do not have the settings yet
    accounts_for: tuple[str, ...]  # the editors whose settings it lists in full, even if they are all neutral


def _plain(text: str) -> str:
    """Shorten a value to one line of limited length."""
    return " ".join(text.split())[:LONGEST_VALUE]


def _number(text: str) -> float | None:
    try:
        return float(text)
    except ValueError:
        return None


def _is_neutral(name: str, value: str) -> bool:
    """Tell whether a Camera Raw setting changes nothing. A curve does not if each point's output equals its input."""
    if "Curve" in name:
        numbers = re.findall(r"\d+", value)
        return numbers[::2] == numbers[1::2]
    return not value or _number(value) in (0, DEFAULTS.get(name, 0))


def _sliders_in_use(properties: Properties) -> re.Pattern[str]:
    """Return the pattern for the names of the sliders that the file's process version uses."""
    version = _number(text_of(properties, "crs:ProcessVersion"))
    if version is None:
        return re.compile(f"{SINCE_2012.pattern}|{BEFORE_2012.pattern}")
    return SINCE_2012 if version >= FIRST_VERSION_OF_2012 else BEFORE_2012


def _active_masks(properties: Properties) -> list[Properties]:
    """List Camera Raw's local corrections that are switched on, and whose amount is not 0."""
    lists = [name for name in properties if name.startswith("crs:") and name.endswith("BasedCorrections")]
    active = []
    for name in lists:
        for mask in structures_of(properties, name):
            is_on = text_of(mask, "crs:CorrectionActive").lower() != "false"
            if is_on and _number(text_of(mask, "crs:CorrectionAmount")) != 0:
                active.append(mask)
    return active


def _camera_raw(properties: Properties) -> dict[str, str]:
    """Return Camera Raw's sliders and curves that were moved. One that several masks use has each mask's value."""
    sliders = _sliders_in_use(properties)
    moved = defaultdict(list)
    for group in properties, *_active_masks(properties):
        for key in filter(sliders.fullmatch, group):
            name = key.removeprefix("crs:")
            value = text_of(group, key)
            if not _is_neutral(name, value):
                moved[name].append(value)
    return {name: _plain(" and ".join(values)) for name, values in moved.items()}


def _photoshop(properties: Properties) -> dict[str, str]:
    """Return the tone adjustments that Photoshop's history log names."""
    steps = PHOTOSHOP_TONES.finditer(text_of(properties, "photoshop:History"))
    return {step[1]: _plain(step[2]) or "in the history" for step in steps}


def _automatic_steps(history: list[Properties]) -> int:
    """Count the steps with which darktable itself opens a history. It ends them by turning the picture upright."""
    for number, step in enumerate(history):
        if text_of(step, "darktable:operation") == "flip":
            return number if text_of(step, "darktable:params") == AS_THE_CAMERA_SAYS else 0
    return 0


def _darktable(properties: Properties) -> dict[str, str]:
    """Return the tone modules that darktable's history leaves on, beyond those that it gives every raw file."""
    history = structures_of(properties, "darktable:history")
    start = _automatic_steps(history)
    end = _number(text_of(properties, "darktable:history_end"))
    last_steps = {}  # a module may have several instances, and a later step replaces an earlier one of its instance
    for number, step in enumerate(history[start:], start):
        if end is None or number < end:
            module = text_of(step, "darktable:operation")
            instance = text_of(step, "darktable:multi_priority")
            last_steps[module, instance] = step
    return {
        module: "enabled"
        for (module, _), step in last_steps.items()
        if module in DARKTABLE_TONES
        and text_of(step, "darktable:enabled") == "1"
        and not DARKTABLE_DEFAULT.fullmatch(text_of(step, "darktable:multi_name"))
    }


def _software(properties: Properties) -> tuple[str, ...]:
    """Name the programs that created or saved the file."""
    names = [text_of(properties, "xmp:CreatorTool")]
    names += [text_of(event, "stEvt:softwareAgent") for event in structures_of(properties, "xmpMM:History")]
    if not any(names) and any(name.startswith("darktable:") for name in properties):
        names = ["darktable"]
    return tuple(dict.fromkeys(_plain(name) for name in names if name))[:MOST_PROGRAMS]


def record_of(properties: Properties) -> Record:
    """Collect the software and the tone settings that Camera Raw, Lightroom, Photoshop or darktable wrote."""
    settings = _camera_raw(properties) | _photoshop(properties) | _darktable(properties)
    accounts_for: list[str] = []
    if "crs:Exposure2012" in properties or "crs:Exposure" in properties:
        accounts_for += ["Lightroom", "Camera Raw"]
    if structures_of(properties, "darktable:history"):
        accounts_for.append("darktable")
    return Record(
        software=_software(properties),
        tone_settings=dict(islice(settings.items(), MOST_VALUES)),
        is_applied=text_of(properties, "crs:AlreadyApplied").lower() != "false",
        accounts_for=tuple(accounts_for),
    )
