"""Comparison stars for an observing plan, without an outside call while a site waits."""

import logging
from typing import Any

from celery import signature

from observations_app.pipeline.catalogs.comparisons import suggest_comparisons
from observations_app.pipeline.catalogs.configured import catalog_from_settings
from observations_app.pipeline.errors import CatalogUnavailableError
from openastro.core import redis
from openastro.core.queueing import enqueue

USUAL_RADIUS_DEG = 0.2
ASK_AGAIN_AFTER_S = 600

logger = logging.getLogger(__name__)


def comparison_stars(
    ra_deg: float,
    dec_deg: float,
    *,
    radius_deg: float = USUAL_RADIUS_DEG,
    magnitude: float | None = None,
    band: str = "V",
) -> list[dict[str, Any]]:
    """Return stars from local files or the cache. A field not yet known is fetched for later."""
    try:
        stars = suggest_comparisons(
            catalog_from_settings(),
            ra_deg,
            dec_deg,
            radius_deg=radius_deg,
            magnitude=magnitude,
            band=band,
        )
    except CatalogUnavailableError as error:
        logger.warning("No comparison stars: %s", error)
        return []
    if stars is None:
        key = f"reference-stars:{ra_deg:.2f}:{dec_deg:.2f}:{radius_deg:.2f}"
        if redis.attempt(lambda client: client.set(key, 1, nx=True, ex=ASK_AGAIN_AFTER_S)):
            enqueue(signature("observations.fetch_reference_stars"), ra_deg, dec_deg, radius_deg)
    return [
        {"catalog_id": s.catalog_id, "ra": s.ra, "dec": s.dec, "mag_catalog": s.mag_catalog}
        for s in stars or ()
    ]


def fetch_field(ra_deg: float, dec_deg: float, radius_deg: float) -> None:
    try:
        suggest_comparisons(
            catalog_from_settings(), ra_deg, dec_deg, radius_deg=radius_deg, fetch=True
        )
    except CatalogUnavailableError as error:
        logger.info("Reference stars were not fetched; a later plan asks again: %s", error)
