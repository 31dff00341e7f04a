import gzip

import numpy as np
import pytest
from all_schedules import check_assignment

import fastfair as ff
from fastfair._io.formats.instances import read_swf


def job(number, run=10, allocated=2, requested=4, status=1, submit=0):
    return f"{number} {submit} -1 {run} {allocated} -1 -1 {requested} -1 -1 {status} 7" + " -1" * 6


def read(tmp_path, *lines):
    path = tmp_path / "log.swf"
    path.write_text("\n".join(lines))
    return read_swf(path)


def test_the_nasa_log_is_proven_within_a_thousandth(test_data):
    log = read_swf(test_data / "data" / "swf" / "NASA-iPSC-1993-3.1-cln.swf.gz")
    assert (len(log.job), log.machines, log.skipped) == (18_239, 128, 0)
    assert len(set(log.user)) == 69
    assert np.count_nonzero(log.run_time == 0) == 173
    for sizes in log.run_time, log.run_time * log.processors:
        result = ff.schedule(sizes, log.machines)
        check_assignment(result, sizes, 128)
        assert result.alpha <= 1.001
        assert result.loads.max() <= 1.001 * max(sizes.max(), sizes.sum() / 128)


def test_unknown_values(tmp_path):
    log = read(
        tmp_path,
        job(1, run=2.5, submit=-1),
        job(2, run=-1),
        job(5, allocated=-1, submit=9),
        job(6, allocated=-1, requested=-1),
    )
    assert log.job.tolist() == [1, 5, 6]
    assert log.run_time.tolist() == [2.5, 10, 10]
    np.testing.assert_array_equal(log.processors, [2, 4, np.nan])
    np.testing.assert_array_equal(log.submit_time, [np.nan, 9, 0])
    assert log.machines is None
    assert repr(log) == "<JobLog: 3 jobs, 1 skipped>"


def test_a_job_that_ran_in_pieces_counts_once(tmp_path):
    log = read(tmp_path, job(1, run=10), job(1, run=4, status=2), job(1, run=6, status=3))
    assert (log.run_time.tolist(), log.skipped) == ([10], 0)


@pytest.mark.parametrize(
    ("header", "machines"),
    [("; MaxProcs: 64\n; MaxNodes: 8", 64), (";MaxNodes:8", 8), ("; MaxProcs: -1", None)],
)
def test_the_header_gives_the_machines(tmp_path, header, machines):
    assert read(tmp_path, header, job(1)).machines == machines


def test_gzip_tabs_and_windows_line_ends(tmp_path):
    path = tmp_path / "log"
    text = "; Acknowledge: Zürich\r\n\r\n" + job(3).replace(" ", "\t") + " ; late\r\n"
    path.write_bytes(gzip.compress(text.encode("cp1252")))
    assert read_swf(path, encoding="cp1252").job.tolist() == [3]
    with pytest.raises(ff.InputError, match=r"line 1: .*encoding="):
        read_swf(path)


@pytest.mark.parametrize(
    "line",
    ["2 0 -1 10", job(2, "ten"), job(2, -5), job(2, "nan"), job(2, allocated=1.5), job("1e30")],
)
def test_a_bad_line_is_named(tmp_path, line):
    with pytest.raises(ff.InputError, match=f"line 3: expected a job of 18 .*got '{line[:9]}"):
        read(tmp_path, "; Version: 2.2", job(1), line)


def test_a_piece_of_a_job_needs_the_whole(tmp_path):
    with pytest.raises(ff.InputError, match="line 2: this is part of a job's run"):
        read(tmp_path, job(1), job(2, status=2))


@pytest.mark.parametrize("content", ["; MaxProcs: 4", job(1, run=-1)])
def test_a_log_without_jobs_is_refused(tmp_path, content):
    with pytest.raises(ff.InputError, match="no job with a known run time"):
        read(tmp_path, content)
