"""What a simulation adds up over time: energy, unmet demand, and how long tanks are dry."""

from pipesmith.hydraulics.compiled import subroutine
from pipesmith.hydraulics.evaluator import DRY
from pipesmith.hydraulics.kernel.curves import bounded
from pipesmith.hydraulics.kernel.equipment import (
    CLOSED,
    MIN_HEAD,
    PUMP,
    Equipment,
    Meters,
    Storage,
    Switches,
    Table,
)
from pipesmith.hydraulics.kernel.lanes import (
    Lanes,
    any_lane,
    doubles,
    exp2,
    load,
    log2,
    singles,
    store,
    store_where,
    where,
)
from pipesmith.problem.arrays import Singles


@subroutine
def reset_meters(meters: Meters) -> None:
    for meter in meters:
        for row in range(len(meter)):
            store(meter, row, 0)


@subroutine
def find_power(
    equipment: Equipment, switches: Switches, flows: Singles, losses: Singles, meters: Meters
) -> None:
    """Weight · q h / η. Away from full speed, a pump with a curve of η is less efficient."""
    for number, pump in enumerate(equipment.devices):
        if pump.kind == PUMP:
            flow, speed = abs(load(flows, pump.link)), max(load(switches.setting, number), 1e-6)
            is_open, efficiency = load(switches.status, number) > CLOSED, singles(1)
            for row in range(pump.pump_span[0], pump.pump_span[1]):
                runs = is_open & (load(switches.pump, number) == row)
                if any_lane(runs):
                    span = equipment.pumps[row].efficiency_span
                    own = singles(bounded(equipment.points, span, flow / speed))
                    if span[1] > span[0] + 1:
                        own = 1 - (1 - own) * exp2(-0.1 * log2(speed))
                    efficiency = where(runs, min(max(own, 0.01), 1), efficiency)
            power = pump.weight * flow * abs(load(losses, pump.link)) / efficiency
            store(meters.power, number, where(is_open, power, 0))


@subroutine
def meter_energy(
    equipment: Equipment, meters: Meters, pattern_step: int, seconds: Lanes, due: Lanes
) -> None:
    together, rate = doubles(0), doubles(0)
    for number, pump in enumerate(equipment.devices):
        if pump.kind == PUMP:
            power, (first, stop) = load(meters.power, number), pump.tariff_span
            store_where(due, meters.energy, number, load(meters.energy, number) + seconds * power)
            together += power
            rate += power * equipment.tariffs.prices[first + pattern_step % (stop - first)]
    store_where(due, meters.spent, 0, load(meters.spent, 0) + seconds * rate)
    store_where(due & (seconds > 0), meters.peak, 0, max(together, load(meters.peak, 0)))


@subroutine
def meter_deliveries(
    outlets: Table, demand: Singles, flow: Singles, meters: Meters, seconds: Lanes, due: Lanes
) -> None:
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
    tanks: Table, before: Singles, storage: Storage, meters: Meters, share: Lanes, due: Lanes
) -> None:
    """For a step of this `share` of the duration, with the heads by node `before` it."""
    for number, tank in enumerate(tanks):
        head = load(before, tank.node)
        fallen = load(meters.fallen, number) + max(head - load(storage.head, number), 0)
        store_where(due, meters.fallen, number, fallen)
        is_dry = due & (head < load(storage.shape[MIN_HEAD], number) + DRY)
        store_where(is_dry, meters.dry, number, load(meters.dry, number) + share)
