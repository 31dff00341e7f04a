"""The options for tables hold for audit's rates, too."""

import json
from pathlib import Path

import pytest
from file_samples import workbook

from fastfair._cli import main

RATES = [["b", "ż", 0.5], ["a", "b", 0.5], ["a", "ż", 0.5]]


@pytest.fixture
def audit(tmp_path, monkeypatch, capsys):
    """Two unit links in series, whose max-min rates have an alpha of 4/3."""
    monkeypatch.chdir(tmp_path)
    Path("links").write_text("source,target,capacity\na,b,1\nb,ż,1\n", "utf-8")
    Path("demands").write_text("Near,target\na,ż\na,b\nb,ż\n", "utf-8")

    def audit(rates, *options):
        Path("rates").write_bytes(rates)
        words = ["links", "demands", "rates", "--json", "--columns", "source=Near", *options]
        status, (out, err) = main(["audit", *words]), capsys.readouterr()
        return err if status else json.loads(out)["alpha"] == pytest.approx(4 / 3, rel=0.011)

    return audit


def table(header, encoding="utf-8"):
    return "\n".join([header, *(",".join(map(str, row)) for row in RATES)]).encode(encoding)


def test_a_heading_may_be_in_any_of_the_files_but_must_be_in_one(audit):
    assert audit(table("Near,Far,Got"), "--columns", "target=Far,rate=Got") is True
    assert audit(table("source,target,rate")) is True
    for slip in ("target=Afar", "rate=Afar"):
        assert "no column 'Afar'" in audit(table("source,target,rate"), "--columns", slip)


def test_the_last_encoding_is_for_the_rates(audit):
    each = ["--encoding=", "--encoding=", "--encoding=cp1250"]
    assert audit(table("source,target,rate", "cp1250"), *each) is True
    assert "one for each file" in audit(table("source,target,rate", "cp1250"), *each, "--encoding=")


def test_a_sheet_may_be_for_the_rates_alone(audit):
    book = workbook(Old=[["source", "target", "rate"]], New=[["source", "target", "rate"], *RATES])
    assert audit(book, "--sheet", "New") is True
    assert audit(book, "--sheet=", "--sheet=", "--sheet=New") is True
    assert "no workbook" in audit(table("source,target,rate"), "--sheet", "New")
