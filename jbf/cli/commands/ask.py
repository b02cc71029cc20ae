"""jbf ask QUESTION DATA|MODEL."""

from argparse import Namespace
from collections.abc import Callable
from typing import Any

from jbf.cli.output import check_outputs, print_forecast_notes, warnings_as_notes, write_result
from jbf.cli.parser import Parser, config_of
from jbf.errors import JbfError, suggest

# What each question tells, and the flags that it takes.
_QUESTIONS = {
    "stock": ("the stock that covers a lead time", "service lead_time"),
    "threshold": ("the chance of passing a limit", "above below"),
    "crossing": ("when a limit is first passed", "above below"),
    "turns": ("the chance of a peak or a trough", "before after"),
    "moments": ("an AR model's means and covariances", ""),
}
_FLAGS = {
    "service": (float, "stock: the chance of not running out; 0.95 by default."),
    "lead_time": (int, "stock: the periods to cover; by default the horizon."),
    "above": (float, "threshold, crossing: the upper limit."),
    "below": (float, "threshold, crossing: the lower limit."),
    "before": (int, "turns: the rises (or falls) that lead to a turn; 2 by default."),
    "after": (int, "turns: the falls (or rises) that follow it; 1 by default."),
}


def declare(parser: Parser) -> None:
    parser.takes("QUESTION", "DATA", optional=1, usage="QUESTION DATA|MODEL")
    listed = "; ".join(f"{name} ({told})" for name, (told, _) in _QUESTIONS.items())
    parser.description = f"QUESTION is one of: {listed}."
    for name, (kind, help) in _FLAGS.items():
        parser.add_argument(_flag(name), type=kind, metavar="N", help=help)
    parser.output()
    parser.settings("forecast.horizon", "data.season", "forecast.origin", "data.future")
    parser.settings("forecast.shift", "forecast.cumulative", "forecast.total", "forecast.sum")
    parser.settings("forecast.sum_by", "forecast.levels", "forecast.seed")
    parser.modelling()
    parser.reading()


def run(arguments: Namespace) -> int:
    keywords = _keywords(arguments)
    from jbf.api.forecast import forecast_state
    from jbf.cli.source import fit_of
    from jbf.jobs import calls

    config = config_of(arguments)
    if (arguments.lead_time or 0) > 0 and not config.forecast.horizon:
        config = config.changed({"forecast.horizon": arguments.lead_time})
    check_outputs(config.inputs, arguments.output)
    forecast = calls.forecast(config, fit_of(config))
    with warnings_as_notes():
        table = _answer(arguments.question)(forecast_state(forecast), **keywords).table()
    write_result(table, arguments.output)
    return print_forecast_notes(forecast)


def _answer(question: str) -> Callable[..., Any]:
    from jbf.api.forecasting import questions

    answers: dict[str, Callable[..., Any]] = {
        "stock": questions.stock_level,
        "threshold": questions.probability,
        "crossing": questions.first_crossing,
        "turns": questions.turning_points,
        "moments": questions.moments,
    }
    return answers[question]


def _keywords(arguments: Namespace) -> dict[str, float]:
    question = arguments.question
    if question not in _QUESTIONS:
        raise JbfError(f"There is no question {question}. {suggest(question, _QUESTIONS)}")
    taken = _QUESTIONS[question][1].split()
    given = {name: value for name in _FLAGS if (value := getattr(arguments, name)) is not None}
    for name in given.keys() - set(taken):
        raise JbfError(f"{_flag(name)} has no part in the question {question}. Drop it.")
    if "above" in taken and not given:
        raise JbfError(f"The question {question} needs a limit. Give --above, --below or both.")
    return given | ({"ever": True} if question == "threshold" else {})


def _flag(name: str) -> str:
    return f"--{name.replace('_', '-')}"
