"""Generated frames with known fluxes, and the catalog that goes with them.

    sky = make_sky(150.0, 20.0)
    sky.write_catalog(folder / "stars.csv")
    write_frame(folder / "frame.fits", sky, target_mag=12.5, zero_point=21.0)

The target stands at the sky's centre and is not in the catalog. Stars are projected by
astropy.wcs, which the pipeline's own plate model is thereby checked against.
"""

import gzip
import io
from dataclasses import dataclass, field
from datetime import UTC, datetime

import numpy as np
from astropy import units
from astropy.coordinates import SkyCoord
from astropy.io import fits
from astropy.wcs import WCS
from scipy import ndimage
from scipy.special import erf

SOLAR_BP_RP = 0.82
FULL_SCALE_ADU = 65535
# The share of a star's light in each pixel of a colour camera, and of the sky's.
STAR_RESPONSE = {"R": 0.7, "G": 1.0, "B": 0.5}
SKY_RESPONSE = {"R": 0.8, "G": 1.0, "B": 0.6}


@dataclass(frozen=True)
class Sky:
    ra_deg: float
    dec_deg: float
    ra: np.ndarray
    dec: np.ndarray
    v_mag: np.ndarray
    bp_rp: np.ndarray

    def catalog_text(self):
        rows = zip(self.ra, self.dec, self.v_mag, self.bp_rp, strict=True)
        return "source_id,ra,dec,v_mag,bp_rp\n" + "".join(
            f"{number},{ra:.7f},{dec:.7f},{mag:.4f},{colour:.3f}\n"
            for number, (ra, dec, mag, colour) in enumerate(rows, 1)
        )

    def write_catalog(self, path):
        path.write_text(self.catalog_text())
        return path


def make_sky(
    ra_deg=150.0,
    dec_deg=20.0,
    *,
    radius_deg=0.3,
    count=400,
    mags=(10.5, 16.0),
    clear_arcsec=40.0,
    seed=0,
):
    """Scatter stars over a cone, more of them faint, and none close to the target."""
    rng = np.random.default_rng(seed)
    distance = np.sqrt(rng.uniform((clear_arcsec / 3600) ** 2, radius_deg**2, count))
    stars = SkyCoord(ra_deg, dec_deg, unit="deg").directional_offset_by(
        rng.uniform(0, 360, count) * units.deg, distance * units.deg
    )
    v_mag = 4 * np.log10(rng.uniform(10 ** (mags[0] / 4), 10 ** (mags[1] / 4), count))
    colour = rng.uniform(0.3, 1.6, count)
    return Sky(ra_deg, dec_deg, stars.ra.deg, stars.dec.deg, v_mag, colour)


@dataclass(frozen=True)
class Galaxy:
    """An exponential disc with a nucleus and knots, north of the target."""

    north_arcsec: float
    mag: float = 10.5
    radius_arcsec: float = 15.0
    knots: int = 60

    def starlight(self, sky, shot):
        rng, wcs = np.random.default_rng(3), true_wcs(sky, shot)
        centre = np.array(wcs.wcs_world2pix(sky.ra_deg, sky.dec_deg + self.north_arcsec / 3600, 0))
        rows, columns = np.indices((shot.height, shot.width))
        radius_px, sigma = self.radius_arcsec / shot.scale_arcsec, shot.fwhm_px / 2.3548
        disc = np.exp(-np.hypot(columns - centre[0], rows - centre[1]) / radius_px)
        light = ndimage.gaussian_filter(disc / disc.sum(), sigma)
        _add_star(light, *centre, 0.02, sigma)
        for east, north in rng.normal(0, 1.5 * self.radius_arcsec / 3600, (self.knots, 2)):
            place = sky.ra_deg + east, sky.dec_deg + north + self.north_arcsec / 3600
            _add_star(light, *wcs.wcs_world2pix(*place, 0), rng.exponential(0.001), sigma)
        return light * shot.exposure_s * 10 ** (0.4 * (shot.zero_point - self.mag))


@dataclass(frozen=True)
class Shot:
    """Everything about one exposure; `write_frame` takes these as keywords."""

    target_mag: float | None = 12.5
    start: datetime = datetime(2025, 2, 1, 23, 30, tzinfo=UTC)
    exposure_s: float = 30.0
    filter_name: str = "V"
    zero_point: float = 21.0  # for ADU per second and all of a star's light
    colour_term: float = 0.0
    width: int = 480
    height: int = 360
    scale_arcsec: float = 2.0
    rotation_deg: float = 25.0
    mirrored: bool = False
    offset_px: tuple[float, float] = (0.0, 0.0)  # of the target from the frame's centre
    distortion_px: float = 0.0  # radial, at the corners
    fwhm_px: float = 3.0
    trail_px: float = 0.0
    sky_adu: float = 400.0
    gain: float = 1.5
    read_noise_adu: float = 5.0
    hot_pixels: int = 0
    satellite_adu: float = 0.0  # peak brightness of a streak through the target
    colour: str = ""  # a Bayer pattern such as "RGGB", or "planes"
    pointing_error_deg: float = 0.03
    with_wcs: bool = False
    cards: dict = field(default_factory=dict)  # added to the header; None removes a card
    seed: int = 0
    galaxy: Galaxy | None = None
    # East and north: where the target is at mid-exposure, and how it moves.
    target_offset_arcsec: tuple[float, float] = (0.0, 0.0)
    motion_arcsec_per_hour: tuple[float, float] = (0.0, 0.0)


def true_wcs(sky, shot):
    wcs = WCS(naxis=2)
    wcs.wcs.ctype = ["RA---TAN", "DEC--TAN"]
    wcs.wcs.crval = [sky.ra_deg, sky.dec_deg]
    wcs.wcs.crpix = np.add([(shot.width + 1) / 2, (shot.height + 1) / 2], shot.offset_px)
    cos, sin = np.cos(np.radians(shot.rotation_deg)), np.sin(np.radians(shot.rotation_deg))
    east = 1 if shot.mirrored else -1
    wcs.wcs.cd = np.array([[east * cos, sin], [-east * sin, cos]]) * shot.scale_arcsec / 3600
    return wcs


def make_frame(sky, **options):
    """Return the exposure as an astropy HDU."""
    shot = Shot(**options)
    light = _starlight(sky, shot)
    rng = np.random.default_rng(shot.seed)
    if shot.colour == "planes":
        pixels = np.stack([_read_out(light, shot, rng, colour) for colour in "RGB"])
    else:
        pixels = _read_out(light, shot, rng, "G")
    for site, colour in enumerate(shot.colour if shot.colour != "planes" else ""):
        mosaic = np.s_[site // 2 :: 2, site % 2 :: 2]
        pixels[mosaic] = _read_out(light[mosaic], shot, rng, colour)
    # Hot pixels belong to the camera, so they stay put from frame to frame.
    camera = np.random.default_rng(shot.width)
    hot = camera.integers(0, pixels.size, shot.hot_pixels)
    pixels.flat[hot] = camera.integers(2000, FULL_SCALE_ADU, shot.hot_pixels)
    return fits.PrimaryHDU(pixels, _header(sky, shot))


def frame_bytes(sky, *, packing="", **options):
    """Return a whole file: plain, or with `packing` "gz" or "fz"."""
    hdu = make_frame(sky, **options)
    hdus = [fits.PrimaryHDU(), fits.CompImageHDU(hdu.data, hdu.header)] if packing == "fz" else hdu
    buffer = io.BytesIO()
    fits.HDUList(hdus).writeto(buffer, output_verify="ignore")
    return gzip.compress(buffer.getvalue(), 1, mtime=0) if packing == "gz" else buffer.getvalue()


def write_frame(path, sky, **options):
    """Write a frame, packed if the name ends in .gz or .fz."""
    packing = {".gz": "gz", ".fz": "fz"}.get(path.suffix, "")
    path.write_bytes(frame_bytes(sky, packing=packing, **options))
    return path


def _starlight(sky, shot):
    ra, dec = sky.ra, sky.dec
    mags = sky.v_mag - shot.colour_term * (sky.bp_rp - SOLAR_BP_RP)
    if shot.target_mag is not None:
        count = 41 if any(shot.motion_arcsec_per_hour) else 1
        hours = ((np.arange(count) + 0.5) / count - 0.5) * shot.exposure_s / 3600
        east, north = (shot.target_offset_arcsec + np.outer(hours, shot.motion_arcsec_per_hour)).T
        ra = np.append(ra, sky.ra_deg + east / 3600 / np.cos(np.radians(sky.dec_deg)))
        dec = np.append(dec, sky.dec_deg + north / 3600)
        mags = np.append(mags, np.full(count, shot.target_mag + 2.5 * np.log10(count)))
    centre = np.array([shot.width - 1, shot.height - 1]) / 2
    xy = np.column_stack(true_wcs(sky, shot).wcs_world2pix(ra, dec, 0)) - centre
    reach = np.minimum(np.hypot(*xy.T) / np.hypot(*centre), 1.2)[:, None]
    xy = xy * (1 + shot.distortion_px * reach**2 / np.hypot(*centre)) + centre
    fluxes = shot.exposure_s * 10 ** (0.4 * (shot.zero_point - mags))

    light = np.zeros((shot.height, shot.width), np.float32)
    steps = np.linspace(-0.5, 0.5, 2 * int(shot.trail_px) + 1) * shot.trail_px
    near = (np.abs(xy - centre) < centre + 50).all(axis=1)
    for (x, y), flux in zip(xy[near], fluxes[near], strict=True):
        for step in steps:
            _add_star(light, x + step, y, flux / len(steps), shot.fwhm_px / 2.3548)
    if shot.galaxy:
        light += shot.galaxy.starlight(sky, shot)
    if shot.satellite_adu:
        rows, columns = np.indices(light.shape)
        x, y = centre + shot.offset_px
        across = 0.6 * (columns - x) - 0.8 * (rows - y) - 1.5
        light += shot.satellite_adu * np.exp(-0.5 * (across * 2.3548 / shot.fwhm_px) ** 2)
    return light


def _add_star(light, x, y, flux, sigma):
    spans, shares = [], []
    for centre, size in zip((y, x), light.shape, strict=True):
        low, high = max(int(centre - 6 * sigma), 0), min(int(centre + 6 * sigma) + 2, size)
        if low >= high:
            return
        spans.append(slice(low, high))
        edges = (np.arange(low, high + 1) - 0.5 - centre) / (sigma * np.sqrt(2))
        shares.append(np.diff(erf(edges)) / 2)
    light[tuple(spans)] += flux * np.outer(*shares)


def _read_out(light, shot, rng, colour):
    adu = light * STAR_RESPONSE[colour] + shot.sky_adu * SKY_RESPONSE[colour]
    noise = np.sqrt(adu / shot.gain + shot.read_noise_adu**2)
    adu += noise * rng.standard_normal(adu.shape, np.float32)
    return np.clip(np.rint(adu), 0, FULL_SCALE_ADU).astype(np.uint16)


def _header(sky, shot):
    header = true_wcs(sky, shot).to_header() if shot.with_wcs else fits.Header()
    pointing = SkyCoord(sky.ra_deg, sky.dec_deg, unit="deg").directional_offset_by(
        60 * units.deg, shot.pointing_error_deg * units.deg
    )
    cards = {
        "IMAGETYP": "LIGHT",
        "DATE-OBS": shot.start.astimezone(UTC).replace(tzinfo=None).isoformat("T", "milliseconds"),
        "EXPTIME": shot.exposure_s,
        "FILTER": shot.filter_name,
        "RA": pointing.ra.deg,
        "DEC": pointing.dec.deg,
        "XPIXSZ": 7.52,
        "FOCALLEN": round(206.265 * 7.52 / shot.scale_arcsec, 1),
        "EGAIN": shot.gain,
        "TELESCOP": "Simulated telescope",
        "INSTRUME": "Simulated camera",
        "BAYERPAT": shot.colour if shot.colour not in ("", "planes") else None,
    }
    for name, value in (cards | shot.cards).items():
        if value is None:
            header.remove(name, ignore_missing=True)
        else:
            header[name] = value
    return header
