"""Define the six commands that examine images, and their help. `examining` carries all of them out."""

from functools import partial

import click

from cefor.cli import options
from cefor.cli.examining import DEFAULT_OUT, examine

EXIT_STATUS = """\b
Exit status (of 1, 3, 4 and 5, the lowest wins):
  0  every image was examined
  1  some input failed
  2  wrong usage
  3  a finding, with --fail-on-finding
  4  an inconclusive verdict, with --fail-on-inconclusive
  5  something in a folder was not examined, with --fail-on-skipped"""


class WithExitStatus(click.Command):
    """A command whose help ends with the table of exit statuses."""

    def format_epilog(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        formatter.write_paragraph()
        formatter.write_text(EXIT_STATUS)


class GroupedCommand(WithExitStatus):
    """A command whose help lists its options under the headings of `options.GROUPS`."""

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        *own_options, help_option = self.get_params(ctx)
        for heading, group in options.GROUPS.items():
            shown = [option for option in group if option in own_options]
            if heading == options.EVERYDAY:
                shown.append(help_option)
            records = [record for option in shown if (record := option.get_help_record(ctx))]
            if records:
                with formatter.section(heading):
                    formatter.write_dl(records, col_max=22)


def _command(name: str, description: str, examples: list[str], *own_options: click.Parameter) -> click.Command:
    """Make a command that has the shared options and its own."""
    example_lines = "\n".join(f"  cefor {name} {example}" for example in examples)
    paragraphs = [
        description,
        "An INPUT is an image, a folder, or a zip, e-mail, PDF or office file with pictures in it.",
        f"\b\nExamples:\n{example_lines}",  # \b keeps Click from wrapping the paragraph
    ]
    shared = options.SHARED
    if name == "compare":
        shared = [option for option in shared if option.name not in options.NOT_FOR_COMPARE]
    return GroupedCommand(
        name, callback=partial(examine, name), params=[*shared, *own_options], help="\n\n".join(paragraphs)
    )


COMMANDS = [
    _command(
        "analyze",
        f"Say which edit best explains an image, and look for splices.\n\nOutputs go to ./{DEFAULT_OUT} by default.",
        [
            "photo.png",
            "claim.eml --html -o findings/",
            "figure.png --panels",
            "-r case/ --html --csv case.csv -o findings/",
            "-r seized/ --false-alarm-rate 0.05 --sort score",
        ],
        options.RESTORE,
        options.LOCALIZE,
        *options.LOCALIZING,
    ),
    _command(
        "estimate-gamma",
        "Estimate the exponent of a gamma correction.",
        ["photo.png", "--json --noise 1 scans/", "--method wasserstein --plot -o out/ photo.png"],
        options.RESTORE,
    ),
    _command(
        "estimate-sigmoid",
        "Estimate the steepness and midpoint of an S-curve.",
        ["photo.png", "--channel red --region 0,0,800,600 photo.png"],
        options.RESTORE,
    ),
    _command(
        "estimate-curve",
        "Recover any monotone tone curve, with an uncertainty band.",
        ["--plot -o out/ photo.png", "--restore -o out/ photo.png"],
        options.RESTORE,
    ),
    _command(
        "localize",
        f"Mark regions that were enhanced differently from the rest.\n\nOutputs go to ./{DEFAULT_OUT} by default.",
        ["photo.png", "--truth mask.png photo.png", "--block 50 --stride 2 --beta 0.1 photo.png"],
        *options.LOCALIZING,
    ),
    _command(
        "compare",
        "Measure the curve from a known original to a questioned picture, and mark where they differ.\n\n"
        f"The picture may be cropped, scaled, turned or compressed. Outputs go to ./{DEFAULT_OUT} by default.",
        ["--original camera.jpg posted.jpg", "--original originals/ --html -o findings/ posted/"],
        options.ORIGINAL,
        *options.MASKS,
    ),
]
