"""The yardstick for bench_frames: twirl and photutils, used as their tutorials use them.

Arguments: FRAME CATALOG RA DEC. It is told the field's centre and scale by the header, checks
nothing and raises no flags.
"""

import sys

import numpy as np
import twirl
from astropy.coordinates import SkyCoord
from astropy.io import fits
from astropy.stats import SigmaClip
from astropy.table import Table
from photutils.aperture import ApertureStats, CircularAnnulus, CircularAperture, aperture_photometry


def measure(frame_path, catalog_path, ra_deg, dec_deg):
    data, header = fits.getdata(frame_path, header=True)
    data = data.astype(float)
    stars = Table.read(catalog_path, format="ascii.csv")
    stars.sort("v_mag")
    places = SkyCoord(stars["ra"], stars["dec"], unit="deg")
    half_side_deg = min(data.shape) / 2 * 206.265 * header["XPIXSZ"] / header["FOCALLEN"] / 3600
    near = places.separation(SkyCoord(header["RA"], header["DEC"], unit="deg")).deg < half_side_deg
    stars, places = stars[near], places[near]

    peaks = twirl.find_peaks(data)
    wcs = twirl.compute_wcs(peaks[:20], np.column_stack([stars["ra"], stars["dec"]])[:12], 5)

    xy = np.column_stack(wcs.world_to_pixel(places[:100]))
    xy = np.vstack([wcs.world_to_pixel_values(ra_deg, dec_deg), xy])
    circles = CircularAperture(xy, 6)
    sky = ApertureStats(data, CircularAnnulus(xy, 10, 16), sigma_clip=SigmaClip()).median
    flux = aperture_photometry(data, circles)["aperture_sum"] - sky * circles.area
    mags = -2.5 * np.log10(flux)
    return mags[0] + np.nanmedian(stars["v_mag"][:100] - mags[1:])


if __name__ == "__main__":
    print(measure(*sys.argv[1:3], *map(float, sys.argv[3:])))
