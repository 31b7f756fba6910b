"""What a verdict does and does not mean, and what to try when there is none."""

from cefor.reports.phrases import Report, outcome

EARLIER = "an earlier or larger copy"
COMPARE = "If you have the original, `cefor compare --original` measures the change directly."
USUAL_STEP = f"Look for {EARLIER}, or for the camera's raw file. {COMPARE}"
# By the reason for an inconclusive verdict. A reason that is not listed gets the usual step.
NEXT_STEPS = {
    "other_family": "Run `cefor analyze`, which tries every kind of curve.",
    "other_channel": "Run `cefor analyze`, which examines every colour.",
    "histogram_only": "Examine the picture itself.",
    "curve_on_luma": f"Give unedited files of the same camera to --reference, to see if they have it too. {COMPARE}",
    "ambiguous": f"Run `cefor analyze`, which shows the range of the curves that fit. {COMPARE}",
    "graphics": f"Examine only the photograph, with --region or --panels. {COMPARE}",
    "luma": "Examine the colour channels, without --channel luma.",
    "doubtful_scan": "Look at the picture for shifted or discoloured bands, and look for another copy of the file.",
    "only_preview": "Look for the file that holds the full picture.",
    "camera_comb": "Develop the raw file, and use the result as the original in `cefor compare --original`.",
    "camera_scaling": "Examine an unedited raw file from the same camera, to see whether it shows the same.",
    "conversion": f"Look for the file from before that processing, such as the video itself. {COMPARE}",
    "camera_trace": f"The camera's own trace may hide a faint edit. {COMPARE}",
    "part_of_the_frame": "Examine the picture without that strip, with --region.",
    "seam": f"Look closely at the edge of that area, and look for {EARLIER}. {COMPARE}",
    "local_operator": f"Look for a copy from before that change. {COMPARE}",
    "papers_method": "Use the default method, which finds more.",
    "witness": f"Ask for the file as the camera wrote it. {COMPARE}",
    "unread_page": "See `pages` in the report for what was not read, and examine a single page with --page.",
    "too_small": f"Look for {EARLIER}.",
    "too_few_pixels": f"Look for {EARLIER}.",
    "ambiguous_depth": "Give the questioned picture's depth with --bit-depth, or convert a copy of the original.",
    "colour_space": "Convert a copy of the original to the picture's colour space, and compare with that.",
    "shared_object": "Look for the original of the rest of the picture.",
    "not_aligned": f"Check that the two files show the same picture, or look for {EARLIER}.",
    "little_overlap": f"Look for an original that covers more of this picture, or for {EARLIER}.",
    "raw_file": (
        "Give the raw file as --original, and the developed picture as the input. "
        "If cefor cannot develop it, develop it yourself without any adjustment."
    ),
    "other_exposure": "Develop the questioned raw file without any adjustment, and compare that with the original.",
}
# What each verdict means, and what it does not.
MEANINGS: dict[str, tuple[str, str]] = {
    "enhanced": (
        "The picture's brightness or contrast was changed, by a person or automatically.",
        "The finding does not show who made the change, when or why, or that anything in the picture is false.",
    ),
    "inconsistent": (
        "A marked area was processed differently from the rest of the picture.",
        "The finding does not show that the area was pasted in, or who processed it, when or why.",
    ),
    "no_evidence": (
        "This file could have shown the trace of an ordinary change of brightness or contrast, and shows none.",
        "That is no proof that the picture is unedited, or that its content is true.",
    ),
    "inconclusive": (
        "This method cannot tell whether the picture's brightness or contrast was changed.",
        "That counts neither for nor against the picture.",
    ),
}
# What `no_evidence` means where a command asks a narrower question.
NOTHING_FOUND = {
    "compare": "Where the two were compared, the picture has the tones of the given original, and no area differs.",
    "localize": "No part was treated differently, as far as can be seen. A change of the whole picture was not tested.",
    "estimate-gamma": "This file could have shown a gamma correction, and shows none. Other edits are not ruled out.",
    "estimate-sigmoid": "This file could have shown an S-shaped curve, and shows none. Other edits are not ruled out.",
}
HEADINGS = {
    "enhanced": "Enhanced: the tones were changed",
    "inconsistent": "Inconsistent: part of the picture differs from the rest",
    "no_evidence": "No evidence of a change in tones",
    "inconclusive": "Inconclusive: this method cannot tell",
    "error": "Error: the picture could not be examined",
}


def heading(report: Report) -> str:
    """Return the verdict, with a few words that explain it."""
    verdict = outcome(report)
    if report["command"] == "localize" and verdict == "no_evidence":
        return "No evidence that a part differs from the rest"
    return HEADINGS[verdict]


def meaning(report: Report) -> tuple[str, ...]:
    """Return a sentence on what the verdict means for this command, and one on what it does not. An error has none."""
    verdict = outcome(report)
    if verdict not in MEANINGS:
        return ()
    shown, not_shown = MEANINGS[verdict]
    if verdict == "no_evidence":
        shown = NOTHING_FOUND.get(report["command"], shown)
    return shown, not_shown


def next_step(command: str, verdict: str, reason: str | None) -> str | None:
    """Say what an examiner can try after an inconclusive verdict."""
    if verdict != "inconclusive":
        return None
    step = NEXT_STEPS.get(reason or "", USUAL_STEP)
    if command == "compare":
        return step.removesuffix(f" {COMPARE}")
    return step
