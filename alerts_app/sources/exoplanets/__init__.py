"""Catalogues of transit ephemerides: ExoClock and the NASA Exoplanet Archive."""
