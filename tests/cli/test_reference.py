import runpy
from pathlib import Path

from jbf.models import registry

SCRIPT = Path(__file__).parents[2] / "docs" / "make_reference.py"


def test_the_reference_is_current(monkeypatch):
    """It also pins every flag and config key: a change to one shows here."""
    built_in = {
        role: {kind: home for kind, home in kinds.items() if isinstance(home, str)}
        for role, kinds in registry._KINDS.items()
    }
    monkeypatch.setattr(registry, "_KINDS", built_in)  # Other tests register kinds of their own.
    script = runpy.run_path(str(SCRIPT))
    written = script["PAGE"].read_text(encoding="utf-8")
    assert written == script["page"](), "Run `python docs/make_reference.py`."
