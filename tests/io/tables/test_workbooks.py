import pytest
from file_samples import arcs, users, workbook, write_files

import fastfair as ff

openpyxl = pytest.importorskip("openpyxl")

LINKS = [["Backbone"], [], ["source", "target", "capacity"], ["a", "b", 1.125], ["b", "#1", 5]]
DEMANDS = [[None, "a", "b"], ["a", None, 3], ["b", None, None]]


@pytest.fixture
def read(tmp_path):
    return lambda *contents, **options: ff.read(*write_files(tmp_path, *contents), **options)


def test_the_only_sheet_with_content_is_read(read):
    flow = read(workbook(Empty=[], Links=[*LINKS, ["#1", "c", 2]]), directed=True)
    assert arcs(flow) == {("a", "b"): 1.125, ("b", "#1"): 5, ("#1", "c"): 2}


def test_sheets_are_chosen_not_guessed(read):
    both = workbook(Links=LINKS, Demands=DEMANDS)
    with pytest.raises(ff.InputError, match=r"sheets 'Links', 'Demands'.*sheet="):
        read(both)
    with pytest.raises(ff.InputError, match="no sheet 'Kanten'"):
        read(both, sheet="Kanten")
    assert users(read(both, both, sheet=("Links", 1))) == {("a", "b"): 3}


@pytest.mark.parametrize(
    ("cell", "message"),
    [("#REF!", r"\[Links\], line 6: the capacity '#REF!'"), ("=2*5", "formula in C6 has no")],
)
def test_a_cell_without_a_number_is_not_taken_as_empty(read, cell, message):
    with pytest.raises(ff.InputError, match=message):
        read(workbook(Links=[*LINKS, ["b", "c", cell]]), default_capacity=1)


def test_a_unit_in_the_format_and_a_cell_far_away(tmp_path):
    book = openpyxl.Workbook()
    for row in LINKS[2:4]:
        book.active.append(row)
    book.active["C2"].number_format = '0.0 "Gbps"'
    book.save(tmp_path / "a.xlsx")
    assert ff.read(tmp_path / "a.xlsx").capacity[0] == 1.125e9
    book.active["XFD50000"] = 1
    book.save(tmp_path / "a.xlsx")
    with pytest.raises(ff.InputError, match="line 50000: found 16,384 fields"):
        ff.read(tmp_path / "a.xlsx")


def test_a_damaged_workbook(read):
    with pytest.raises(ff.InputError, match="damaged workbook"):
        read(workbook(Links=LINKS)[:-50])
