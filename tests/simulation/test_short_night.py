from tests.factories import NIGHT
from tests.simulation.night import AlonePolicy, NetworkPolicy, Simulation
from tests.simulation.results import results
from tests.simulation.world import make_world


def test_the_network_neither_herds_nor_flaps(db, time_machine):
    time_machine.move_to(NIGHT, tick=False)
    world = make_world(NIGHT, site_count=16, target_count=200, hours=2, seed=3)
    ours, alone = (
        results(world, Simulation(world, policy).run())
        for policy in (NetworkPolicy(), AlonePolicy())
    )
    assert ours.duplicated < 0.15 < alone.duplicated
    assert ours.on_cadence_at_end > alone.on_cadence_at_end
    assert ours.switches_per_hour <= 20
    assert ours.flaps < 10
