"""Linear rows under `--agents`."""

from support.linear import FAMILIES

from diagsdp._inputs.linear_list import with_linear_rows
from diagsdp._inputs.objects import as_instance
from diagsdp._results.folder import write_result
from diagsdp._results.verify import verify


def test_the_agents_give_the_bound_and_the_caller_meets_the_rows(tmp_path):
    model = FAMILIES["capacities"](32, 0)
    result = model.solve(agents=2, max_iterations=60, offset=10)
    assert result.agents == 2 and model.allows(result.assignment)
    assert result.bound <= result.value == model.by_highs(60) + 10
    write_result(tmp_path, result)
    assert verify(with_linear_rows(as_instance(model.objective, "Q"), model.linear), tmp_path) == []
