"""Made-up survey packets in Avro."""

import io

import fastavro

AVRO_TYPES = {int: "long", float: "double", str: "string", bytes: "bytes", bool: "boolean"}


def _type_of(name, value):
    if isinstance(value, list):
        return {"type": "array", "items": _type_of(f"{name}_item", value[0])}
    if isinstance(value, dict):
        fields = [{"name": key, "type": _type_of(f"{name}_{key}", v)} for key, v in value.items()]
        return {"type": "record", "name": name, "fields": fields}
    return AVRO_TYPES[type(value)]


def ztf_packet(thing):
    """It has brightened by a magnitude since the night before."""
    earlier = thing.candidate(candid=5, jd=thing.jd - 1, magpsf=thing.magnitude + 1)
    return {
        "objectId": thing.ztf_id,
        "candidate": thing.candidate(fwhm=float("nan")),
        "prv_candidates": [earlier],
        "cutoutScience": {"stampData": b"\0" * 1000},
    }


def rubin_packet(thing):
    return {"diaSource": thing.dia_source(), "cutoutDifference": b"\0" * 1000}


def container(*packets):
    """A file with each packet in a block of its own."""
    data = io.BytesIO()
    fastavro.writer(data, _type_of("alert", packets[0]), packets, sync_interval=1)
    return data.getvalue()


def schema_of(packet):
    return _type_of("alert", packet)
