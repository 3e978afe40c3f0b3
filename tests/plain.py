"""EPANET's own toolkit on a file, with none of Pipesmith in between."""

import struct
import warnings
from typing import NamedTuple

from epanet import toolkit as en


class PlainRun(NamedTuple):
    """In the file's units. `pumps` has each one's hours, kWh and cost from the binary output."""

    times: list[int]
    heads: dict[str, list[float]]
    flows: dict[str, list[float]]
    pumps: dict[str, tuple[float, float, float]]


def run_plainly(inp, folder):
    paths = [str(folder / name) for name in ("plain.inp", "plain.rpt", "plain.out")]
    (folder / "plain.inp").write_bytes(inp)
    project = en.createproject()
    en.open(project, *paths)
    nodes = [en.getnodeid(project, n + 1) for n in range(en.getcount(project, en.NODECOUNT))]
    links = [en.getlinkid(project, n + 1) for n in range(en.getcount(project, en.LINKCOUNT))]
    run = PlainRun([], {node: [] for node in nodes}, {link: [] for link in links}, {})
    hours = en.gettimeparam(project, en.DURATION) / 3600 or 1
    with warnings.catch_warnings(action="ignore"):
        en.openH(project)
        en.initH(project, en.SAVE)
        while not run.times or en.nextH(project):
            run.times.append(en.runH(project))
            for index, node in enumerate(nodes, start=1):
                run.heads[node].append(en.getnodevalue(project, index, en.HEAD))
            for index, link in enumerate(links, start=1):
                run.flows[link].append(en.getlinkvalue(project, index, en.FLOW))
        en.closeH(project)
        en.saveH(project)
    en.close(project)
    en.deleteproject(project)

    data = (folder / "plain.out").read_bytes()
    _, _, _, tanks, _, pumps = struct.unpack_from("6i", data)
    first = 884 + 36 * len(nodes) + 52 * len(links) + 8 * tanks
    for at in range(first, first + 28 * pumps, 28):
        link, percent_on, _, _, mean_kw, _, daily_cost = struct.unpack_from("i6f", data, at)
        running = percent_on / 100 * hours
        run.pumps[links[link - 1]] = running, mean_kw * running, daily_cost * hours / 24
    return run
