"""jbf forecast DATA, or jbf forecast MODEL."""

from argparse import Namespace

from jbf.cli.output import check_outputs, emit, picture, tell
from jbf.cli.parser import Parser, config_of


def declare(parser: Parser) -> None:
    parser.takes("DATA", optional=1, usage="DATA|MODEL")
    parser.output()
    parser.plot("a fan chart")
    parser.settings("forecast.horizon", "forecast.quantiles", "data.season", "forecast.origin")
    parser.settings("data.future", "forecast.shift", "forecast.cumulative", "forecast.total")
    parser.settings("forecast.sum", "forecast.sum_by", "forecast.columns", "forecast.seed")
    parser.reading()


def run(arguments: Namespace) -> int:
    from jbf.cli.source import fit_of
    from jbf.experiments import jobs

    config = config_of(arguments)
    check_outputs(config.inputs, arguments.output, plot=arguments.plot)
    forecast = jobs.forecast(config, fit_of(config))
    table = jobs.table(config, forecast)
    with picture(forecast, arguments.plot):
        emit(table, arguments.output)
    return tell(forecast.notes, forecast.status)
