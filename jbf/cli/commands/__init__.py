"""One module for each command, with `declare(parser)` and `run(arguments)`."""

import importlib
from types import ModuleType
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from jbf.cli.parser import Parser

COMMANDS = {
    "forecast": "Forecast a file, or a saved model.",
    "ask": "Answer a planner's question: stock level, threshold, first crossing, turning points.",
    "fit": "Fit a model and save it.",
    "update": "Add new rows to a saved model, and show how surprising they were.",
    "summary": "Show a model's parameters and the checks of its fit.",
    "backtest": "Score one model or several from past origins, beside the seasonal naive.",
    "tune": "Learn a prior from many series, and save it.",
    "report": "Write one HTML page of forecasts, scores and series that need attention.",
    "sweep": "Backtest a grid or a random sample of configs, and rank them.",
    "devices": "List the devices that JAX finds, and check each against the CPU.",
}


def command_module(name: str) -> ModuleType:
    """The module of this package that holds a command. The others are not loaded."""
    return importlib.import_module(f"{__name__}.{name}")


def parser_for(name: str) -> "Parser":
    """The parser that a command declares."""
    from jbf.cli.parser import Parser

    parser = Parser(name, COMMANDS[name])
    command_module(name).declare(parser)
    return parser
