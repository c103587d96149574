"""What the manual tells an operator, held against the settings."""

import re

from tests.support.stack import REPOSITORY

OPERATIONS = (REPOSITORY / "docs/operations.md").read_text()


def test_every_rate_is_listed_with_its_default(settings):
    rows = re.findall(r"^\| (.*) \| `(\d+)/(\d+)`", OPERATIONS, re.MULTILINE)

    assert {
        scope.lower(): (int(calls), int(period_s))
        for scopes, calls, period_s in rows
        for scope in re.findall(r"`(\w+)`", scopes)
    } == settings.OPENASTRO_RATES


def test_every_setting_is_in_the_manual():
    def text_of(pattern):
        return "".join(path.read_text() for path in REPOSITORY.glob(pattern))

    names = set(re.findall(r'"OPENASTRO_(\w+)"', text_of("openastro/settings/*.py")))
    manual = text_of("docs/*.md")

    assert len(names) > 50
    assert {name for name in names if name not in manual} == set()
