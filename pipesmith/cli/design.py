from functools import partial

import pipesmith as ps
from pipesmith.api.given import also_reading
from pipesmith.cli.flags import Method, Overrides, ProblemName, Scheduler, Search
from pipesmith.cli.output import Output, showing_progress


def design(
    name: ProblemName,
    overrides: Overrides,
    how: Method,
    search: Search,
    output: Output,
    scheduler: Scheduler = None,
) -> None:
    """Find the least-cost design."""
    problem = overrides.load(name)
    output.prepare(also_reading(problem, search.start))
    find = ps.design if scheduler is None else partial(ps.islands, scheduler=scheduler)
    with showing_progress() as progress:
        result = find(
            problem,
            method=how.method,
            parameters=how.parameters,
            progress=progress,
            autosave=output.out,
            **vars(search),
        )
    output.finish(result)
