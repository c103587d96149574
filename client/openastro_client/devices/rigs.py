"""Builds the drivers that the owner's file names. Nothing is connected yet."""

from openastro_client.config import EquipmentConfig
from openastro_client.devices.alpaca import AlpacaFilterWheel, AlpacaMount
from openastro_client.devices.alpaca_camera import AlpacaCamera
from openastro_client.devices.base import Rig
from openastro_client.devices.camera_controls import IndiControls
from openastro_client.devices.focusers import AlpacaFocuser, IndiFocuser
from openastro_client.devices.indi import IndiCamera, IndiFilterWheel, IndiMount
from openastro_client.devices.indi_link import IndiLink, IndiServer


def configured_rig(equipment: EquipmentConfig) -> Rig:
    return _alpaca_rig(equipment) if equipment.protocol == "alpaca" else _indi_rig(equipment)


def _alpaca_rig(equipment: EquipmentConfig) -> Rig:
    wheel = None
    if equipment.filter_wheel is not None:
        address = equipment.filter_wheel_address or equipment.address
        wheel = AlpacaFilterWheel(address, int(equipment.filter_wheel))
    focuser = None
    if equipment.focuser is not None:
        address = equipment.focuser_address or equipment.address
        focuser = AlpacaFocuser(address, int(equipment.focuser))
    camera = AlpacaCamera(equipment.camera_address or equipment.address, int(equipment.camera))
    return Rig(
        AlpacaMount(equipment.address, int(equipment.mount), equipment.coordinates),
        camera,
        wheel,
        focuser=focuser,
        controls=camera.controls,
    )


def _indi_rig(equipment: EquipmentConfig) -> Rig:
    servers: dict[str, IndiServer] = {}

    def link(own_address: str | None, device: int | str) -> IndiLink:
        address = own_address or equipment.address
        if address not in servers:
            servers[address] = IndiServer(address)
        return IndiLink(servers[address], str(device))

    def close() -> None:
        for server in servers.values():
            server.close()

    wheel = None
    if equipment.filter_wheel is not None:
        wheel = IndiFilterWheel(link(equipment.filter_wheel_address, equipment.filter_wheel))
    focuser = None
    if equipment.focuser is not None:
        focuser = IndiFocuser(link(equipment.focuser_address, equipment.focuser))
    camera = link(equipment.camera_address, equipment.camera)
    return Rig(
        IndiMount(link(None, equipment.mount), equipment.coordinates),
        IndiCamera(camera),
        wheel,
        close,
        focuser,
        IndiControls(camera),
    )
