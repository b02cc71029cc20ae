"""jbf backtest DATA."""

from argparse import Namespace

from jbf.cli.output import check_outputs, emit, picture, tell
from jbf.cli.parser import Parser, config_of

_TABLES = ["overall", "by_step", "by_series", "calibration", "forecasts"]


def declare(parser: Parser) -> None:
    parser.takes("DATA", optional=1)
    parser.add_argument(
        "--table", choices=_TABLES, default="overall", help="Which table; overall by default."
    )
    parser.output()
    parser.plot("the calibration")
    parser.settings("forecast.horizon", "backtest.windows", "backtest.step", "backtest.tune")
    parser.settings("data.season", "forecast.origin", "forecast.seed")
    parser.reading()


def run(arguments: Namespace) -> int:
    from jbf.cli.source import panel_of
    from jbf.experiments import jobs

    config = config_of(arguments)
    check_outputs(config.inputs, arguments.output, plot=arguments.plot)
    scores = jobs.backtest(config, panel_of(config))
    with picture(scores, arguments.plot):
        emit(scores._table(arguments.table), arguments.output)
    return tell(scores.notes, scores.status)
