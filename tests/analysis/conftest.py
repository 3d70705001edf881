import pytest

from adrf_robust_dml.analysis.fitting import analyse
from adrf_robust_dml.analysis.request import Request
from adrf_robust_dml.analysis.roles import assign_roles
from adrf_robust_dml.intake.tables import read_table


@pytest.fixture
def analysed(tmp_path):
    """The analysis of a table whose dose is t and whose outcome is y."""

    def run(table, **options):
        table.to_csv(tmp_path / "data.csv", index=False)
        request = Request(treatment=["t"], outcome="y", **options)
        study = assign_roles(read_table(tmp_path / "data.csv", ["t", "y"]), request)
        return analyse(study, request, on_stage=lambda _: None)

    return run
