from pathlib import Path

import pytest

RATINGS = "rated_voltage: 2.7 V\nrated_capacitance: 50 F\nmax_current: 12 A\n"


@pytest.mark.parametrize(("form", "content"), [("spice", ".subckt store plus minus"), ("c", "int store_update(")])
def test_writes_and_replaces_its_own_file(capbench, form, content):
    assert capbench("export", form, "--device", "maxwell-5f", "--out", "new/cell").status == 0
    ran = capbench("export", form, "--device", "maxwell-50f", "--out", "new/cell", "--name", "store", "--json")
    assert content in Path(ran.json["files"][0]).read_text(encoding="ascii")


@pytest.mark.parametrize("form", ["spice", "c"])
@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--device cell.yaml --out x", "capbench fit"),
        ("--device maxwell-50f --out cell.yaml", "another name"),
        ("--device maxwell-50f --out .", "folder"),
        ("--device maxwell-50f --out x --name 2;x", "cell_2_x"),
    ],
)
def test_refuses(capbench, form, arguments, message):
    Path("cell.yaml").write_text(RATINGS, encoding="utf-8")
    ran = capbench("export", form, *arguments.split())
    assert ran.status == 2
    assert message in ran.err
    assert [path.read_text(encoding="utf-8") for path in Path().iterdir()] == [RATINGS]


def test_schemas_names_the_files_that_it_wrote(capbench):
    written = set(map(Path, capbench("export", "schemas", "--out", "new", "--json").json["files"]))
    assert Path("new", "protocol.schema.json") in written
    assert written == set(Path("new").iterdir())
