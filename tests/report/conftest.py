import pytest
from report.runs import awkward

from parkwatt.report.run.run_page import write_run_report


@pytest.fixture(scope="session")
def awkward_page(tmp_path_factory):
    return write_run_report(awkward(), tmp_path_factory.mktemp("awkward"))
