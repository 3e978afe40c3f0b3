"""What a simulation adds up over time: energy, unmet demand, and how long tanks are dry."""

from pipesmith.hydraulics.compiled import subroutine
from pipesmith.hydraulics.evaluator import DRY
from pipesmith.hydraulics.kernel.curves import bounded
from pipesmith.hydraulics.kernel.equipment import (
    CHECK_VALVE,
    CLOSED,
    POWERED_PUMP,
    Meters,
    Switches,
    Table,
)
from pipesmith.hydraulics.kernel.lanes import (
    Lanes,
    exp2,
    load,
    log2,
    singles,
    store,
    store_where,
    where,
)
from pipesmith.problem import Floats
from pipesmith.problem.arrays import Singles


@subroutine
def reset_meters(meters: Meters) -> None:
    for meter in meters:
        for row in range(len(meter)):
            store(meter, row, 0)


@subroutine
def find_power(
    devices: Table,
    points: Floats,
    switches: Switches,
    flows: Singles,
    losses: Singles,
    meters: Meters,
) -> None:
    """Weight · q h / η. Away from full speed, a pump with a curve of η is less efficient."""
    for number, pump in enumerate(devices):
        if CHECK_VALVE < pump.kind <= POWERED_PUMP:
            flow, speed = abs(load(flows, pump.link)), max(load(switches.setting, number), 1e-6)
            efficiency = singles(bounded(points, pump.efficiency_span, flow / speed))
            if pump.efficiency_span[1] > pump.efficiency_span[0] + 1:
                efficiency = 1 - (1 - efficiency) * exp2(-0.1 * log2(speed))
            power = (
                pump.weight * flow * abs(load(losses, pump.link)) / min(max(efficiency, 0.01), 1)
            )
            store(meters.power, number, where(load(switches.status, number) > CLOSED, power, 0))


@subroutine
def run_meters(
    outlets: Table, demand: Singles, flow: Singles, meters: Meters, seconds: Lanes, due: Lanes
) -> None:
    for number in range(len(meters.power)):
        used = load(meters.energy, number) + seconds * load(meters.power, number)
        store_where(due, meters.energy, number, used)
    for number, outlet in enumerate(outlets):
        wanted = demand[outlet.node]
        if outlet.full_at and wanted > 0:
            withheld = min(-load(flow, outlet.link), wanted)
            store_where(due, meters.wanted, number, load(meters.wanted, number) + seconds * wanted)
            store_where(
                due, meters.withheld, number, load(meters.withheld, number) + seconds * withheld
            )


@subroutine
def watch_tanks(
    tanks: Table, before: Singles, after: Floats, meters: Meters, share: Lanes, due: Lanes
) -> None:
    """For a step of this `share` of the duration: heads by node `before`, and by tank `after`."""
    for number, tank in enumerate(tanks):
        head = load(before, tank.node)
        fallen = load(meters.fallen, number) + max(head - load(after, number), 0)
        store_where(due, meters.fallen, number, fallen)
        is_dry = due & (head < tank.min_head + DRY)
        store_where(is_dry, meters.dry, number, load(meters.dry, number) + share)
