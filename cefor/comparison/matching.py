"""From two aligned pictures to the curves between them, and the regions that depart from those."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import cv2
import numpy as np

from cefor.arrays import Array
from cefor.comparison import departures
from cefor.comparison.alignment import Alignment, moved
from cefor.comparison.departures import Yardstick
from cefor.comparison.overlay import Overlay, as_bytes, brightness, soften
from cefor.comparison.step_terms import StepKind
from cefor.comparison.steps import Steps, find_steps
from cefor.comparison.tones import LEVELS, TILES, Pairs, Tones, agreement, curve_by_rank, measure, rough_curve
from cefor.curves.combs import smooth

SAMPLES = 120_000  # pixels that measure a curve
FRAMED_SAMPLES = 6000  # the same for a thumbnail, whose softened pixels repeat each other
BUSY = 5.0  # levels of local contrast, at which a pixel counts half
UNCHANGED = 2.0  # levels; so slight a curve does the same before and after resampling, and needs no second round
LEAST_PIXELS = 2500
CHANNELS_DIFFER = 2.5  # levels from the shared curve; compression alone moves blue by up to 2
OWN_CURVES_GAIN = 0.8  # of the error of one curve with mixed colours, below which each channel has its own
MIXED = 0.08  # change in the strength or hue of colours, from which it is reported
OWN_CURVE_SHARE = 0.55  # of a region must follow one curve, for that to be called its own
MOST_REGIONS = 12
OBJECT_MATCHES = 12  # points that must fit, for a cut-out object; unrelated photographs reach 7
OBJECT_REACH = 40  # the object is first sought within this fraction of the frame from each point
GREY_WITHIN = 1.5  # levels of mean colour
STEP_DOUBT = 0.5  # of what a step adds to a pixel counts as contrast there, since each program has its own formula
TYPICAL_DOUBT = 0.5  # of what a local tone adjustment typically adds counts as noise everywhere
BLOWN, BLOWN_CONTRAST = 250.0, 60.0  # levels; converters rebuild a raw file's blown highlights, each in its own way


@dataclass(frozen=True)
class Departure:
    """A region, on the grid."""

    mask: Array
    kind: str  # tone or content
    tones: Tones | None  # its own curve, if it has one
    shift: float  # levels by which it is brighter than predicted
    evidence: float


@dataclass(frozen=True)
class Match:
    overlay: Overlay
    shared: Tones
    channels: list[Tones]
    channels_differ: bool
    colours_mixed: bool
    regions: list[Departure]
    compared: Array  # (height, width) the overlap, without borders
    has_border: bool
    difference: Array  # (height, width, channels) the questioned picture less the prediction
    surprise: Array
    same_details: float  # share of the pixels with details, outside the regions, at which they agree
    noise: float  # levels by which the brightness of a flat area may differ by chance
    steps: dict[StepKind, float] = field(default_factory=dict)  # levels by which each moves brightness, beyond a curve


def is_grey(picture: Array) -> bool:
    return picture.shape[2] == 1 or float(np.ptp(picture[::4, ::4], axis=2).mean()) < GREY_WITHIN


def _thinned(usable: Array, most: int) -> Array:
    places = np.flatnonzero(usable)
    return places[:: max(1, len(places) // most) | 1]


def _at(picture: Array, places: Array) -> Array:
    return picture.reshape(-1, *picture.shape[2:])[places]


class _Matcher:
    def __init__(self, overlay: Overlay, samples: int = SAMPLES) -> None:
        self.overlay, self.samples, plain = overlay, samples, overlay.original()
        self.before, self.contrast = soften(plain), departures.local_contrast(plain)
        self.after = overlay.soft  # as it would be without the steps over the whole frame

    def pairs(self, usable: Array, after: Array, before: Array | None = None) -> list[Pairs]:
        """One set for each channel."""
        before = self.before if before is None else before
        places, (height, width) = _thinned(usable, self.samples), usable.shape
        tile = places // width * TILES // height * TILES + places % width * TILES // width
        weight = 1 / (1 + (_at(self.contrast, places) / BUSY) ** 2)
        sides = zip(_at(before, places).T, _at(after, places).T, strict=True)
        return [Pairs(first.clip(0, 255), second, weight, tile) for first, second in sides]

    def apply(self, curves: Array) -> Array:
        """The curves on the softened original, which is quick, and right except at edges."""
        planes = [np.interp(np.arange(1021) / 4, LEVELS, curve).astype(np.float32) for curve in curves]
        index = (4 * self.before + 0.5).astype(np.uint16)
        return np.dstack([planes[k % len(planes)].take(index[..., k], mode="clip") for k in range(index.shape[2])])

    def rough(self, usable: Array, fit: Callable[[Pairs], Array] = rough_curve) -> Array:
        """`(channels, 256)`: one curve for all, unless a curve for each explains clearly more."""
        each = self.pairs(usable, self.overlay.soft)
        shared = fit(_pooled(each))
        if min(agreement(pairs, shared) for pairs in each) > 0.6:
            return np.array([shared] * len(each))
        own = [(pairs, fit(pairs)) for pairs in each]
        return np.array([c if agreement(p, c) > 1.3 * agreement(p, shared) else shared for p, c in own])


def _pooled(each: list[Pairs]) -> Pairs:
    """Green counts most, since compression keeps it best."""
    weights = [
        pairs.weight * share for pairs, share in zip(each, (0.5, 1, 0.25) if len(each) > 1 else (1,), strict=True)
    ]
    before, after, tile = (np.concatenate([getattr(p, name) for p in each]) for name in ("before", "after", "tile"))
    return Pairs(before, after, np.concatenate(weights), tile)


def _colour_terms(predicted: Array) -> Array:
    """`(..., terms)` what saturation, vibrance, a channel mixer or a profile conversion depend on."""
    light = predicted.mean(axis=-1)
    red, blue = predicted[..., 0] - light, predicted[..., 2] - light
    strength, shade = np.hypot(red, blue) / 64, light / 128 - 1
    return np.stack([red, blue, red * strength, blue * strength, red * shade, blue * shade], axis=-1)


def _colour_mix(difference: Array, predicted: Array, usable: Array) -> tuple[Array | float, bool]:
    """The part of the difference that colour alone explains over the whole frame, and whether that is much."""
    if predicted.shape[2] == 1:
        return 0.0, False
    places = _thinned(usable, min(SAMPLES // 4, usable.size // 8))
    terms, wanted = _colour_terms(_at(predicted, places)).astype(float), _at(difference, places)
    mix = np.zeros((terms.shape[1], 3))
    for within in 20.0, 8.0, 4.0, 3.0:
        weighted = terms / (1 + ((wanted - terms @ mix) ** 2).sum(axis=1, keepdims=True) / within**2) ** 2
        mix = np.linalg.solve(weighted.T @ terms + len(places) * 0.5 * np.eye(len(mix)), weighted.T @ wanted)
    moved, colour = (float(np.sqrt(np.mean(values**2))) for values in (terms @ mix, terms[:, :2]))
    if moved < max(MIXED * colour, 1.0):
        return 0.0, False
    return np.clip(predicted + _colour_terms(predicted) @ mix.astype(np.float32), 0, 255) - predicted, True


def _need_own_curves(matcher: _Matcher, usable: Array, shared: Tones, channels: list[Tones]) -> bool:
    """A change of saturation also moves each channel's mean curve, so it gets its chance first."""
    left_over = []
    for curves in np.array([tones.curve for tones in channels]), shared.curve[None]:
        predicted = matcher.apply(curves)
        difference = matcher.overlay.soft - predicted
        left_over.append(np.abs(difference - _colour_mix(difference, predicted, usable)[0])[usable].mean())
    return bool(left_over[0] < OWN_CURVES_GAIN * left_over[1])


def _grown(mask: Array, pixels: int) -> Array:
    return cv2.dilate(mask.astype(np.uint8), np.ones((2 * pixels + 1,) * 2, np.uint8)) > 0


def _own_curve(matcher: _Matcher, piece: Array) -> tuple[Tones, float]:
    """A piece's curve, and the share of it that follows that."""
    core = ~_grown(~piece, 3)
    pairs = _pooled(matcher.pairs(core if core.sum() > 50 else piece, matcher.after))
    tones = measure(pairs, rough_curve(pairs))
    return tones, agreement(pairs, tones.curve)


def _describe(matcher: _Matcher, piece: Array, state: Match, stick: Yardstick, details: Array) -> list[Departure]:
    """A departing piece as a region of tone, of content, or one of each."""

    def region(mask: Array, kind: str, tones: Tones | None) -> Departure:
        evidence = float(np.minimum(state.surprise[mask], 50).sum() / 2 / (2 * departures.STRIDE) ** 2)
        return Departure(mask, kind, tones, float(brightness(state.difference)[mask].mean()), evidence)

    tones, share = _own_curve(matcher, piece)
    own = stick.surprise(matcher.after - matcher.apply(tones.curve[None]))
    content = departures.other_content(piece, details, own)
    if content.sum() > 0.6 * piece.sum():
        return [region(piece, "content", None)]
    found = [region(part, "content", None) for part in departures.pieces(content)]
    for part in found:
        piece = piece & ~part.mask
    if found:
        tones, share = _own_curve(matcher, piece)
    if share < OWN_CURVE_SHARE:
        return [*found, region(piece, "tone", None)]
    wider = departures.better_explained(own, state.surprise, state.compared)
    joined = [part for part in departures.pieces(wider) if (part & piece).any()]
    return [*found, region(np.any([piece, *joined], axis=0), "tone", tones)]


def _regions(matcher: _Matcher, mask: Array, state: Match, stick: Yardstick, details: Array) -> list[Departure]:
    regions: list[Departure] = []
    taken = np.zeros_like(mask)
    for piece in departures.pieces(mask)[:MOST_REGIONS]:
        if (piece & taken).sum() < 0.5 * piece.sum():
            for part in _describe(matcher, piece & ~taken, state, stick, details):
                if (fresh := part.mask & ~taken).any():
                    regions.append(replace(part, mask=fresh))
                    taken |= fresh
    return regions


def _aligned(overlay: Overlay, is_framed: bool) -> tuple[_Matcher, Array] | None:
    """The overlay refined twice, with rough curves. One that `is_framed` is nearly right, and needs no corners."""
    if overlay.shared.sum() < LEAST_PIXELS:
        return None
    samples = FRAMED_SAMPLES if is_framed else SAMPLES
    curves = _Matcher(overlay, samples).rough(overlay.shared, curve_by_rank if is_framed else rough_curve)
    for _ in range(1 if is_framed else 2):
        if (refined := overlay.refined(curves)) and refined.shared.sum() >= LEAST_PIXELS:
            overlay = refined
        elif not is_framed:
            return None
    matcher = _Matcher(overlay if is_framed else overlay.bent(curves), samples)
    return matcher, curves if is_framed else matcher.rough(overlay.shared)


@dataclass(frozen=True)
class _Explanation:
    """A prediction of the questioned picture, and what it leaves."""

    shared: Tones
    channels: list[Tones]
    channels_differ: bool
    colours_mixed: bool
    curves: Array  # (channels, 256) as they were applied
    sharp: Array  # the original under them, not softened
    difference: Array
    stick: Yardstick
    surprise: Array
    departing: Array
    rest: Array  # what lies clear of that
    steps: dict[StepKind, float] = field(default_factory=dict)


def _rest(overlay: Overlay, departing: Array) -> Array:
    return np.asarray(overlay.shared & ~_grown(departing, 4))


def _by_curves(matcher: _Matcher, curves: Array, is_framed: bool) -> _Explanation:
    """Alternate between the curves and what departs from them."""
    overlay = matcher.overlay
    usable, after = overlay.shared, overlay.soft
    for _ in range(2 if is_framed else 3):
        each = matcher.pairs(usable, after)
        shared = measure(_pooled(each), curves[len(curves) // 2])
        channels = [measure(pairs, curve) for pairs, curve in zip(each, curves, strict=True)]
        differ = any(tones.distance(shared.curve) > CHANNELS_DIFFER for tones in channels)
        differ = differ and _need_own_curves(matcher, usable, shared, channels)
        curves = np.array([(tones if differ else shared).curve for tones in channels])
        sharp = overlay.original(curves)
        predicted = soften(sharp)
        mix, mixed = _colour_mix(overlay.soft - predicted, predicted, usable)
        difference = overlay.soft - predicted - mix
        contrast = departures.local_contrast(sharp)
        if mixed:  # the mix is a rough model
            contrast += np.abs(mix).max(axis=2)
        stick = departures.yardstick(difference, contrast, usable)
        surprise = stick.surprise(difference)
        mask = departures.departing(surprise, overlay.shared)
        usable, after = _rest(overlay, mask), matcher.apply(curves) + difference
        is_unchanged = not mask.any() and np.abs(shared.curve - LEVELS) @ shared.shares < UNCHANGED
        if usable.sum() < LEAST_PIXELS or (is_framed and is_unchanged):
            break
    return _Explanation(shared, channels, differ, mixed, curves, sharp, difference, stick, surprise, mask, usable)


def _beyond_a_curve(added: Array, light: Array, usable: Array) -> Array:
    """`(height, width)` the brightness that a step adds, less its mean at each level, which any curve could add."""
    change, levels = brightness(added), as_bytes(light)
    sums, counts = (smooth(np.bincount(levels[usable], own, 256), 2.0) for own in (change[usable], None))
    return np.asarray(change - (sums / np.maximum(counts, 1e-6)).astype(np.float32)[levels])


def _effects(steps: Steps, light: Array, usable: Array) -> dict[StepKind, Array]:
    """What each step does to brightness. A vignette is measured from the middle of the frame."""
    return {
        kind: brightness(added) if kind is StepKind.VIGNETTE else _beyond_a_curve(added, light, usable)
        for kind, added in steps.by_kind.items()
    }


def _typical(values: Array, usable: Array) -> float:
    return float(np.sqrt(np.mean(values[usable] ** 2)))


def _curve_on_brightness(matcher: _Matcher, after: Array, usable: Array) -> Tones:
    """Where colours changed too, no channel shows the curve as well as their brightness does."""
    pairs = matcher.pairs(usable, after[..., None], brightness(matcher.before)[..., None])[0]
    return measure(pairs, curve_by_rank(pairs))


def _with_steps(matcher: _Matcher, plain: _Explanation, is_development: bool) -> _Explanation:
    """The same with the steps over the whole frame that show. Every development has colours of its own."""
    overlay, contrast = matcher.overlay, departures.local_contrast(plain.sharp)
    granted = [StepKind.COLOUR] if is_development else []
    if is_development:
        is_blown = overlay.original_in_colour().max(axis=2) > BLOWN
        contrast += BLOWN_CONTRAST * soften(_grown(is_blown, 2).astype(np.float32))
    if not (steps := find_steps(overlay, plain.difference, contrast, overlay.shared, plain.rest, granted)):
        return plain

    predicted = overlay.soft - plain.difference + steps.total
    difference = overlay.soft - np.clip(predicted, 0, 255)
    effects = _effects(steps, brightness(matcher.before), overlay.shared)
    sizes = {kind: _typical(effect, overlay.shared) for kind, effect in effects.items()}
    noise = departures.noise_of(brightness(difference)[overlay.shared][::7])
    noise = float(np.hypot(noise, TYPICAL_DOUBT * sizes.get(StepKind.LOCAL_TONE, 0)))
    stick = Yardstick(noise, contrast + STEP_DOUBT * np.abs(steps.total).max(axis=2))
    surprise = stick.surprise(difference)
    departing = departures.departing(surprise, overlay.shared)
    rest = _rest(overlay, departing)
    if rest.sum() < LEAST_PIXELS:
        return plain

    has_own_colours = StepKind.COLOUR in sizes
    shared = _curve_on_brightness(matcher, brightness(overlay.soft) - sum(effects.values()), rest)
    return replace(
        plain,
        shared=shared,
        channels_differ=plain.channels_differ and not has_own_colours,
        colours_mixed=plain.colours_mixed or (has_own_colours and overlay.questioned.shape[2] == 3),
        difference=difference,
        stick=stick,
        surprise=surprise,
        departing=departing,
        rest=rest,
        steps=sizes,
    )


def match(overlay: Overlay, is_framed: bool = False) -> Match | None:
    """The curves, the other steps over the whole frame, and the regions. None if the details do not line up."""
    if not (aligned := _aligned(overlay, is_framed)):
        return None
    matcher, curves = aligned
    overlay = matcher.overlay
    found = _by_curves(matcher, curves, is_framed)
    if not is_framed:
        found = _with_steps(matcher, found, overlay.is_development)
    if found.rest.sum() < LEAST_PIXELS:
        return None
    if found.steps:
        matcher.after = matcher.apply(found.curves) + found.difference

    outside = departures.pieces(found.departing | ~overlay.shared)
    borders = [piece for piece in outside if departures.is_border(piece, overlay.questioned)]
    compared = overlay.shared & ~np.any([np.zeros_like(overlay.shared), *borders], axis=0)
    details = departures.detail_match(overlay.questioned, found.sharp) * compared
    state = Match(
        overlay=overlay,
        shared=found.shared,
        channels=found.channels,
        channels_differ=found.channels_differ,
        colours_mixed=found.colours_mixed,
        regions=[],
        compared=compared,
        has_border=bool(borders),
        difference=found.difference,
        surprise=found.surprise,
        same_details=float((details[found.rest] > 0).sum() / max(np.count_nonzero(details[found.rest]), 1)),
        noise=found.stick.noise,
        steps=found.steps,
    )
    return replace(state, regions=_regions(matcher, found.departing & compared, state, found.stick, details))


def match_shared_object(overlay: Overlay, alignment: Alignment) -> Match | None:
    """The same for two pictures that share only an object: the area around the points that fit."""
    if alignment.points is None or alignment.matches < OBJECT_MATCHES:
        return None
    near, reach = np.zeros(overlay.counted.shape, np.uint8), max(max(overlay.counted.shape) // OBJECT_REACH, 12)
    for x, y in np.rint(moved(overlay.to_grid, alignment.points)).astype(int).tolist():
        cv2.circle(near, (x, y), reach, 1, cv2.FILLED)
    if not (found := _aligned(replace(overlay, counted=overlay.counted & (near > 0)), is_framed=False)):
        return None
    refined = replace(found[0].overlay, counted=overlay.counted)
    agrees = soften(departures.detail_match(refined.questioned, refined.original(found[1])), 4.0) > 0.3
    joined = [piece for piece in departures.pieces(agrees & refined.shared) if (piece & (near > 0)).any()]
    return match(replace(refined, counted=np.any(joined, axis=0))) if joined else None
