"""jbf sweep CONFIG --output DIR."""

from argparse import Namespace
from pathlib import Path

from jbf.cli.output import print_message, write_result
from jbf.cli.parser import Parser, unchecked_config
from jbf.data.notes import counted
from jbf.errors import JbfError

_SHOWN = ("SQL", "MASE", "cover80", "cover95")
_COMPARED = ("difference", "standard_error", "verdict")


def declare(parser: Parser) -> None:
    parser.takes("CONFIG", "DATA", optional=1, usage="CONFIG [DATA]")
    parser.output("The folder of results. A second call resumes in it.", "DIR", required=True)
    parser.add_argument("--retry", action="store_true", help="Also redo the runs that failed.")


def run(arguments: Namespace) -> int:
    from jbf.jobs.sweep.comparison import in_words
    from jbf.jobs.sweep.plot import plot_sweep
    from jbf.jobs.sweep.sweep import sweep

    folder = Path(arguments.output).expanduser()
    if folder.is_file():
        raise JbfError(f"{folder} is a file. Give --output a folder.")
    # Each run's config is checked instead of this one, whose kinds may be swept.
    config = unchecked_config(arguments)
    outcome = sweep(config, folder, retry=arguments.retry)
    plot_sweep(outcome, folder / "results.png")
    table = outcome.ranked
    failed = table.filter(status="failed")
    print_message(
        f"Ran {outcome.ran:,} of {counted(table.height, 'run')}; the results are in {folder}."
    )
    for name, cause in failed["run", "error"].rows():
        print_message(f"failed: run {name}: {cause}")
    scores = dict.fromkeys([outcome.rank_by, *_SHOWN])
    write_result(table["rank", *outcome.swept, *scores, "run", *_COMPARED])
    if verdict := in_words(table):
        print_message(verdict)
    return int(bool(failed.height))
