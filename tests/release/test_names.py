"""A program written against the release finds every name that it used."""

import hashlib
import json
import pkgutil
import subprocess
import sys
from pathlib import Path

import pytest

from openastro.moved import MOVED
from tests.release import surface
from tests.release.conftest import RELEASE
from tests.support.stack import REPOSITORY


@pytest.fixture(scope="module")
def released(request):
    script = Path(surface.__file__)
    key = f"release/{RELEASE}-{hashlib.sha256(script.read_bytes()).hexdigest()[:16]}"
    if (listed := request.config.cache.get(key, None)) is None:
        tree = request.getfixturevalue("release")
        run = subprocess.run([sys.executable, script], cwd=tree, capture_output=True, text=True)
        assert run.returncode == 0, run.stderr
        listed = json.loads(run.stdout)
        assert Path(listed["tree"]).parent.samefile(tree)
        request.config.cache.set(key, listed)
    return listed


def broken(names):
    faults = []
    for path, old in names.items():
        try:
            thing = pkgutil.resolve_name(path if ":" in path else f"{path}:")
        except (ImportError, AttributeError):
            faults.append(f"{path} is gone")
            continue
        new = surface.parameters(thing) if old is not None else None
        if new is not None:
            faults += [f"{path}: {fault}" for fault in incompatibilities(old, new)]
    return faults


def incompatibilities(old, new):
    """Why a call that fitted the old parameters might not fit the new."""
    named = [each for each in old if not each[1].startswith("VAR_")]
    now = {name: (place, kind, optional) for place, (name, kind, optional) in enumerate(new)}
    for place, (name, kind, was_optional) in enumerate(named):
        if name not in now:
            yield f"{name} is gone"
        elif kind != "KEYWORD_ONLY" and now[name][:2] != (place, kind):
            yield f"{name} has changed its place"
        elif was_optional and not now[name][2]:
            yield f"{name} is no longer optional"
    for name in now.keys() - {each[0] for each in old}:
        if not (now[name][2] or now[name][1].startswith("VAR_")):
            yield f"{name} is new and required"


def test_functions_and_classes_take_the_released_calls(released):
    assert len(released["python"]) > 2000
    assert broken(released["python"]) == []


def test_routes_fields_commands_settings_and_tasks_remain(released):
    kinds = {name.split()[0] for name in released["other"]}
    assert kinds == {"route", "api", "field", "command", "setting", "environment", "task", "client"}
    assert sorted(set(released["other"]) - set(surface.other_names())) == []


def test_a_name_dropped_from_the_table_is_noticed(released, monkeypatch):
    old = "observations_app.curves"
    monkeypatch.delitem(MOVED, old)
    monkeypatch.delitem(sys.modules, old, raising=False)
    assert f"{old}:lock_coverage is gone" in broken(released["python"])


@pytest.mark.parametrize(
    ("changed", "is_break"),
    [
        (lambda a, b=1, c=2: 0, False),
        (lambda a: 0, True),
        (lambda b, a=1: 0, True),
        (lambda a, b: 0, True),
        (lambda a, b=1, *, c: 0, True),
    ],
)
def test_a_changed_signature_is_judged(changed, is_break):
    old, new = surface.parameters(lambda a, b=1: 0), surface.parameters(changed)
    assert any(incompatibilities(old, new)) == is_break


def test_an_old_path_works_as_a_program_s_first_import():
    program = (
        "from observations_app.network import offsets as old;"
        "from observations_app.light_curves import offsets as new;"
        "assert old is new and new.__spec__.name == new.__name__"
    )
    subprocess.run([sys.executable, "-c", program], cwd=REPOSITORY, check=True)
