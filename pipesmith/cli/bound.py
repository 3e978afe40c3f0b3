import pipesmith as ps
from pipesmith.api.given import also_reading
from pipesmith.cli.flags import Overrides, ProblemName, Search
from pipesmith.cli.output import Output, showing_progress


def bound(name: ProblemName, overrides: Overrides, search: Search, output: Output) -> None:
    """Find a design, a proven lower bound on the cost, and the gap between them."""
    problem = overrides.load(name)
    output.prepare(also_reading(problem, search.start))
    with showing_progress() as progress:
        result = ps.bound(problem, progress=progress, autosave=output.out, **vars(search))
    output.finish(result)
