"""`openastro up`. Its options shape the settings, so they are read before Django starts."""

import argparse
import os
import signal
import sys
from pathlib import Path

import django

from openastro.stack.address import EVERY_INTERFACE, Address
from openastro.stack.services import embedded_services

PARTS = ("web", "workers", "alerts", "default", "feeds", "frames", "beat", "consumers")
MAX_PORT = 65535


def main(arguments: list[str]) -> None:
    options = _parser().parse_args(arguments)
    address = Address(options.host, options.port)
    if "web" in options.only:
        address.listen().close()  # a busy port is reported before anything starts
    _shape_settings(address, offline=options.offline)
    for stop_signal in (signal.SIGINT, signal.SIGTERM):
        signal.signal(stop_signal, lambda *_: sys.exit(0))
    with embedded_services() as services:
        django.setup()
        from openastro.stack.server import serve

        serve(options.only, address, services, options.alive_file)


def _shape_settings(address: Address, *, offline: bool) -> None:
    if offline:
        os.environ["OPENASTRO_OFFLINE"] = "1"
    hosts = os.environ.get("OPENASTRO_ALLOWED_HOSTS", "").strip()
    if not os.environ.get("OPENASTRO_PUBLIC_URL", "").strip():
        os.environ["OPENASTRO_PUBLIC_URL"] = address.url
        if address.host in EVERY_INTERFACE:
            # Nothing tells us the names by which others know this machine.
            hosts = hosts or "*"
    # A load balancer's health check asks for the machine by its address.
    os.environ["OPENASTRO_ALLOWED_HOSTS"] = f"{hosts},{address.url_host}"


def add_address_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--host", default="127.0.0.1", help="address to listen on (%(default)s)")
    parser.add_argument("--port", type=_port, default=8000, help="port to listen on (%(default)s)")


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="openastro up",
        description="Start every process of the server. Ctrl-C or SIGTERM stops them all.",
    )
    add_address_arguments(parser)
    parser.add_argument("--offline", action="store_true", help="make no outside connection")
    parser.add_argument(
        "--only",
        type=_parts,
        default=set(PARTS),
        metavar="PART,...",
        help=f"start only these of: {', '.join(PARTS)} (workers: one for each of the four queues)",
    )
    parser.add_argument(
        "--alive-file",
        type=Path,
        metavar="PATH",
        help="touch this file each second while every process runs, for a container's health check",
    )
    return parser


def _port(text: str) -> int:
    if not (text.isdecimal() and 1 <= int(text) <= MAX_PORT):
        raise argparse.ArgumentTypeError(f"a port is a number from 1 to {MAX_PORT}")
    return int(text)


def _parts(text: str) -> set[str]:
    parts = {part.strip() for part in text.split(",")}
    if unknown := parts.difference(PARTS):
        raise argparse.ArgumentTypeError(f"{unknown.pop()!r} is not one of {', '.join(PARTS)}")
    return parts
