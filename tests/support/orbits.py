"""Made-up asteroids and comets, in the Minor Planet Center's formats."""

from openastro.sky.orbits import Elements, daily_motion_deg

EPOCH_JD = 2_461_400.5
"""2026-12-26, which the MPC packs as K26CQ."""


def asteroid_line(packed="A1234", name="(101234) Testa", anomaly=5.0, h=" 9.10", u=0, axis=2.4):
    return (
        f"{packed:7} {h:5}  0.15 K26CQ {anomaly:9.5f}   40.00000   45.00000    9.00000  0.1000000 "
        f"{daily_motion_deg(axis):11.8f} {axis:11.7f}  {u} MPO123456  1000  20 1999-2026 "
        f"0.50 M-v 3Ek MPCLINUX   0000 {name:>15}             20261001"
    )


def comet_line(e=1.000321, name="C/2026 T1 (Van Testen-Li)", epoch="20261226"):
    return (
        f"    CK26T010  2027 02  3.2500  1.200000  {e:8.6f}   60.0000   50.0000   30.0000  "
        f"{epoch:8}   6.0  4.0  {name:56} MPEC 2026-X12"
    )


def elements(**changes):
    usual = {
        "name": "(101234) Testa",
        "epoch_jd": EPOCH_JD,
        "perihelion_jd": EPOCH_JD - 20,
        "perihelion_au": 2.16,
        "eccentricity": 0.1,
        "inclination_deg": 9.0,
        "node_deg": 45.0,
        "perihelion_argument_deg": 40.0,
        "absolute_magnitude": 9.1,
    }
    return Elements(**usual | changes)


def orbit_reply(q=2.17, epoch_mjd=61_400.0):
    """As the MPC's orbit service answers. Its list of coefficients may go on past the six."""
    orbit = {
        "COM": {
            "coefficient_names": ["q", "e", "i", "node", "argperi", "peri_time", "yarkovsky"],
            "coefficient_values": [q, 0.1, 9.0, 45.0, 40.0, 61_380.0, -0.001],
        },
        "epoch_data": {"epoch": epoch_mjd, "timeform": "MJD", "timesystem": "TDT"},
        "magnitude_data": {"H": 9.3, "G": None},
        "orbit_fit_statistics": {"U_param": 1.0},
    }
    return [{"mpc_orb": [orbit]}, 200]
