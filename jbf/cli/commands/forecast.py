"""jbf forecast DATA, or jbf forecast MODEL."""

import contextlib
import functools
import os
import sys
from argparse import Namespace
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import jbf.data
from jbf.cli.output import (
    check_outputs,
    print_forecast_notes,
    print_message,
    print_notes,
    staged,
    write_result,
    write_text,
)
from jbf.cli.parser import Parser, config_of
from jbf.config.config import Config
from jbf.errors import JbfError, whole

if TYPE_CHECKING:
    from jbf import Forecast
    from jbf.jobs.pieces.pieces import Plan


def declare(parser: Parser) -> None:
    parser.takes("DATA", optional=1, usage="DATA|MODEL")
    parser.output()
    parser.plot("a fan chart")
    parser.add_argument(
        "--components",
        metavar="FILE",
        action="append",
        default=[],
        help="Save the level, seasons, holidays and regressors that make up the forecast: as a "
        "table (.csv, .xlsx and so on), or as a picture of one series (.png). Repeatable.",
    )
    parser.add_argument(
        "--series",
        metavar="ID",
        help="The series that the pictures show, as in Munich/Coffee; by default the first.",
    )
    parser.add_argument(
        "--history", metavar="N", type=int, help="Past periods in the pictures and the components."
    )
    parser.settings("forecast.horizon", "forecast.quantiles", "data.season", "forecast.origin")
    parser.settings("data.future", "forecast.shift", "forecast.cumulative", "forecast.total")
    parser.settings("forecast.sum", "forecast.sum_by", "forecast.levels")
    parser.settings("forecast.columns", "forecast.seed")
    parser.modelling()
    parser.reading()


def run(arguments: Namespace) -> int:
    from jbf.cli.source import fit_of
    from jbf.jobs import calls
    from jbf.jobs.pieces import pieces, publish

    config, output = config_of(arguments), arguments.output
    if publish.is_folder(output):
        config = config.changed({"scale.pieces": "always"})
        if os.path.lexists(os.path.expanduser(output)):
            raise JbfError(f"{output} exists, and a folder is never replaced. Choose another name.")
        check_outputs(config.inputs, file=output.rstrip("/" + os.sep))
    else:
        check_outputs(config.inputs, output, plot=arguments.plot)
    _check_components(config, arguments)
    if plan := pieces.plan(config, _needs_whole(config, arguments)):
        return _in_pieces(config, plan, output)
    forecast = calls.forecast(config, fit_of(config))
    table = calls.table(config, forecast)
    with contextlib.ExitStack() as outputs:
        for path, write in _extras(forecast, arguments):
            outputs.enter_context(staged(path, write))
        write_result(table, output)
    return print_forecast_notes(forecast)


def _check_components(config: Config, arguments: Namespace) -> None:
    from jbf.report.canvas import is_image

    for path in arguments.components:
        check_outputs(config.inputs, file=path)
        if not is_image(path):
            jbf.data.table_format(path)
    named = [arguments.output, arguments.plot, *arguments.components]
    places = [os.path.realpath(path) for path in named if path not in (None, "-")]
    if len(set(places)) < len(places):
        raise JbfError("--components names a file that another output has. Give each its own.")
    if arguments.components and (config.forecast.total or config.forecast.cumulative):
        raise JbfError("Components are of single periods. Leave out --total and --cumulative.")
    if arguments.series and not (arguments.plot or any(map(is_image, arguments.components))):
        raise JbfError("--series chooses what a picture shows. Add --plot FILE, or leave it out.")


def _extras(forecast: "Forecast", arguments: Namespace) -> Iterator[tuple[str, Callable]]:
    """The outputs beside the table, each with what writes it."""
    from jbf.api.explaining.components import components_table
    from jbf.api.forecast import forecast_state
    from jbf.report.canvas import is_image
    from jbf.report.selection import id_named

    history = None if arguments.history is None else whole(arguments.history, "--history", 0)
    series = arguments.series and [id_named(forecast_state(forecast), arguments.series)]
    draw = functools.partial(forecast.plot, series=series, history=history)
    if arguments.plot:
        yield arguments.plot, draw
    for path in arguments.components:
        if is_image(path):
            yield path, functools.partial(draw, components=True)
        else:
            table = components_table(forecast_state(forecast), 0.9, history)
            yield path, functools.partial(jbf.data.write_table, table)


def _needs_whole(config: Config, arguments: Namespace) -> str | None:
    """The option, if any, that rules out pieces."""
    future = config.data.future
    if future and (future == "-" or Path(future).is_fifo()):  # It can be read only once.
        return "A pipe for --future"
    if config.forecast.sums_series:
        return "A sum"
    if config.forecast.levels:
        return "--levels"
    if arguments.components:
        return "--components"
    return "--plot" if arguments.plot else None


def _in_pieces(config: Config, plan: "Plan", output: str | None) -> int:
    from jbf.jobs.pieces import pieces, publish

    target = None if output == "-" else output
    if target is None and (sys.stdout.isatty() or config.scale.scheduler):
        raise JbfError("These data are forecast in pieces. Give --output a file for the result.")
    near = Path(target).expanduser().resolve().parent if target else None
    with pieces.forecast(config, plan, near, print_message) as forecasts:
        if target:
            publish.publish(forecasts.paths, target)
        else:
            for text in publish.texts(forecasts.paths):
                write_text(text)
    return print_notes(forecasts.notes, forecasts.causes)
