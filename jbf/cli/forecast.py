"""jbf forecast DATA, or jbf forecast MODEL."""

from argparse import Namespace

from jbf.cli.output import check_outputs, emit, tell
from jbf.cli.parser import Parser, config_of


def declare(parser: Parser) -> None:
    parser.takes("DATA", optional=1, usage="DATA|MODEL")
    parser.settings("forecast.horizon", "forecast.quantiles", "data.season", "forecast.origin")
    parser.settings("data.future", "forecast.shift", "forecast.seed")
    parser.output()
    parser.add_argument("--plot", metavar="FILE", help="Save a fan chart as .png, .svg or .pdf.")
    parser.reading()


def run(arguments: Namespace) -> int:
    from jbf.cli.source import fit_of
    from jbf.experiments import jobs

    config = config_of(arguments)
    check_outputs(config.inputs, arguments.output, arguments.plot)
    forecast = jobs.forecast(config, fit_of(config))
    table = forecast._table(config.forecast.quantiles)
    status = tell(forecast.notes, forecast.status)
    emit(table, arguments.output)
    return status
