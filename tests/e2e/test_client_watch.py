"""The guide's folder watch, from nothing to a first point."""

from datetime import UTC, datetime, timedelta

import pytest

from openastro_client.commands import main
from tests.factories import make_target
from tests.support.client import midnight
from tests.support.stack import eventually
from tests.support.synthetic_sky import make_sky, write_frame


def test_a_frame_saved_in_a_folder_becomes_a_point(start_stack, tmp_path):
    site, zenith = midnight()
    field, target = make_sky(*zenith), make_target(**zenith._asdict())
    catalog = field.write_catalog(tmp_path / "catalog.csv")
    stack = start_stack({"OPENASTRO_CATALOG_FILES": catalog}, only="web,frames")
    config = f"--config={tmp_path / 'client.toml'}"
    place = [f"--{name}={degrees:.5f}" for name, degrees in site.items()]
    owner = ["--name=Balcony", "--email=owner@example.org", "--aperture-mm=50"]
    (tmp_path / "lights").mkdir()
    start = datetime.now(UTC) - timedelta(minutes=2)
    write_frame(tmp_path / "lights" / "Light_001.fit", field, target_mag=12.2, start=start)

    assert main([config, "init", f"--server={stack.url}", *owner, *place]) == 0
    assert main([config, "watch", str(tmp_path / "lights"), "--once", "--settle=0"]) == 0

    eventually(target.observations.usable().exists, 120, "the measurement")
    [point] = stack.get(f"/api/v1/lightcurve/{target.pk}").json()["data"]
    assert point["magnitude"] == pytest.approx(12.2, abs=0.03)
