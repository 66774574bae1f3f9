import pytest

from hippobayes.atlas.protocol import read_protocol, split_side
from hippobayes.errors import InputError


def protocol(tmp_path, text):
    (tmp_path / "dseg.csv").write_text(text)
    return read_protocol(tmp_path / "dseg.csv")


@pytest.mark.parametrize(
    ("name", "parts"),
    [
        ("Left-Amygdala", ("Amygdala", "L")),
        ("R_CA1", ("CA1", "R")),
        ("subiculum lh", ("subiculum", "L")),
        ("Lateral-nucleus", ("Lateral-nucleus", None)),
        ("SRLM", ("SRLM", None)),
    ],
)
def test_a_side_is_read_from_either_end_of_a_name(name, parts):
    assert split_side(name) == parts


def test_both_sides_of_a_structure_become_one_label(tmp_path):
    rows = "0,background,no\n1,L_CA1,yes\n2,R_CA1,TRUE\n3,Left fimbria,0\n"
    found = protocol(tmp_path, "index,name,in_hippocampus\n" + rows)
    assert [(entry.index, entry.hemi) for entry in found.entries] == [(1, "L"), (2, "R"), (3, "L")]
    assert [
        (label.name, label.intensity_class, label.in_hippocampus, label.reported)
        for label in found.labels[: found.structure_count]
    ] == [("CA1", "GM", True, True), ("fimbria", "GM+WM", False, False)]


def test_optional_columns_override_what_names_suggest(tmp_path):
    header = "index,name,structure,hemi,in_hippocampus,reported,tissue,intensity_class,color\n"
    found = protocol(tmp_path, header + "1,a,CA,right,1,,,,\n2,b,cyst,,0,1,gm + csf,dark,#102030\n")
    cyst = found.labels[1]
    assert found.entries[0].hemi == "R"
    assert (cyst.name, cyst.reported, cyst.intensity_class, cyst.color) == (
        "cyst",
        True,
        "dark",
        "#102030",
    )
    assert found.classes[-1].tissue == (0.5, 0, 0.5)


def test_a_single_label_does_not_take_the_wholes_name(tmp_path):
    found = protocol(tmp_path, "index,name,in_hippocampus\n17,Left-Hippocampus,true\n")
    assert found.labels[0].name == "labelled hippocampus"


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("1,CA1,false,GM", "no label is in the hippocampus"),
        ("1,CA1,true,GM\n1,CA2,true,GM", "index 1 is listed twice"),
        ("1.5,CA1,true,GM", "line 2: the index must be a whole number"),
        ("1,CA1,perhaps,GM", "line 2: in_hippocampus is 'perhaps'"),
        ("1,CA1,,GM", "line 2: in_hippocampus must be"),
        ("1,,true,GM", "line 2: the label has no name"),
        ('1,"CA1\nhead",true,GM', "holds a tab, line break or other control character"),
        ("1,CA1,true,bone", "line 2: tissue is 'bone'"),
        ("1,L_CA1,true,GM\n2,R_CA1,true,WM", "rows of 'CA1' disagree"),
    ],
)
def test_a_faulty_table_is_refused_with_its_fault(tmp_path, rows, message):
    with pytest.raises(InputError, match=rf"dseg\.csv.*{message}"):
        protocol(tmp_path, f"index,name,in_hippocampus,tissue\n{rows}\n")
