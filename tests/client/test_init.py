"""`init` and `check` against the server's real routes."""

import io
import sys

import pytest
import tomli_w

from openastro_client import load_config
from openastro_client.commands import check, main
from openastro_client.config import read_settings
from sites_app.models.site import Site
from tests.support.stack import free_port

ANSWERS = "{url}/\n\nGarden\nme@example.org\n95\n31 16 24 S\n110,88 W\n200 mm\n"


def test_a_site_is_registered_taken_over_by_its_key_and_given_devices(
    start_stack, tmp_path, monkeypatch, capsys
):
    stack = start_stack(only="web")
    first, second = tmp_path / "new" / "first.toml", tmp_path / "second.toml"

    def init(path, *options, typed=""):
        monkeypatch.setattr(sys, "stdin", io.StringIO(typed))
        status = main(["init", "--config", str(path), *options])
        shown = capsys.readouterr()
        return status, shown.out + shown.err

    status, shown = init(first, "--server", stack.url, "--name", "x", "--alpaca", "nowhere")
    assert (status, "must be HOST:PORT" in shown) == (1, True)
    status, shown = init(first, typed=ANSWERS.format(url=stack.url).replace("me@", "me at "))
    assert (status, "owner_email" in shown) == (1, True)
    assert not Site.objects.exists()

    status, shown = init(first, typed=ANSWERS.format(url=stack.url))
    assert status == 0, shown
    assert "That must be degrees up to 90" in shown
    assert "ok      server: Garden, at 31.273° S, 110.880° W" in shown
    assert "ok      clock" in shown
    config = load_config(first)
    assert config.server.api_key not in shown
    assert config.server.site_id == Site.objects.get().pk

    Site.objects.update(horizon_mask=[[0, 35], [180, 10]], focal_length_mm=1000)
    assert init(second, "--server", stack.url, "--key", "wrong")[0] == 1
    assert not second.exists()
    assert init(second, "--server", stack.url, "--key", f" {config.server.api_key}\n")[0] == 0
    assert load_config(second).safety.horizon == ((0, 35), (180, 10))
    assert load_config(second).site.focal_length_mm == 1000

    status, shown = init(first, "--alpaca", f"127.0.0.1:{free_port()}", "--filter", "V")
    assert (status, "FAILED  mount" in shown, "Mend the mount, camera" in shown) == (1, True, True)
    assert load_config(first).server == config.server
    assert load_config(first).equipment.fixed_filter == "V"
    assert Site.objects.values_list("filters", "automation_level").get() == (["V"], "robotic")
    settings = read_settings(first)
    settings["safety"]["max_hour_angle_deg"] = 60
    settings["equipment"]["max_exposure_sec"] = 30
    first.write_text(tomli_w.dumps(settings))
    Site.objects.update(min_hour_angle_deg=-45)
    assert "ok      limits: none that the server does not know" in init(first)[1]
    assert Site.objects.values_list("max_hour_angle_deg", "max_exposure_sec").get() == (60, 30)
    assert load_config(first).safety.min_hour_angle_deg == -45
    assert "already holds a site's key" in init(first, "--name", "Another")[1]

    Site.objects.update(longitude=110.88)
    assert main(["check", "--config", str(second)]) == 1
    assert "110.880° E, but the settings say" in capsys.readouterr().out


@pytest.mark.parametrize(("offset_sec", "words"), [(40, "40 s ahead of"), (-3, "3 s behind")])
def test_a_wrong_clock_is_reported_with_its_direction(offset_sec, words):
    assert words in check.clock_problem(offset_sec)
    assert check.clock_problem(1.5) is None


def test_a_setting_outside_its_section_is_a_sentence(tmp_path, capsys):
    (tmp_path / "c.toml").write_text('server = "http://127.0.0.1:9"')
    assert main(["init", "--config", str(tmp_path / "c.toml")]) == 1
    assert "`server` stands outside a section" in capsys.readouterr().err
