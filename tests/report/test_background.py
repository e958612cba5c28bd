import os
import signal

import pytest

from parkwatt.report.background import meanwhile


@pytest.mark.parametrize("fork", [False, True])
def test_the_work_is_done_once_by_the_blocks_end_and_its_error_is_raised(tmp_path, fork):
    def work():
        with (tmp_path / "file").open("a") as file:
            return file.write("done")

    with meanwhile(work, fork) as result:
        assert result() == 4
    assert (tmp_path / "file").read_text() == "done"
    with pytest.raises(FileNotFoundError), meanwhile((tmp_path / "no/such").touch, fork):
        pass


@pytest.mark.skipif(not hasattr(signal, "SIGCHLD"), reason="Windows has no such signal")
def test_the_work_is_done_here_where_ended_children_are_cleared_away():
    before = signal.signal(signal.SIGCHLD, signal.SIG_IGN)
    try:
        with meanwhile(os.getpid, fork=True) as result:
            assert result() == os.getpid()
    finally:
        signal.signal(signal.SIGCHLD, before)
