"""Each source's real class labels, and the alert type that each stands for.

Labels are matched whole: by substring, "dwarf nova" and "supernova" would both be novae.
"""

import re

from alerts_app.normalized import AlertType as Type


def _table(labels: dict[Type, str]) -> dict[str, Type]:
    return {
        name.strip().lower(): kind for kind, names in labels.items() for name in names.split(",")
    }


# TNS, and Gaia Science Alerts, which shares most of its words.
REPORTED = _table(
    {
        Type.SUPERNOVA: "SN, SN I, SN I-faint, SN I-rapid, SLSN, SLSN-I, SLSN-R, SN Ca-rich",
        Type.SUPERNOVA_II: "SLSN-II",
        Type.KILONOVA_CANDIDATE: "Kilonova",
        Type.GRB_AFTERGLOW: "Afterglow",
        Type.NOVA: "Nova",
        Type.CV: "CV, XRB",
        Type.SYMBIOTIC_NOVA: "Symbiotic star, Symbiotic",
        Type.AGN: "AGN, QSO, BL Lac, Blazar",
        Type.YSO: "YSO",
        Type.MICROLENSING_EVENT: "ULENS, Microlensing",
        Type.VARIABLE_STAR: "Varstar, Star, dM, dK, M dwarf, RCrB, WR, WR-WN, WR-WC, WR-WO",
        Type.ASTEROID: "SSO",
        Type.OTHER: "FRB, Galaxy, Light-Echo, Std-spec",
    }
)
# Subtypes such as "SN Ia-91T-like" and "SN IIn-pec" follow their family.
SUPERNOVA_FAMILY = re.compile(r"sn ?(ii|ia|ib|ic)")
FAMILIES = {
    "ia": Type.SUPERNOVA_IA,
    "ii": Type.SUPERNOVA_II,
    "ib": Type.SUPERNOVA_IBC,
    "ic": Type.SUPERNOVA_IBC,
}

ALERCE = _table(
    {
        Type.SUPERNOVA: "SN, SLSN",
        Type.SUPERNOVA_IA: "SNIa",
        Type.SUPERNOVA_II: "SNII, SNIIn",
        Type.SUPERNOVA_IBC: "SNIbc, SESN",
        Type.AGN: "AGN, QSO, Blazar",
        Type.CV: "CV/Nova",
        Type.YSO: "YSO",
        Type.MICROLENSING_EVENT: "Microlensing",
        Type.VARIABLE_STAR: "VS, LPV, E, EA, EB/EW, DSCT, RRL, RRLab, RRLc, RSCVn, CEP, "
        "Periodic-Other",
        Type.ASTEROID: "asteroid",
        Type.OTHER: "bogus, satellite",
    }
)

# Fink's own classes and tags, and the SIMBAD types that it passes on, long and short.
FINK = _table(
    {
        Type.SUPERNOVA: "SN candidate, SLSN candidate, most_likely_sn, sn_near_galaxy_candidate, "
        "SN, SN*, Supernova",
        Type.SUPERNOVA_IA: "Early SN Ia candidate",
        # Nearly all are false, and a kilonova would interrupt every site.
        Type.TRANSIENT: "Kilonova candidate",
        Type.MICROLENSING_EVENT: "Microlensing candidate, LensingEv",
        Type.ASTEROID: "Solar System MPC, Solar System candidate",
        Type.OTHER: "Tracklet",
        Type.CV: "CataclyV*, CV*, CV?, Candidate_CV*, CataclyV*_Candidate, DwarfNova, Nova-like",
        Type.NOVA: "Nova, No*",
        Type.SYMBIOTIC_NOVA: "Symbiotic*, Sy*",
        Type.AGN: "AGN, AG?, AGN_Candidate, QSO, Q?, QSO_Candidate, Blazar, Bla, BLLac, BLL, "
        "Seyfert, Seyfert_1, Seyfert_2, Seyfert1, Seyfert2, Sy1, Sy2, LINER, Blazar high state",
        Type.YSO: "YSO, Y*O, Y*?, Candidate_YSO, YSO_Candidate, TTau*, TT*, Orion_V*, OrionV*, Or*",
        Type.VARIABLE_STAR: "RRLyr, RRLyrae, RR*, EB*, EclBin, Candidate_EB*, EB*_Candidate, LPV*, "
        "LP*, LongPeriodV*, Candidate_LP*, LP*_Candidate, Mira, Mi*, V*, Variable*, PulsV*, Pu*, "
        "Cepheid, deltaCep, Ce*, PulsV*delSct, delSctV*, dS*, RSCVn, RS*, BYDra, BY*, RotV*, C*",
    }
)

# Lasair's Sherlock judges by what the catalogues hold at the position.
SHERLOCK = _table(
    {Type.SUPERNOVA: "SN", Type.AGN: "AGN", Type.CV: "CV", Type.VARIABLE_STAR: "VS, BS"}
)

ANTARES_TAGS = _table(
    {
        Type.CV: "dwarf_nova_outburst",
        Type.SUPERNOVA: "SN_candies",
        Type.ASTEROID: "sso_confirmed, sso_candidates",
    }
)

# VSX, most eventful first: a type such as "NR+ELL" is named after its most eventful part.
VSX = _table(
    {
        Type.RECURRENT_NOVA: "NR",
        Type.NOVA: "N, NA, NB, NC",
        Type.SYMBIOTIC_NOVA: "ZAND",
        Type.CV: "UG, UGSS, UGSU, UGWZ, UGZ, UGER, NL, VY, AM, DQ, IBWD, CV, CBSS, LMXB, XN",
        Type.MICROLENSING_EVENT: "Microlens",
        Type.AGN: "AGN, QSO, BLLAC",
        Type.YSO: "YSO, TTS, CTTS, WTTS, FUOR, EXOR, UXOR, IN, INA, INB, INS, INSA, INSB, INT, IT",
        Type.TRANSIENT: "Transient, VAR, MISC, *",
    }
)


def type_in(table: dict[str, Type], label: str) -> Type:
    """A label that the table lacks is a plain transient."""
    return table.get(label.lower(), Type.TRANSIENT)


def reported_type(label: str) -> Type:
    family = SUPERNOVA_FAMILY.match(label.lower())
    return FAMILIES[family[1]] if family else type_in(REPORTED, label)


def vsx_type(label: str) -> Type:
    if label.upper().startswith(("SN", "SLSN")):
        return reported_type(label.rstrip(":"))
    parts = {part.strip(" :").lower() for part in re.split(r"[+/|]", label)}
    known = (kind for name, kind in VSX.items() if name in parts)
    return next(known, Type.VARIABLE_STAR if label else Type.TRANSIENT)
