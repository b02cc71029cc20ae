"""jbf update MODEL DATA."""

from argparse import Namespace

from jbf.cli.output import check_outputs, emit, say, tell
from jbf.cli.parser import Parser, config_of
from jbf.data.notes import counted


def declare(parser: Parser) -> None:
    parser.takes("MODEL", "DATA")
    parser.output("Save the updated model here, and leave MODEL as it is.", "MODEL")
    parser.add_argument(
        "--surprises", metavar="FILE", help="Write the table to a file instead of standard output."
    )
    parser.reading()


def run(arguments: Namespace) -> int:
    from jbf.cli.lock import locked
    from jbf.experiments import jobs

    config, target = config_of(arguments), arguments.output or arguments.model
    check_outputs([arguments.model], arguments.surprises)
    check_outputs(config.inputs, arguments.surprises, file=target)
    with locked(target):
        fit, surprises = jobs.update(config, jobs.load(config, arguments.model))
        fit.save(target)
    say(f"Added {counted(surprises.height, 'value')} to {target}: {fit!r}.")
    status = tell(fit.notes, fit.status)
    emit(surprises, arguments.surprises)
    return status
