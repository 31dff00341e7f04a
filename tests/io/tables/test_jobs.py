import pytest

import fastfair as ff
from fastfair._io.reading import Document, Reading
from fastfair._io.tables.discrete import read_sizes


def parse(text, column=None, decimal=None):
    reading = Reading(roles=["size"], columns=column and {"size": column}, decimal=decimal)
    return read_sizes(Document("jobs", text, reading)).tolist()


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("3\n200\n\n1.5\n", {}),
        ("# sizes\n3 # first\n200\n1.5", {}),
        ("3 200 1.5\n", {}),
        ("3 s\n00:03:20\n1500ms", {}),
        ("3s 3m20s 1.5 sec", {}),
        ("job,size\na,0-00:00:03\nb,0 days 00:03:20\nc,0.025 min", {}),
        ("job,duration (min)\na,180 s\nb,200\nc,00:01:30", {}),
        ("job,size,unit\na,3,s\nb,200000,ms\nc,1.5,s", {}),
        ("job,size\n,s\na,3\nb,200\nc,1.5", {}),
        ("name,size\nsum,3\ntotal-order,200\nsum-reduce,1.5", {}),
        ("name,size\na,3\nb,200\nc,1.5\nTotal run time,204.5\n\nTaken from the log", {}),
        (" name | size\n------+-----\n a    | 3\n b    | 200\n c    | 1.5\n(3 rows)", {}),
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
        ("name,size\na,10\nb,20\n,30", "line 4: the row '' may be a total"),
        ("name,size\na,10\nb,20\nTotal,99", "line 4: the row 'Total' may be a total"),
        ("name,size\na,10\nSubtotal,10\nb,20\nc,1", "line 3: the row 'Subtotal' may be a total"),
        ("name,size\na,10\nb,20\nAverage,15", "line 4: the row 'Average' may be a total"),
        ("size\n10 min\n90", "line 3: the size '90' has no unit"),
        ("size\n10 min\n5 MB", "does not convert"),
        ("size\n10:30", "line 2: the size '10:30' is not a number"),
        ("job,size\n", "no rows follow"),
        ("size\n3\n#N/A\n4", "line 3: '#N/A'"),
        ("3\n#N/A\n4", "line 2: .*'#N/A'"),
        ("3\n-1", "line 2: the size is -1"),
        ("size\n3\ninf", "line 3: the size is inf"),
        ("3 x 4", "line 1, entry 2: the size 'x' is not a number"),
        ("1,5\n2,5", "line 1: '1,5' is not one number.*--decimal"),
        ("1 200\n2 300", "line 1: '1 200' is not one number"),
        ("job,minutes\na,3", "--column"),
        ("job,size\na,3\nb,", "line 3: the size is empty"),
        ("job,size\na,-\nb,3", "line 2: the size '-' is not a number"),
        ("job,size\na,3\nb,1,5", "line 3: found 3 fields"),
        ("job;size\na;1.234", "line 2.*ambiguous"),
        ("size\n10m", "line 2: the size '10m' is not a number"),
        ("size,duration\n1,2", "both 'size' and 'duration'"),
    ],
)
def test_doubtful_files_are_refused(text, message):
    with pytest.raises(ff.InputError, match=message):
        parse(text)


def test_a_missing_column_is_named():
    with pytest.raises(ff.InputError, match="no column 'hours'"):
        parse("job,minutes\na,1", column="hours")
