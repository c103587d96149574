import subprocess
import sys

import pytest
import tomli_w
from hypothesis import given
from hypothesis import strategies as st

from openastro_client import ConfigError, load_config
from openastro_client.commands import answers
from openastro_client.config import save_config
from tests.support.client import (
    KEY,
    SITE_ID,
    client_environment,
    make_config,
    settings,
    write_config,
)
from tests.support.stack import REPOSITORY

URL = "https://observatory.example.org"


def test_the_client_loads_nothing_of_the_server(tmp_path):
    code = "import sys, openastro_client.commands; print(*{m.split('.')[0] for m in sys.modules})"
    env = client_environment()
    loaded = subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path, env=env, text=True)
    assert "openastro_client" in loaded.split()
    assert not {"django", "openastro"} & set(loaded.split())


def test_a_saved_file_reads_back_the_same_and_is_private(tmp_path):
    equipment = {"protocol": "indi", "address": "pi:7624", "mount": "EQMod", "camera": 'A "B"'}
    config = make_config(tmp_path, equipment=equipment, safety={"horizon": [[0, 30], [90, 10]]})
    save_config(config, tmp_path / "saved.toml")
    assert load_config(tmp_path / "saved.toml") == config
    assert (tmp_path / "saved.toml").stat().st_mode & 0o077 == 0
    assert KEY not in repr(config)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_a_file_saved_by_notepad_gives_the_same_settings(tmp_path, encoding):
    text = tomli_w.dumps(settings(URL, weather={"file": "météo.txt"}))
    (tmp_path / "c.toml").write_bytes(text.replace("\n", "\r\n").encode(encoding))
    config = load_config(tmp_path / "c.toml")
    assert config.weather.file == tmp_path / "météo.txt"
    assert config.queue_folder == tmp_path / "queue" / SITE_ID


@pytest.mark.parametrize(
    ("sections", "cause"),
    [
        ({"safety": {"min_altitude": 30}}, "safety.min_altitude: there is no such setting"),
        ({"safety": {"min_altitude_deg": float("nan")}}, "safety.min_altitude_deg"),
        ({"safety": {"max_sun_altitude_deg": 6}}, "safety.max_sun_altitude_deg"),
        ({"safety": {"min_altitude_deg": 70, "max_altitude_deg": 30}}, "must be below max_alt"),
        ({"weather": {"file": "C:\temp"}}, "weather.file: .* single quotes"),
        ({"site": {"latitude": 10}}, "site.longitude: Field required"),
        ({"equipment": {"protocol": "indi", "address": "pi:7624"}}, "mount must be the device's"),
        ({"equipment": {"protocol": "alpaca", "address": "pi"}}, "must be HOST:PORT"),
        ({"weather": {"safety_monitor": 0}}, "alpaca_address goes with"),
    ],
)
def test_a_wrong_setting_is_named(tmp_path, sections, cause):
    with pytest.raises(ConfigError, match=cause):
        load_config(write_config(tmp_path, URL, **sections))


def test_the_example_in_the_manual_is_valid(tmp_path):
    manual = (REPOSITORY / "docs" / "client.md").read_text()
    (tmp_path / "c.toml").write_text(manual.split("```toml")[1].split("```")[0])
    assert load_config(tmp_path / "c.toml").equipment.filters["V"] == "Johnson V"


def test_a_windows_path_in_double_quotes_gets_a_hint(tmp_path):
    (tmp_path / "c.toml").write_text('[weather]\nfile = "C:\\Users\\me\\sky.txt"\n')
    with pytest.raises(ConfigError, match=r"line 2.*single quotes"):
        load_config(tmp_path / "c.toml")


def test_a_setting_pasted_beside_the_one_that_init_wrote_gets_a_hint(tmp_path):
    (tmp_path / "c.toml").write_text("[safety]\nhorizon = []\nhorizon = [[0, 40]]\n")
    with pytest.raises(ConfigError, match=r"line 3.*in the file already"):
        load_config(tmp_path / "c.toml")


@pytest.mark.parametrize(
    "typed", ["-0.5", "0,5 W", "w0.5", "−0.5°", "-00:30:00", "0° 30′ 00″ W", " 0 30 w "]
)
def test_a_longitude_is_read_as_people_type_it(typed):
    assert answers.longitude(typed) == -0.5


@pytest.mark.parametrize("typed", ["", "91", "-31 S", "12 E", "12 61", "1.5 30", "1.2.3", "nan"])
def test_a_doubtful_latitude_is_refused(typed):
    with pytest.raises(ValueError, match="must be degrees up to 90"):
        answers.latitude(typed)


@given(st.floats(-90, 90))
def test_any_decimal_latitude_survives(degrees):
    assert answers.latitude(f"{degrees:.6f}") == pytest.approx(degrees, abs=1e-6)


def test_a_doubled_dot_in_an_address_is_a_sentence(tmp_path):
    with pytest.raises(ConfigError, match="must be an address"):
        make_config(tmp_path, "https://observatory..example.org")
    with pytest.raises(ConfigError, match="must be HOST:PORT"):
        make_config(tmp_path, equipment={"protocol": "alpaca", "address": "127.0..1:11111"})
