"""What Fink adds to a survey's alert: its classes and its cross-matches."""

import re
from typing import Any

from alerts_app.normalized import AlertType, ClassRank, NormalizedAlert
from alerts_app.sources import classes, fields
from alerts_app.sources.names import tns_identity

ORIGIN = re.compile(r"^\((TNS|SIMBAD|CTA)\) ")
# The broad classes of CATS, Fink's classifier of Rubin light curves.
CATS_CLASSES = {
    "11": ("SN-like", AlertType.SUPERNOVA),
    "21": ("Periodic", AlertType.VARIABLE_STAR),
    "22": ("Non-periodic", AlertType.AGN),
}


def classify(alert: NormalizedAlert, fink_class: Any, tns_type: Any) -> None:
    label, reported = fields.label(fink_class), fields.label(tns_type)
    bare = ORIGIN.sub("", label)
    if label.startswith("(TNS)"):
        reported = reported or fields.label(bare)
    if reported:
        # Second-hand and matched by position, so TNS's own word outranks it.
        alert.classification, alert.class_rank = reported, ClassRank.CATALOG
        alert.alert_type = classes.reported_type(reported)
    else:
        alert.classification = label
        alert.alert_type = classes.type_in(classes.FINK, bare)


def classify_rubin(alert: NormalizedAlert, added: dict[str, Any], tag: Any = None) -> None:
    """`added` has Fink's fields as its REST service names them: `xm_tns_type` and so on."""
    classify(alert, added.get("xm_simbad_otype"), added.get("xm_tns_type"))
    if alert.alert_type == AlertType.TRANSIENT and alert.class_rank != ClassRank.CATALOG:
        classify(alert, tag, None)
        cats = CATS_CLASSES.get(fields.identifier(added.get("clf_cats_class")))
        if cats and alert.alert_type == AlertType.TRANSIENT:
            alert.classification, alert.alert_type = cats
    alert.cross_ids, alert.aliases = tns_identity(fields.label(added.get("xm_tns_fullname")))
    if first_mjd := fields.number(added.get("firstDiaSourceMjdTaiFink")):
        alert.discovery_time = fields.from_mjd_tai(first_mjd)
