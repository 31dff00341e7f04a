import io
import re
import zipfile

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
    [
        ("#REF!", r"\[Links\], line 6: the capacity '#REF!'"),
        ("=2*5", "line 6: the capacity is a formula that was never computed"),
    ],
)
def test_a_cell_without_a_number_is_not_taken_as_empty(read, cell, message):
    with pytest.raises(ff.InputError, match=message):
        read(workbook(Links=[*LINKS, ["b", "c", cell]]), default_capacity=1)


def saved(rows, change):
    book = openpyxl.load_workbook(io.BytesIO(workbook(Links=rows)))
    change(book.active)
    book.save(content := io.BytesIO())
    return content.getvalue()


@pytest.mark.parametrize(
    "code", ['0.0 "Gbps"', r"0\G", '0" Gb/s";-0', "0 [$Gbps]", r"#,##0\ \G\b\p\s"]
)
def test_a_unit_in_a_number_format_is_refused_unless_the_heading_has_it(read, code):
    def formatted(heading):
        rows = [["source", "target", heading], ["a", "b", 2]]
        return saved(rows, lambda sheet: setattr(sheet["C2"], "number_format", code))

    for heading in ("capacity", "capacity (Mbps)"):
        with pytest.raises(ff.InputError, match=r"line 2: .*number format.*'unit': None"):
            read(formatted(heading))
        assert read(formatted(heading), columns={"unit": None}).capacity[0] == 2
    assert read(formatted("capacity (Gbps)")).capacity[0] == 2


def test_an_unknown_rate_in_a_number_format_is_refused_too(read):
    def formatted(code):
        return saved(LINKS, lambda sheet: setattr(sheet["C5"], "number_format", code))

    with pytest.raises(ff.InputError, match=r"line 5: .*number format"):
        read(formatted('0" Mo/s"'))
    assert read(formatted("0.00E+00")).capacity[-1] == read(formatted("# ?/?")).capacity[-1] == 5


def test_merged_cells_are_refused_in_the_table_but_not_in_a_title(read):
    assert read(saved(LINKS, lambda sheet: sheet.merge_cells("A1:C1"))).n_arcs == 4
    with pytest.raises(ff.InputError, match="line 5: the capacity is merged"):
        read(saved(LINKS, lambda sheet: sheet.merge_cells("C4:C5")), default_capacity=1)


@pytest.mark.parametrize(("stored", "asks"), [(0, 1), (0, 0), (10, 1)])
def test_a_stored_zero_is_a_placeholder_if_the_file_asks_for_a_calculation(read, stored, asks):
    original = zipfile.ZipFile(io.BytesIO(workbook(Links=[LINKS[2], ["a", "b", "=2*5"]])))
    with zipfile.ZipFile(content := io.BytesIO(), "w") as edited:
        for name in original.namelist():
            text = re.sub(r"<v ?/>|<v></v>", f"<v>{stored}</v>", original.read(name).decode())
            edited.writestr(name, text.replace('OnLoad="1"', f'OnLoad="{asks}"'))
    if asks and not stored:
        with pytest.raises(ff.InputError, match="never computed"):
            read(content.getvalue())
    else:
        assert read(content.getvalue()).capacity[0] == stored


def test_notes_and_formulas_beside_the_table_do_no_harm(read):
    rows = [*LINKS, ["Total", None, "=SUM(C4:C5)"]]
    assert read(workbook(Notes=[["Kept by us"], ["Ask first"]], Links=rows)).n_arcs == 4


def test_a_cell_far_away(read):
    with pytest.raises(ff.InputError, match="line 50000: found 16,384 fields"):
        read(saved(LINKS, lambda sheet: sheet.__setitem__("XFD50000", 1)))


def test_a_damaged_workbook(read):
    with pytest.raises(ff.InputError, match="damaged workbook"):
        read(workbook(Links=LINKS)[:-50])
