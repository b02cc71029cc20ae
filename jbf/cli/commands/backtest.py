"""jbf backtest DATA."""

from argparse import Namespace
from collections.abc import Iterator
from typing import TYPE_CHECKING

from jbf.cli.output import (
    check_outputs,
    print_message,
    print_notes,
    staged,
    staged_plot,
    write_result,
)
from jbf.cli.parser import Parser, config_of
from jbf.data import Note

if TYPE_CHECKING:
    from jbf.api.backtesting.result import Backtest

_TABLES = ["overall", "comparison", "by_step", "by_series", "by_level", "calibration", "forecasts"]


def declare(parser: Parser) -> None:
    parser.takes("DATA", optional=1)
    default = "by default overall, comparison with several models, or by_level with levels"
    parser.add_argument("--table", choices=_TABLES, help=f"Which table; {default}.")
    parser.output()
    parser.plot("the calibration")
    parser.add_argument(
        "--plot-windows",
        metavar="FILE",
        help="Save the past forecasts over what happened, likewise.",
    )
    parser.settings("forecast.horizon", "backtest.windows", "backtest.step", "backtest.tune")
    parser.settings("data.season", "forecast.origin", "forecast.levels", "forecast.seed")
    parser.modelling()
    parser.reading()


def run(arguments: Namespace) -> int:
    from jbf.cli.source import panel_of
    from jbf.jobs import calls

    config = config_of(arguments)
    check_outputs(config.inputs, arguments.output, plot=arguments.plot)
    if (drawn := arguments.plot_windows) is not None:
        check_outputs(config.inputs, arguments.output, plot=drawn)
        check_outputs(config.inputs, plot=drawn, file=arguments.plot)
    is_several = len(config.models()) > 1
    usual = "comparison" if is_several else "by_level" if config.forecast.levels else "overall"
    scores = calls.side_by_side(config, panel_of(config))
    with staged_plot(scores, arguments.plot), staged(drawn, scores.plot):
        from jbf.api.backtesting.result import backtest_table

        write_result(backtest_table(scores, arguments.table or usual), arguments.output)
    for line in scores.verdict.splitlines() if is_several else ():
        print_message(line)
    return print_notes(_notes(scores), scores.status)


def _notes(scores: "Backtest") -> Iterator[Note]:
    """A series that lost only some of its windows has not failed, whatever others did."""
    for note in scores.notes:
        failed = tuple(scores.ids[scores.status == note.code].tolist())
        if 0 < len(failed) < len(note.series):
            yield Note("", note.message, note.series)
            yield Note(note.code, "no window could be scored, as noted above.", failed)
        else:
            yield note
