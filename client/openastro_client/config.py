"""The client's one TOML file."""

import os
import re
import tomllib
from pathlib import Path
from typing import Annotated, Any, Literal, Self
from urllib.parse import urlsplit
from uuid import UUID

import platformdirs
import tomli_w
from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    ValidationInfo,
    model_validator,
)

from openastro_client.errors import ConfigError, describe_invalid
from openastro_client.files import atomic_write, decode_text

APP_NAME = "openastro-client"
CONFIG_VARIABLE = "OPENASTRO_CLIENT_CONFIG"
REPEATED_ADVICE = "That name is in the file already: change it there, and keep only one."
SPELLING_ADVICE = (
    "Decimals take a point, text takes straight quotes, and a Windows path takes single quotes. "
    "If the line looks right, type its spaces again."
)


def _is_host(name: str | None) -> bool:
    try:
        return bool(name and name.encode("idna"))
    except UnicodeError:
        return False


def server_url(text: str) -> str:
    """The server's address without a trailing slash or a pasted API prefix."""
    url = text.strip().rstrip("/").removesuffix("/api/v1")
    try:
        parts = urlsplit(url)
        is_valid = (
            parts.scheme in ("http", "https") and _is_host(parts.hostname) and parts.port != 0
        )
    except ValueError:
        is_valid = False
    if not is_valid:
        raise ValueError("must be an address such as https://observatory.example.org")
    return url


def api_key(text: str) -> str:
    if not re.fullmatch(r"[!-~]+", text.strip()):
        raise ValueError("must be the key shown at registration, with no spaces in it")
    return text.strip()


def _device_address(text: str) -> str:
    address = text.strip().removeprefix("http://").rstrip("/")
    match = re.fullmatch(r"([^\s/]+):(\d{1,5})", address)
    if not (match and _is_host(match[1]) and 0 < int(match[2]) < 2**16):
        raise ValueError("must be HOST:PORT, such as 127.0.0.1:11111")
    return address


def _beside_config(path: Path, info: ValidationInfo) -> Path:
    # In double quotes, TOML reads the \t of "C:\temp" as a tab.
    if re.search(r"[\x00-\x1f]", str(path)):
        raise ValueError("holds a control character: write a Windows path in single quotes")
    folder: Path = (info.context or {}).get("folder", Path())
    # Path.expanduser raises for a name such as "~frames".
    return folder / os.path.expanduser(path)  # noqa: PTH111


def _program_beside_config(words: tuple[str, ...], info: ValidationInfo) -> tuple[str, ...]:
    """A bare name is left for the PATH to find."""
    program, *arguments = words
    path = _beside_config(Path(program), info)
    return (program if Path(program).name == program else str(path), *arguments)


Command = Annotated[
    tuple[str, ...],
    Field(min_length=1),
    BeforeValidator(lambda value: [value] if isinstance(value, str) else value),
    AfterValidator(_program_beside_config),
]
Address = Annotated[str, AfterValidator(_device_address)]
LocalPath = Annotated[Path, AfterValidator(_beside_config)]
Azimuth = Annotated[float, Field(ge=0, le=360)]
Altitude = Annotated[float, Field(ge=-90, le=90)]
Percent = Annotated[float, Field(ge=0, le=100)]
Positive = Annotated[float, Field(gt=0)]
Count = Annotated[int, Field(ge=0)]
PositiveCount = Annotated[int, Field(gt=0)]


class Section(BaseModel):
    # A misspelt safety limit must not fall back to its default in silence.
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class ServerConfig(Section):
    url: Annotated[str, AfterValidator(server_url)]
    site_id: UUID
    api_key: Annotated[str, AfterValidator(api_key), Field(repr=False)]


class SiteConfig(Section):
    """The owner's own copy of the place: safety never rests on what the server says."""

    latitude: Annotated[float, Field(ge=-90, le=90)]
    longitude: Annotated[float, Field(ge=-180, le=180)]
    elevation_m: float = 0.0
    focal_length_mm: Positive | None = None


class SafetyConfig(Section):
    min_altitude_deg: Annotated[float, Field(ge=0, lt=90)] = 20.0
    max_altitude_deg: Annotated[float, Field(gt=0, le=90)] = 90.0
    horizon: tuple[tuple[Azimuth, Altitude], ...] = ()
    min_sun_distance_deg: Annotated[float, Field(ge=10, le=180)] = 30.0
    max_sun_altitude_deg: Annotated[float, Field(ge=-18, le=-1)] = -6.0
    max_weather_age_sec: Positive = 180.0
    resume_after_sec: Annotated[float, Field(ge=0, le=1e9)] = 600.0
    max_wind_ms: Positive = 12.0
    max_humidity_pct: Percent = 95.0
    max_cloud_cover_pct: Percent = 80.0
    min_hour_angle_deg: Annotated[float, Field(ge=-180, le=0)] = -180.0
    max_hour_angle_deg: Annotated[float, Field(ge=0, le=180)] = 180.0
    max_past_meridian_deg: Annotated[float, Field(ge=-30, le=90)] = 3.0

    @model_validator(mode="after")
    def _some_sky_is_left(self) -> Self:
        if self.min_altitude_deg >= self.max_altitude_deg:
            raise ValueError("min_altitude_deg must be below max_altitude_deg")
        if self.min_hour_angle_deg >= self.max_hour_angle_deg:
            raise ValueError("min_hour_angle_deg must be below max_hour_angle_deg")
        return self


class EquipmentConfig(Section):
    """Devices are numbers under Alpaca and names under INDI."""

    protocol: Literal["alpaca", "indi"]
    address: Address
    mount: int | str = 0
    camera: int | str = 0
    filter_wheel: int | str | None = None
    camera_address: Address | None = None
    filter_wheel_address: Address | None = None
    coordinates: Literal["auto", "j2000", "of-date"] = "auto"
    fixed_filter: str = "Clear"
    filters: dict[str, str] = Field(default_factory=dict)
    max_exposure_sec: Annotated[float, Field(gt=0, le=7200)] = 300.0
    settle_sec: Annotated[float, Field(ge=0)] = 2.0
    keep_frames_in: LocalPath | None = None
    mount_type: Literal["auto", "german", "fork", "alt-az"] = "auto"
    flip_after_deg: Annotated[float, Field(ge=0, le=60)] = 1.0
    trust_pier_side: bool = True
    park_position: tuple[Azimuth, Altitude] | None = None
    parks_in_place: bool = False
    centring: bool = True
    centre_within_arcmin: Annotated[float, Field(ge=0.05, le=60)] = 0.5
    binning: Annotated[int, Field(ge=1, le=16)] = 1
    frame: tuple[Count, Count, PositiveCount, PositiveCount] | None = None
    gain: int | None = None
    offset: int | None = None
    temperature_c: Annotated[float, Field(ge=-120, le=40)] | None = None
    cooling_c_per_min: Annotated[float, Field(ge=0.1)] = 3.0
    darks: Annotated[int, Field(ge=0, le=100)] = 5
    has_shutter: bool | None = None
    dark_filter: str | None = None
    focuser: int | str | None = None
    focuser_address: Address | None = None
    focus_exposure_sec: Annotated[float, Field(gt=0, le=120)] = 4.0
    focus_step: PositiveCount | None = None
    focus_travel: PositiveCount | None = None
    focus_backlash: Count | None = None

    @model_validator(mode="after")
    def _devices_suit_the_protocol(self) -> Self:
        kind, word = (int, "number") if self.protocol == "alpaca" else (str, "name")
        for role in ("mount", "camera", "filter_wheel", "focuser"):
            if not isinstance(getattr(self, role), kind | None):
                raise ValueError(f"{role} must be the device's {word} under {self.protocol}")
        return self


class WeatherConfig(Section):
    file: LocalPath | None = None
    solo_url: Annotated[str, AfterValidator(server_url)] | None = None
    alpaca_address: Address | None = None
    safety_monitor: int | None = None
    observing_conditions: int | None = None

    @model_validator(mode="after")
    def _alpaca_sensors_are_complete(self) -> Self:
        has_sensor = self.safety_monitor is not None or self.observing_conditions is not None
        if has_sensor != (self.alpaca_address is not None):
            raise ValueError("alpaca_address goes with safety_monitor or observing_conditions")
        return self


class QueueConfig(Section):
    folder: LocalPath = Field(default=Path("queue"), validate_default=True)


class CommandsConfig(Section):
    """Each is a program and its arguments. No shell reads them."""

    before_opening: Command | None = None
    after_park: Command | None = None
    on_fault: Command | None = None
    timeout_sec: Annotated[float, Field(gt=0, le=3600)] = 300.0


class Config(Section):
    version: Literal[1] = 1
    server: ServerConfig
    site: SiteConfig
    safety: SafetyConfig = SafetyConfig()
    equipment: EquipmentConfig | None = None
    weather: WeatherConfig = WeatherConfig()
    queue: QueueConfig = Field(default_factory=dict, validate_default=True)
    commands: CommandsConfig = CommandsConfig()

    @property
    def queue_folder(self) -> Path:
        """One folder for each site, so that data is never sent under another site's key."""
        return self.queue.folder / str(self.server.site_id)


def default_config_path() -> Path:
    chosen = os.environ.get(CONFIG_VARIABLE)
    return Path(chosen) if chosen else user_config_path()


def user_config_path() -> Path:
    return platformdirs.user_config_path(APP_NAME, appauthor=False) / "config.toml"


def parse_config(values: dict[str, Any], path: Path) -> Config:
    try:
        return Config.model_validate(values, context={"folder": path.absolute().parent})
    except ValidationError as error:
        raise ConfigError(f"{path}: {describe_invalid(error)}.") from error


def read_settings(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(decode_text(path.read_bytes()))
    except FileNotFoundError as error:
        raise ConfigError(f"There is no {path}. Run `openastro-client init` first.") from error
    except tomllib.TOMLDecodeError as error:
        is_repeated = "overwrite" in str(error) or "twice" in str(error)
        advice = REPEATED_ADVICE if is_repeated else SPELLING_ADVICE
        raise ConfigError(f"{path} is not valid TOML: {error}. {advice}") from error


def load_config(path: Path | str | None = None) -> Config:
    chosen = Path(path) if path else default_config_path()
    return parse_config(read_settings(chosen), chosen)


def save_config(config: Config, path: Path) -> None:
    """Write every setting, defaults included, so that the owner sees the limits in force."""
    with atomic_write(path) as file:
        file.write(b"# OpenAstro client settings. This file holds your key: keep it private.\n\n")
        tomli_w.dump(config.model_dump(mode="json", exclude_none=True), file)
