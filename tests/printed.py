"""Checks what the manual says that its code prints. CONTRIBUTING.md gives the two forms."""

import ast
import contextlib
import functools
import io
import re
import tokenize
from decimal import Decimal

NUMBER = re.compile(r"[-+]?\d+(?:\.(?!\.\.)\d*)?(?:e[-+]?\d+)?")
TOKEN = re.compile(rf"\.\.\.|{NUMBER.pattern}|\S")
CLAIM = re.compile(r'#\s*(?:"(?P<words>.*)"|(?P<all>(?:[-+(]?\d|[\[{]|True\b|False\b).*?)(?:; |$))')


def agrees(shown, printed):
    """Spacing is ignored, `...` is anything, and a number is right to the digits that it shows."""
    shown, printed = TOKEN.findall(shown), TOKEN.findall(printed)
    reached = {0}
    for token in shown:
        if token == "..." and reached:
            reached = set(range(min(reached), len(printed) + 1))
        else:
            reached = {at + 1 for at in reached if at < len(printed) and alike(token, printed[at])}
    return len(printed) in reached


@functools.cache
def alike(shown, printed):
    if not (NUMBER.fullmatch(shown) and NUMBER.fullmatch(printed)):
        return shown == printed
    last_digit = Decimal(10) ** Decimal(shown).as_tuple().exponent
    return abs(Decimal(shown) - Decimal(printed)) <= last_digit / 2


def claims(code):
    """By line, what each comment would claim if it followed a `print`."""
    tokens = tokenize.generate_tokens(io.StringIO(code).readline)
    found = {it.start[0]: CLAIM.match(it.string) for it in tokens if it.type == tokenize.COMMENT}
    return {line: it["all"] or f"... {it['words']} ..." for line, it in found.items() if it}


def run_python(code, name, namespace):
    """Runs the code, and gives all that it printed and each comment that disagrees with that."""
    claimed, outputs, mistakes = claims(code), [], []
    for statement in ast.parse(code).body:
        with contextlib.redirect_stdout(io.StringIO()) as output:
            exec(compile(ast.Module([statement], []), name, "exec"), namespace)
        outputs.append(output.getvalue())
        for call in ast.walk(statement):
            is_print = isinstance(call, ast.Call) and getattr(call.func, "id", "") == "print"
            if is_print and (shown := claimed.get(call.end_lineno)):
                is_alone = getattr(statement, "value", None) is call
                mistakes += mistake(shown if is_alone else f"... {shown} ...", outputs[-1])
    return "".join(outputs), mistakes


def mistake(shown, printed):
    return [] if agrees(shown, printed) else [f"It shows\n{shown}\nbut prints\n{printed}"]
