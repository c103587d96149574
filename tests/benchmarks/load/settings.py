"""The product's settings, with one more route: the yardstick for a poll."""

from openastro.settings import *  # noqa: F403

ROOT_URLCONF = "tests.benchmarks.load.urls"
