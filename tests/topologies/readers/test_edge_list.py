import zipfile

import openpyxl
import pytest
from saved_files import saved

from detsfc import InputError, Link, Node
from detsfc.reading import limits
from detsfc.topologies import load_topology

CLEAN = "a,b,km,gbps\nZürich,Bern,95.5,40\nBern,St. Gallen,1200,\n"
LINKS = (Link("Zürich", "Bern", 95.5, 40), Link("Bern", "St. Gallen", 1200))


@pytest.fixture
def load(tmp_path):
    return lambda content: load_topology(saved(tmp_path / "net.csv", content))


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


SAVED = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "UTF-16 with no mark": CLEAN.encode("utf-16-be"),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "decimal commas": "sep=;\na;b;km;gbps\nZürich;Bern;95,5;40\nBern;St. Gallen;1.200;\n",
    "thousands": CLEAN.replace("1200", '"1,200"'),
    "title and blank rows": "Links, 2024\n\n" + CLEAN.replace("\n", "\n,,,\n\n"),
    "comment": CLEAN + "# the end\n",
    "case and spaces": CLEAN.replace("a,b,km,gbps", " A , B,KM ,Gbps").replace(",Bern", ", Bern "),
    "other headings": CLEAN.replace("a,b,km,gbps", "From,To,Length (km),Gbit/s"),
    "Mbit/s": CLEAN.replace("gbps", "mbps").replace("40", "40000"),
    "decomposed accent": CLEAN.replace("ü", "u\u0308"),
    "code page in a title": "Übersicht\n".encode("cp1252") + CLEAN.encode(),
    "other columns": "type,km,b,a,gbps\nx,95.5,Bern,Zürich,40\ny,1200,St. Gallen,Bern\n",
}


@pytest.mark.parametrize("form", SAVED)
def test_every_way_to_save_a_table_gives_the_same_network(load, form):
    topology = load(SAVED[form])
    assert topology.nodes == (Node("Zürich"), Node("Bern"), Node("St. Gallen"))
    assert (topology.name, topology.links) == ("net", LINKS)
    assert topology.notes == ("net: used the model's link_gbps for 1 link with no rate",)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN.encode("cp1252"), "row 2: 'Z?rich' is in a legacy code page"),
        (CLEAN.replace("95.5", "NaN"), "row 2: km is 'NaN', which is not a number"),
        (CLEAN.replace("95.5", "1e999"), "row 2: km is '1e999', but must be from 0 to 100000"),
        (CLEAN.replace("1200", "-3"), "row 3: km is '-3', but must be from 0"),
        (CLEAN.replace("40", "0"), "row 2: gbps is '0', but must be from"),
        (CLEAN.replace("95.5", "95,5"), "row 2: the row has more cells than the header's 4"),
        (CLEAN + "Bern,Zürich,95.5,40\n", "row 4: the link between 'Bern' and 'Zürich' is alre"),
        (CLEAN + "Bern,Bern,1\n", "row 4: the link joins 'Bern' to itself"),
        (CLEAN + "BERN,Chur,1\n", "row 4: 'BERN' differs from 'Bern' in row 2 only in letter"),
        (CLEAN + "Total,,1295.5\n", "row 4: b is missing in 'Total, 1295.5'"),
        (CLEAN + '"Bern,Chur,1\nChur,Zug,2\n', "row 4: a quotation mark is never closed"),
        (CLEAN + "x" * 201 + ",Bern,1\n", "row 4: a is longer than the limit of 200"),
        ("a;b;km\nx;y;1,234\n", "row 2: km is 1,234, which is ambiguous"),
        ("a;b;km\n1.1;1.2;1,234\n", "row 2: km is 1,234, which is ambiguous"),
        ("a,b,kms\nx,y,1\n", "did you mean km by 'kms'?"),
        ("a,b,km,KM\nx,y,1,2\n", "row 1: the column km appears twice"),
        ("x,y,1\n", "found no header row"),
        ("a,b,km\n", "no rows below the header"),
        ("\n", "the file is empty"),
        (b"\x89PNG\r\n\x1a\n\x00\x00\x00\x0dIHDR", "not a text file"),
        (b"\xd0\xcf\x11\xe0", "Excel 97"),
        (b"PK\x03\x04 cut short", "cannot be read as a workbook"),
    ],
    ids=lambda value: str(value)[-24:],
)
def test_a_bad_table_is_refused_with_its_place_and_cause(load, content, message):
    with pytest.raises(InputError, match=r"net\.csv") as refusal:
        load(content)
    assert message in str(refusal.value)


def test_a_table_that_lists_both_directions_alike_has_one_link_for_each_pair(load):
    topology = load("a,b,km,gbps\nx,y,1,5\ny,z,2,5\ny,x,1,5\nz,y,2,5\n")
    assert topology.links == (Link("x", "y", 1, 5), Link("y", "z", 2, 5))
    assert "both directions" in topology.notes[0]
    with pytest.raises(InputError, match=r"row 3: .* already in row 2"):
        load("a,b,km\nx,y,1\ny,x,2\n")


def test_a_guessed_unit_and_a_misspelt_column_are_noted(load):
    assert load("a,b,Length,gpbs,owner\nx,y,1,100,me\n").notes == (
        "net: did not use 'gpbs'; name it gbps if it holds that",
        "net: took 'Length' to be in km",
    )


def test_formulas_markup_and_leading_zeros_stay_text(load):
    names = [node.name for node in load("a,b,km\n=1+1,<b>x</b>,1\n007,7,1\n").nodes]
    assert names == ["=1+1", "<b>x</b>", "007", "7"]


def test_a_workbook_laid_out_like_metro_haul_gives_links_and_roles(tmp_path):
    path = workbook(
        tmp_path / "metro.xlsx",
        Parameters=[["Year", 2019]],
        Node_List=[["M-H code", "M-H name", "Node Type"], [1, "Q", "Core"], [2, "P", "Edge"]],
        Web=[["M-H node name", "Type"], ["P", "other"]],
        Links=[
            ["Abs ID Link", "Node M-H Code (A)", "Node M-H Code (B)", "Distance [km]"],
            [1, "P", "Q", 4.5],
        ],
    )
    topology = load_topology(path)
    assert topology.nodes == (Node("P", role="Edge"), Node("Q", role="Core"))
    assert topology.links == (Link("P", "Q", 4.5),)


def test_a_sheet_of_nodes_gives_capacities_and_catches_a_misspelt_end(tmp_path):
    nodes = [["name", "cores", "memory_gb"], ["Bern", 16, 8], [2, None, None]]
    path = workbook(tmp_path / "n.xlsx", Nodes=nodes, L=[["a", "b", "km"], ["Bern", 2, 1]])
    assert load_topology(path).nodes == (Node("Bern", cores=16, memory_gb=8), Node("2"))
    workbook(path, Nodes=nodes, L=[["a", "b", "km"], ["Berne", 2, 1]])
    with pytest.raises(InputError, match=r"sheet 'L', row 2: .*did you mean 'Bern'"):
        load_topology(path)


def test_a_loss_that_excel_shows_in_percent_is_read_as_shown_and_other_sheets_are_named(tmp_path):
    rows = [["a", "b", "km", "loss"], ["x", "y", 1, 0.005]]
    path = workbook(tmp_path / "n.xlsx", Links=rows, Traffic=[["from", "to", "mbps"]])
    book = openpyxl.load_workbook(path)
    book["Links"]["D2"].number_format = "0.0%"
    book.save(path)
    topology = load_topology(path)
    assert topology.links[0].loss == 0.5 and "the sheet 'Traffic'" in topology.notes[0]


def test_two_sheets_of_links_are_refused(tmp_path):
    rows = [["a", "b", "km"], ["x", "y", 1]]
    with pytest.raises(InputError, match="the sheets 'Old', 'New' all have"):
        load_topology(workbook(tmp_path / "n.xlsx", Old=rows, New=rows))


def test_input_beyond_a_limit_is_refused(load, tmp_path):
    with pytest.raises(InputError, match="limit of 32 MiB"):
        load(b" " * (limits.MAX_FILE_BYTES + 1))
    with pytest.raises(InputError, match="limit of 100,000 rows"):
        load("a,b,km\n" + "\n" * limits.MAX_ROWS + "x,y,1\n")
    with pytest.raises(InputError, match="limit of 10,000 nodes"):
        load("a,b,km\n" + "".join(f"x{n},y{n},1\n" for n in range(limits.MAX_NODES // 2 + 1)))
    with zipfile.ZipFile(tmp_path / "big.xlsx", "w") as archive:
        archive.writestr("sheet.xml", "")
        archive.getinfo("sheet.xml").file_size = limits.MAX_UNPACKED_BYTES + 1
    with pytest.raises(InputError, match="unpacks to more than the limit of 128 MiB"):
        load_topology(tmp_path / "big.xlsx")
