"""jbf report DATA --output FILE.html."""

from argparse import Namespace

from jbf.cli.output import check_outputs, print_forecast_notes, print_message
from jbf.cli.parser import Parser, config_of


def declare(parser: Parser) -> None:
    parser.takes("DATA", optional=1)
    parser.output("The page to write.", "FILE.html", required=True)
    parser.add_argument("--title", help="The page's heading.")
    parser.settings("forecast.horizon", "backtest.windows", "backtest.step", "data.season")
    parser.settings("backtest.tune", "forecast.origin", "data.future", "forecast.shift")
    parser.settings("forecast.sum", "forecast.sum_by", "forecast.levels", "forecast.seed")
    parser.modelling()
    parser.reading()


def run(arguments: Namespace) -> int:
    from jbf.cli.source import panel_of
    from jbf.jobs.report import write_report
    from jbf.report.page import check_page_name

    config = config_of(arguments)
    check_outputs(config.inputs, file=arguments.output)
    check_page_name(arguments.output)
    if config.forecast.cumulative or config.forecast.total:
        print_message("note: the report shows each period, and no totals over time.")
    forecast = write_report(config, panel_of(config), arguments.output, arguments.title)
    print_message(f"Wrote {arguments.output}.")
    return print_forecast_notes(forecast)
