"""From a FITS file to a calibrated magnitude, in plain stages that need no database.

`stages` is the way in. It and the stages behind it load scipy and photutils, so a web process
imports only `errors`, `flags`, `results`, `fitsfile`, `header` and `catalogs`.
"""

# Stored with every derived value. Raise it when the same file would give another result.
PIPELINE_VERSION = "2.0"
