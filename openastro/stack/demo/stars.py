"""The demo's targets. Names, places and periods are real; the light curves are invented."""

import math
import zlib
from dataclasses import dataclass
from datetime import datetime

from targets_app.models.target import TargetType

SECONDS_PER_DAY = 86_400
RISE_SHARE_OF_PERIOD = 0.2
ECLIPSE_SHARE_OF_PERIOD = 0.06
WANDERING_PERIODS_DAYS = (0.031, 0.37, 2.9)

PULSATOR, BINARY = TargetType.VARIABLE_STAR, TargetType.ECLIPSING_BINARY
HOST, NOVA = TargetType.EXOPLANET_HOST, TargetType.RECURRENT_NOVA
CV, BLAZAR = TargetType.CV, TargetType.BLAZAR


@dataclass(frozen=True)
class Star:
    name: str
    target_type: TargetType
    ra_deg: float
    dec_deg: float
    brightest_mag: float
    amplitude_mag: float
    period_days: float | None = None

    def magnitude_at(self, moment: datetime) -> float:
        # The name fixes the phase, so that a restart continues the same curve.
        days = moment.timestamp() / SECONDS_PER_DAY + zlib.crc32(self.name.encode()) % 1000
        return self.brightest_mag + self.amplitude_mag * self._dimming(days)

    def _dimming(self, days: float) -> float:
        """From 0 at its brightest to 1 at its faintest."""
        if self.period_days is None:
            waves = [math.sin(math.tau * days / period) for period in WANDERING_PERIODS_DAYS]
            return (1 + sum(waves) / len(waves)) / 2
        phase = days / self.period_days % 1
        if self.target_type in (BINARY, HOST):
            steepness = 6 if self.target_type == HOST else 2
            return math.exp(-(abs((phase - 0.5) / ECLIPSE_SHARE_OF_PERIOD) ** steepness))
        rise = phase / RISE_SHARE_OF_PERIOD
        swing = rise if rise < 1 else (1 - phase) / (1 - RISE_SHARE_OF_PERIOD)
        return (1 + math.cos(math.pi * swing)) / 2


STARS = (
    Star("RR Lyr", PULSATOR, 291.366, 42.784, 7.1, 1.0, 0.56684),
    Star("XZ Cyg", PULSATOR, 293.122, 56.388, 8.9, 1.3, 0.4666),
    Star("RR Cet", PULSATOR, 23.034, 1.342, 9.1, 1.0, 0.55303),
    Star("RR Leo", PULSATOR, 151.931, 23.992, 9.9, 1.3, 0.45239),
    Star("CY Aqr", PULSATOR, 339.449, 1.534, 10.4, 0.7, 0.061038),
    Star("DY Peg", PULSATOR, 347.213, 17.216, 10.0, 0.6, 0.072926),
    Star("SX Phe", PULSATOR, 356.637, -41.582, 6.8, 0.7, 0.054964),
    Star("AE UMa", PULSATOR, 144.222, 44.067, 10.9, 0.6, 0.086017),
    Star("YZ Boo", PULSATOR, 231.029, 36.867, 10.3, 0.5, 0.104092),
    Star("EH Lib", PULSATOR, 224.733, -0.948, 9.4, 0.6, 0.088413),
    Star("AI Vel", PULSATOR, 123.521, -44.576, 6.2, 0.6, 0.111574),
    Star("RS Gru", PULSATOR, 325.768, -48.190, 7.9, 0.6, 0.147011),
    Star("AD CMi", PULSATOR, 118.197, 1.597, 9.2, 0.3, 0.122974),
    Star("RZ Cas", BINARY, 42.231, 69.634, 6.2, 1.5, 1.19525),
    Star("U Cep", BINARY, 15.577, 81.876, 6.8, 2.4, 2.4931),
    Star("U Sge", BINARY, 289.702, 19.610, 6.5, 2.8, 3.38062),
    Star("WASP-12", HOST, 97.637, 29.672, 11.6, 0.015, 1.09142),
    Star("HAT-P-32", HOST, 31.043, 46.688, 11.3, 0.024, 2.150008),
    Star("HD 189733", HOST, 300.182, 22.711, 7.7, 0.026, 2.218575),
    Star("TrES-3", HOST, 268.029, 37.546, 12.4, 0.027, 1.306186),
    Star("WASP-4", HOST, 353.563, -42.062, 12.5, 0.028, 1.338231),
    Star("WASP-19", HOST, 148.417, -45.659, 12.3, 0.022, 0.788839),
    Star("WASP-43", HOST, 154.908, -9.806, 12.4, 0.028, 0.813475),
    Star("T CrB", NOVA, 239.876, 25.920, 9.8, 0.4),
    Star("RS Oph", NOVA, 267.555, -6.708, 10.9, 0.5),
    Star("SS Cyg", CV, 325.678, 43.586, 11.3, 0.9),
    Star("U Gem", CV, 118.772, 22.001, 13.9, 0.6),
    Star("Z Cam", CV, 126.305, 73.111, 11.2, 1.2),
    Star("AM Her", CV, 274.055, 49.868, 12.8, 0.8),
    Star("EX Hya", CV, 193.101, -29.249, 12.9, 0.6),
    Star("VW Hyi", CV, 62.297, -71.295, 13.4, 0.6),
    Star("FU Ori", TargetType.YSO, 86.343, 9.070, 9.6, 0.1),
    Star("S Dor", PULSATOR, 79.560, -69.250, 9.5, 0.1),
    Star("RY Sgr", PULSATOR, 289.137, -33.522, 6.4, 0.2),
    Star("3C 273", BLAZAR, 187.278, 2.052, 12.8, 0.1),
    Star("BL Lac", BLAZAR, 330.680, 42.278, 13.2, 0.8),
    Star("Mrk 421", BLAZAR, 166.114, 38.209, 12.9, 0.4),
    Star("PKS 2155-304", BLAZAR, 329.717, -30.226, 13.2, 0.5),
)
