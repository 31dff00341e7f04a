import pytest

import fastfair as ff
from fastfair._io.formats.job_sizes import parse_sizes
from fastfair._io.text.records import Document


def parse(text, column=None, decimal=None):
    return parse_sizes(Document("jobs", text), column, decimal, []).tolist()


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("3\n200\n\n1.5\n", {}),
        ("# sizes\n3 # first\n200\n1.5", {}),
        ("3 200 1.5\n", {}),
        ("[3, 200, 1.5]", {}),
        ("3\n200\n1,5", {"decimal": ","}),
        ("Size\n3\n200\n1,5", {}),
        ("job size\n3\n200\n1.5", {}),
        ("job size\n0 3\n1 200\n2 1.5", {}),
        (",size\n0,3\n1,200\n2,1.5", {}),
        ('job,size\n"a, b",3\nc,200\nd,1.5\n', {}),
        ("Jobs by size\n\njob;Duration (s)\na;3\nb;200\nc;1,5\nTotal;204,5", {}),
        ("size\tMinutes\n9\t3\n9\t200\n9\t1.5", {"column": "minutes"}),
    ],
)
def test_lists_and_tables(text, options):
    assert parse(text, **options) == [3, 200, 1.5]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "holds no sizes"),
        ("job,size\n", "holds no sizes"),
        ("3\n-1", "line 2: the size is -1"),
        ("size\n3\ninf", "line 3: the size is inf"),
        ("3 x 4", "line 1, entry 2: the size 'x' is not a number"),
        ("1,5\n2,5", "line 1: '1,5' is not one number.*--decimal"),
        ("1 200\n2 300", "line 1: '1 200' is not one number"),
        ("job,minutes\na,3", "--column"),
        ("job,size\na,3\nb,", "line 3: the size is empty"),
        ("job,size\na,3\nb,1,5", "line 3: found 3 fields"),
        ("job;size\na;1.234", "line 2.*ambiguous"),
        ("size\n10m", "line 2: the size '10m' has a unit"),
        ("size,duration\n1,2", "both 'size' and 'duration'"),
    ],
)
def test_doubtful_files_are_refused(text, message):
    with pytest.raises(ff.InputError, match=message):
        parse(text)


def test_a_missing_column_is_named():
    with pytest.raises(ff.InputError, match="no column 'hours'"):
        parse("job,size\na,1", column="hours")
