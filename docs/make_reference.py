"""Writes docs/reference.md from the commands and the options that the code declares."""

# ruff: noqa: E501 (a row of a Markdown table cannot be wrapped)

import argparse
import dataclasses
import functools
import inspect
from pathlib import Path
from typing import Any

from jbf.cli.commands import COMMANDS, parser_for
from jbf.config import keys
from jbf.config.values import describe, show
from jbf.data import ReadOptions

PAGE = Path(__file__).with_name("reference.md")
READING = {f"data.{option.name}" for option in dataclasses.fields(ReadOptions)}

OPENING = """\
# Commands and config keys

<!-- Written by `python docs/make_reference.py`. Edit that script or the options' own help. -->

```sh
jbf forecast examples/store_sales.csv --horizon 12 model.kind=ar model.p=2 prior.kind=jeffreys
```

`DATA` is a file, a folder of Parquet files, or `-` for standard input. Standard output is a table
on a terminal and full-precision CSV in a pipe. Notes and progress go to standard error. An output
file is replaced whole or not at all, and never if it is an input.

A saved `MODEL` is forecast as it was fitted. Another model, prior, inference, season, id, target or
regressor is refused, and the same one is accepted, so one config serves `fit` and `forecast`.

| Exit status | Meaning |
|---|---|
| 0 | Every series has a result. |
| 1 | Some series, runs of a sweep or devices failed. They are listed with the cause (up to 100 series for each), their rows are empty, and the rest is written. |
| 2 | Bad input or usage. Nothing is written. |
| 130, 141, 143 | Interrupted, the reader of the pipe left, or terminated. |

| Environment variable | Effect |
|---|---|
| `JBF_CACHE_DIR` | Where [compiled programs](scale.md#compiled-programs) are kept; by default the user's cache folder. Empty turns the cache off. |
| `JBF_DEBUG` | If set, an unexpected fault shows its traceback, and the libraries' warnings and logs show too. |

## Commands
"""

CONFIGS = """\
## Configs

```yaml
data:      {path: sales.csv}
model:     {kind: ar, p: 2}
prior:     {kind: jeffreys}
inference: {kind: conjugate}
forecast:  {horizon: 12, quantiles: [0.05, 0.5, 0.95]}
```

`KEY=VALUE` arguments override the file, and flags and `DATA` override both.

| Override | Effect |
|---|---|
| `model.p=2`, `+model.p=2` | Sets a key. |
| `model.order=[0,1,1]`, `model.order=0,1,1` | Sets a list. A list of names needs the brackets. |
| `'model={kind:ar,p:2}'` | Sets several keys of a section. |
| `model=ar`, `prior=jeffreys`, `device=cpu` | Short for `model.kind`, `prior.kind` and `device.platform`. |
| `model.p=null`, `~model.p`, `~prior` | Puts a key, or a whole section, back to its default. |

When an override changes a kind, the file's settings that the new kind cannot take are left out, and
a note names them. Paths in a file start at that file's folder. A config is plain data: tags are
refused, `${...}` is only text, and its size, nesting and aliases have [limits](limits.md). `model.kind` is
`auto` by default, `inference.kind` is `conjugate`, and the prior is the model's own. The section
`models` is described in [Backtests](backtest.md#several-models), and `sweep` in [Sweeps](sweeps.md).
"""


def table(header: list[str], rows: list[list[str]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "".join(
        "| " + " | ".join(cell.replace("|", r"\|") for cell in line) + " |\n" for line in lines
    )


def spelling(action: argparse.Action) -> str:
    value = action.metavar or "|".join(action.choices or []) or action.dest.upper()
    flag = ", ".join(action.option_strings) + ("" if action.nargs == 0 else f" {value}")
    return f"`{flag}`"


@functools.cache
def flags_by_key() -> dict[str, str]:
    actions = (action for name in COMMANDS for action in parser_for(name)._actions)
    return {action.dest: spelling(action) for action in actions if "." in action.dest}


def links(actions: list[argparse.Action]) -> str:
    """A flag that sets a key is described once, beside that key."""
    return ", ".join(f"[`{it.option_strings[0]}`](#{it.dest.partition('.')[0]})" for it in actions)


def command(name: str) -> str:
    parser = parser_for(name)
    own = [it for it in parser._actions if it.dest not in (*READING, "help")]
    reads = any(action.dest in READING for action in parser._actions)
    shared = [
        links([it for it in own if "." in it.dest]),
        "the [reading flags](#reading-flags)" * reads,
    ]
    also = f"\nIt also takes {' and '.join(filter(None, shared))}.\n" * any(shared)
    rows = [
        [spelling(it), (it.help or "").replace("%%", "%") + " Required." * it.required]
        for it in own
        if "." not in it.dest
    ]
    usage = parser.usage or f"{parser.prog} [options]"
    flags = table(["Flag", "Meaning"], rows)
    return f"### jbf {name}\n\n`{usage}`\n\n{parser.description}\n\n{flags}{also}"


def section(name: str, kind: str | None = None) -> str:
    declared = keys.declaring_class(name, kind)
    heading = f"### {name}.kind={kind}" if kind else f"### {name}"
    rows = [
        [
            "<br>".join(filter(None, [f"`{name}.{key}`", flags_by_key().get(f"{name}.{key}")])),
            "Python only"
            if option.type is Any and name == "inference"
            else describe(keys.annotation(declared, key)),
            "required" if option.default is dataclasses.MISSING else f"`{show(option.default)}`",
            option.metadata["help"],
        ]
        for key, option in keys.options(declared).items()
    ]
    if declared is None:
        return f"{heading}\n\nIt has no options. See [ARIMA](arima.md#choosing-an-inference).\n"
    purpose = (inspect.getdoc(declared) or "").partition("\n")[0]
    options = "\n" + table(["Key and flag", "Type", "Default", "Meaning"], rows) if rows else ""
    return f"{heading}\n\n{purpose}\n{options}"


def page() -> str:
    reading = [action for action in parser_for("forecast")._actions if action.dest in READING]
    parts = [OPENING, *map(command, COMMANDS), f"### Reading flags\n\n{links(reading)}\n", CONFIGS]
    parts += [section(name) for name in keys.SECTIONS]
    parts += [section(role, kind) for role in keys.ROLES for kind in keys.kinds(role)]
    return "\n".join(parts)


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
