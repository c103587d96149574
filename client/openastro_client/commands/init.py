"""Register a site or enter its key, write the settings file, and check everything."""

import argparse
import os
from pathlib import Path
from typing import Any
from uuid import UUID

import platformdirs

from openastro_client.commands import answers
from openastro_client.commands.answers import ask
from openastro_client.commands.check import check_all, limits_for_server
from openastro_client.commands.console import say
from openastro_client.config import (
    APP_NAME,
    Config,
    SafetyConfig,
    api_key,
    parse_config,
    read_settings,
    save_config,
    server_url,
    user_config_path,
)
from openastro_client.errors import ConfigError, Refused
from openastro_client.files import atomic_write
from openastro_client.server import Json, Server

KEY_VARIABLE = "OPENASTRO_API_KEY"
_ROLES = ("mount", "camera", "filter_wheel", "focuser")
SHARED_WITH_SERVER = ("elevation_m", "focal_length_mm")
# Stands in for the site while the owner's other settings are tried out.
TRIAL_SITE = {
    "server": {"url": "http://localhost", "site_id": UUID(int=0), "api_key": "-"},
    "site": {"latitude": 0, "longitude": 0},
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "What is missing is asked for. Run it again to add devices or a new key."
    add = parser.add_argument
    add("--server", metavar="URL", help="the network's address")
    add("--key", help=f"a registered site's key; also read from {KEY_VARIABLE}")
    add = parser.add_argument_group("to register a new site").add_argument
    add("--name")
    add("--email")
    add("--latitude", metavar="DEG", help="north is positive; N or S may follow")
    add("--longitude", metavar="DEG", help="east is positive; E or W may follow")
    add("--aperture-mm", metavar="MM")
    add = parser.add_argument_group("optional, for a new or a registered site").add_argument
    add("--focal-length-mm", metavar="MM", type=answers.millimetres)
    add("--pixel-size-um", metavar="UM", type=answers.decimal)
    add("--sensor-mm", nargs=2, metavar=("WIDTH", "HEIGHT"), type=answers.decimal)
    add("--elevation-m", metavar="M", type=answers.decimal)
    devices = parser.add_argument_group("equipment, for `run`")
    add = devices.add_mutually_exclusive_group().add_argument
    add("--alpaca", metavar="HOST:PORT", help="an ASCOM Alpaca server, often 127.0.0.1:11111")
    add("--indi", metavar="HOST:PORT", help="an INDI server, often 127.0.0.1:7624")
    add = devices.add_argument
    for role in ("mount", "camera", "filter-wheel", "focuser"):
        add(f"--{role}", metavar="DEVICE", help="its Alpaca number or INDI name")
    add("--coordinates", choices=("auto", "j2000", "of-date"), help="what the mount takes")
    add(
        "--filter",
        action="append",
        default=[],
        metavar="BAND=NAME",
        help="a band and the wheel's name for it; with no wheel, just the band; may be repeated",
    )
    add("--weather-file", type=Path, metavar="FILE", help="a Boltwood or CloudWatcher file")
    add("--safety-monitor", type=int, metavar="NUMBER", help="on the Alpaca server")
    add("--observing-conditions", type=int, metavar="NUMBER", help="on the Alpaca server")


def execute(options: argparse.Namespace) -> None:
    path: Path = options.config
    settings = read_settings(path) if path.exists() else _first_settings(path)
    _require_tables(settings, path)
    _add_equipment(settings, options)
    _add_weather(settings, options)
    # A key is shown once, so all that could keep it from being saved is tried beforehand.
    parse_config(settings | TRIAL_SITE, path)
    _require_writable(path)
    server = _sign_in(settings, options)
    save_config(parse_config(settings, path), path)
    details = server.site()
    _add_site(settings, details)
    config = parse_config(settings, path)
    save_config(config, path)
    say(f"Wrote {path}")
    _send_limits(server, config, details)
    check_all(config)


def _send_limits(server: Server, config: Config, details: Json) -> None:
    """Those that this server has a field for, so that it offers only what the mount may do."""
    limits = {n: v for n, v in limits_for_server(config).items() if details.get(n, v) != v}
    try:
        if limits:
            server.call("PATCH", f"sites/{server.site_id}", json=limits)
    except Refused as error:
        say(f"The server did not take your limits, which hold here all the same: {error}")


def _first_settings(path: Path) -> Json:
    if path != user_config_path():
        return {}
    return {"queue": {"folder": platformdirs.user_data_path(APP_NAME, appauthor=False) / "queue"}}


def _require_tables(settings: Json, path: Path) -> None:
    for name, section in settings.items():
        if name != "version" and not isinstance(section, dict):
            raise ConfigError(f"{path}: `{name}` stands outside a section such as [server].")


def _require_writable(path: Path) -> None:
    trial = path.with_name(f".{path.name}.trial")
    with atomic_write(trial):
        pass
    trial.unlink()


def _sign_in(settings: Json, options: argparse.Namespace) -> Server:
    """Put the site's key and place into the settings."""
    known = settings.get("server", {})
    url = ask(options.server or known.get("url"), "--server", "Server address", server_url)
    # One server's key is never shown to another.
    is_same_server = url == known.get("url")
    key = options.key or os.environ.get(KEY_VARIABLE)
    if known and (options.name or not is_same_server) and not key:
        raise ConfigError(
            f"{options.config} already holds a site's key. Give --config another file for a "
            "new site, or give --key."
        )
    key = key or known.get("api_key")
    if not key and not options.name:
        key = answers.prompt("Your site's key (just Enter to register)", "--key or --name", True)
    if key:
        server = Server(url, ask(key, "--key", "", api_key))
        if key == known.get("api_key"):
            server.site_id = known.get("site_id", "")
        place = server.site()
        if changes := _equipment_facts(options):
            server.call("PATCH", f"sites/{server.site_id}", json=changes)
    else:
        place = _registration(options)
        credentials = Server(url).register(place)
        server = Server(url, credentials.api_key, credentials.site_id)
    if server.site_id != known.get("site_id") or "site" not in settings:
        settings["site"] = {name: place[name] for name in ("latitude", "longitude")}
    settings["site"] |= _given({name: getattr(options, name) for name in SHARED_WITH_SERVER})
    settings["server"] = {"url": url, "site_id": server.site_id, "api_key": server.api_key}
    return server


def _registration(options: argparse.Namespace) -> Json:
    return {
        "name": ask(options.name, "--name", "A public name for your site", answers.text),
        "owner_email": ask(options.email, "--email", "Your e-mail address", answers.text),
        "latitude": ask(options.latitude, "--latitude", "Latitude (N or S)", answers.latitude),
        "longitude": ask(options.longitude, "--longitude", "Longitude (E or W)", answers.longitude),
        "aperture_mm": ask(
            options.aperture_mm, "--aperture-mm", "Aperture in mm", answers.millimetres
        ),
        "automation_level": "semi",
        "min_altitude_deg": SafetyConfig().min_altitude_deg,
    } | _equipment_facts(options)


def _equipment_facts(options: argparse.Namespace) -> Json:
    """What the options say that the scheduler should know."""
    width_mm, height_mm = options.sensor_mm or (None, None)
    return _given(
        {
            "focal_length_mm": options.focal_length_mm,
            "pixel_size_um": options.pixel_size_um,
            "sensor_width_mm": width_mm,
            "sensor_height_mm": height_mm,
            "elevation_m": options.elevation_m,
            "filters": [text.partition("=")[0].strip() for text in options.filter] or None,
            "automation_level": "robotic" if options.alpaca or options.indi else None,
        }
    )


def _add_site(settings: Json, details: Json) -> None:
    """Copy what the server knows into places that the owner has left empty."""
    optional = {name: details.get(name) for name in SHARED_WITH_SERVER}
    settings["site"] = _given(optional) | settings["site"]
    lowest_deg = max(details.get("min_altitude_deg") or 0, SafetyConfig().min_altitude_deg)
    safety = settings.setdefault("safety", {})
    safety.setdefault("min_altitude_deg", lowest_deg)
    safety["horizon"] = safety.get("horizon") or details.get("horizon_mask") or []
    for name in ("min_hour_angle_deg", "max_hour_angle_deg"):
        is_unset = safety.get(name) in (None, SafetyConfig.model_fields[name].default)
        if is_unset and details.get(name) is not None:
            safety[name] = details[name]


def _add_equipment(settings: Json, options: argparse.Namespace) -> None:
    equipment = dict(settings.get("equipment", {}))
    if address := options.alpaca or options.indi:
        protocol = "alpaca" if options.alpaca else "indi"
        if protocol != equipment.get("protocol"):
            equipment = {}
        equipment |= {"protocol": protocol, "address": address}
    if not equipment:
        if options.coordinates or any(getattr(options, role, None) for role in _ROLES):
            raise ConfigError("Devices need --alpaca HOST:PORT or --indi HOST:PORT.")
        return
    for role in _ROLES:
        device = getattr(options, role, None)
        if (
            equipment["protocol"] == "indi"
            and role in ("mount", "camera")
            and role not in equipment
        ):
            device = ask(device, f"--{role}", f"The {role}'s INDI name", answers.text)
        if device is not None:
            is_number = equipment["protocol"] == "alpaca" and device.isdecimal()
            equipment[role] = int(device) if is_number else device
    settings["equipment"] = equipment | _given(
        {"coordinates": options.coordinates, **_filters(options.filter, equipment)}
    )


def _filters(choices: list[str], equipment: Json) -> Json:
    pairs = (choice.partition("=") for choice in choices)
    bands = {band.strip(): name.strip() or band.strip() for band, _, name in pairs}
    if "filter_wheel" in equipment or not bands:
        return {"filters": bands or None}
    if len(bands) > 1:
        raise ConfigError("More than one --filter needs --filter-wheel.")
    return {"fixed_filter": next(iter(bands))}


def _add_weather(settings: Json, options: argparse.Namespace) -> None:
    weather = _given(
        {
            "safety_monitor": options.safety_monitor,
            "observing_conditions": options.observing_conditions,
        }
    )
    equipment = settings.get("equipment", {})
    if weather and equipment.get("protocol") == "alpaca":
        weather["alpaca_address"] = equipment["address"]
    if options.weather_file:
        weather["file"] = options.weather_file.expanduser().absolute()
    settings["weather"] = settings.get("weather", {}) | weather


def _given(values: dict[str, Any]) -> Json:
    return {name: value for name, value in values.items() if value is not None}
