"""Parts lists. Each expected rate is the sum of quantity × FIT, worked out beside its case."""

import warnings
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from openpyxl import Workbook

import eventrel
from eventrel.errors import InputError, InputWarning
from eventrel.files.tables.parts.load import read_parts_list

BOARD = Path(__file__).parents[2] / "examples" / "board.csv"
pytestmark = pytest.mark.filterwarnings("ignore::eventrel.errors.InputWarning")


def read(folder, text):
    """The data of a list whose lines are joined by bars."""
    (folder / "parts.csv").write_text(text.replace("|", "\n"), "utf-8")
    return read_parts_list(folder / "parts.csv")


def fits(data):
    rates = {name: part["life"]["exponential"]["rate"] for name, part in data["parts"].items()}
    return 1e9 * sum(rates[c["part"]] * c["quantity"] for c in data["components"].values())


def test_the_example(cli):
    # 14 + 2 × 9.5 + 22 + 17 × 0.2 + 8 × 0.15 + 4.4 = 64
    done = cli("check", BOARD, "--mission", "15y", "--json")
    assert done.json["independent"]["mttf"] == pytest.approx(1e9 / 64, rel=1e-9)
    assert done.err == f"warning: {BOARD}: 1 row is left out as not fitted: R9\n"
    assert "one year" in cli("check", BOARD).err


def test_converted_yaml_has_fits_and_reads_back(cli, tmp_path):
    cli("convert", BOARD, "--mission", "1y", "-o", tmp_path / "board.yaml")
    assert "{rate: 0.2 FIT}" in (tmp_path / "board.yaml").read_text("utf-8")
    assert eventrel.load(tmp_path / "board.yaml") == eventrel.load(BOARD).replace(mission="1 y")


# Each list is one part of 10 FIT and four of 0.5 FIT.
@pytest.mark.parametrize(
    "text",
    [
        "Ref,FIT|U1,10|C1-4,0.5",
        "Ref,FIT|U1,10|C1 – C2; C3..C4,0.5",
        'Ref,FIT|U1,10|"C1, 2, 7~8",0.5',
        "Part,Qty,FIT|amp,1,10|cap,4,0.5",
        "Ref,Value,FIT|U1,LDO no load,10|C1-C4,100_nF,0.5|R1,NF,1|R2,No load,1|Total MTBF,,8e7",
        "Qty,FIT|1,10|4,0.5",
        "Ref,Qty,FIT|U1A U1B,1,10|C1A-C1D,4,0.5",
        "Ref,Qty,FIT|U1,,10|Solder joints,4,0.5",
        "Ref;Value;FIT|U1;1.2V;10|C1-C4;0.1uF;0,500",
        "Ref,FPMH|U1,0.01|C1-C4,0.0005",
        "Ref,Failure rate (failures per million hours)|U1,0.01|C1-C4,5e-4",
        "Ref,λ (10⁻⁶/h)|U1,0.01|C1-C4,5e-4",
        "Ref,Failure rate (1/h)|U1,1e-8|C1-C4,5E-10",
        "Ref,Failure rate|,(FIT)|U1,10|C1-C4,0.5",
        "Ref,Failure rate|U1,1e-8 /h|C1-C4,0.5 FIT",
        "Ref,Failure rate,Unit|U1,0.01,FPMH|C1-C4,0.5,FIT",
        "Ref,FIT @ 55°C (60% CL),FIT source,% of FIT|U1,10,217F,83|C1-C4,0.5,maker,17",
        'Ref,MTBF (h)|U1,"100,000,000"|C1-C4,2 000 000 000',
        "Ref,MTBF (million hours)|U1,100|C1-C4,2000",
        "Ref,FIT,MTTF (h)|U1,,1e8|C1-C4,0.5,",
        "Ref,Total FIT|U1,10|C1-C4,2|Total,12",
        "Ref,FIT,Extended FIT|U1,10,10|C1-C4,0.5,2|Total,10.5,12",
        "Ref,FIT each|U1,10|C1-C4,0.5|Total,10.5",
        'Ref,"Failure Rate, Unit (FIT)","Failure Rate, Predicted (FIT)"|U1,10,10|C1-C4,0.5,2',
        "Ref,FIT|Active|U1,10|Subtotal,10|C1-C4,0.5|Subtotal,2|Grand total,12|MTBF,8.3e7",
        "Ref,Failure rate,Unit|U1,10,10⁻⁹ h⁻¹|C1-C4,0.0005,E-6/h",
        "Ref,MTBF,Unit|U1,100,10^6 h|C1-C4,2e9,h",
        "Ref,FIT,Unit|U1,10,pcs|C1-C4,0.5,each",
        "No.,Part,FIT|1,amp,10|2,caps,2",
        "Ref,FIT|U1,10|C1-C4,0.5|Total,12|Predicted system MTBF (h),83333333",
        "Part,FIT|a,6|b,4|c,2|Total,12",
        "Ref,FIT|U1,4|U2,3|U3,1|U4,2|U5,2",
        "Ref,Value,FIT|U1,a,10|C1-C4,C_Small,0.5|R1,DNL,1|R2,D.N.P.,1|U2,LM358 DNP,1",
        "Ref,FIT,Notes,Fitted|U1,10,Heatsink not fitted,yes|C1-C4,0.5,,yes",
        "Ref,FIT,DNP,Exclude from BOM|U1,10,,|C1-C4,0.5,,|R1,1,DNP,Excluded from BOM",
        "Ref,FIT,RoHS|U1,10,Y|C1-C4,0.5,N",
        ",Total|Ref,FIT|U1,10|C1-C4,2",
        "Part,Ref,Total|Number,Des,FIT|a,U1,10|b,C1-C4,2",
        "Ref,FIT|U1,10|C1-C4,0.5|,12|Checked by,me",
        "Ref,Qty,FIT,DNP|U1,1,10,|U2,1,7,x|C1-C4,4,0.5,|Total,6,19",
        "Ref,Fit,FIT|U1,Yes,10|U1,No,7|C1-C4,Y,0.5",
        "Ref,Qty,FIT|U1,1,10|U2,0,|U3 (DNP),1,|U4,DNP,|U5,1,DNI|H1,1,0|C1-C4,4,0.5",
        "Ref,Value,FIT|U1,NF 1 dB,10|R1,10k/NF,1|R2,Do not fit,|R3,0R DNP,1|C1-C4,100 nF,0.5",
        'Source:,a.sch|"Reference","Value","Qty","DNP","FIT"|U1,a,1,,10|R1,b,1,DNP,|C1-C4,c,4,,0.5',
        "Qty;Value;Device;Package;Parts;FIT;|1;;AMP;SO8;U1;10;|4;1u;C;0805;C1, C2, C3, C4;0.5;",
        "Item\tQuantity\tReference\tPart\tFIT|____|1\t4\tC1,C2,\t1u\t0.5|\t\tC3,C4|2\t1\tU1\tA\t10",
    ],
)
def test_conventions(tmp_path, text):
    assert fits(read(tmp_path, text)) == pytest.approx(12, rel=1e-12)


@pytest.mark.parametrize(
    ("text", "fit"),
    [
        ('Ref,MTBF|PS1,"250,000"', 4000),
        ("Ref;MTBF (h)|PS1;250.000", 4000),
        ("Ref,MTBF (years)|PS1,100", 1e9 / 876_000),
    ],
)
def test_mtbf(tmp_path, text, fit):
    assert fits(read(tmp_path, text)) == pytest.approx(fit, rel=1e-12)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Ref,Qty,FIT|C1-C4,5,1", "line 2: the quantity is 5, but the row has 4 designators"),
        ("Ref,FIT|U1,1|U2", "line 3: 'U2' is fitted and has no failure rate"),
        ("Ref,FIT|U1,1|U2,TBD", "no failure rate, only 'TBD'"),
        ("Part,FIT|amp,1|fan", "'fan' is fitted and has no failure rate"),
        ("Ref,FIT,Total FIT|U1,1,1|U2,,0", "'U2' is fitted and has no failure rate"),
        ("Ref,FIT|C1-C4,1|c3,1", "line 3: c3 is already listed on line 2"),
        ("Part,Qty,FIT|a,1,5|Total dose sensor,1,", "is fitted and has no failure rate"),
        ("Ref,FIT|RA RB,1", "one part or several"),
        ("Ref,FIT|C4-C1,1", "not a rising range"),
        ("Ref,FIT|C1-R4,1", "one part or a range"),
        ("Ref,FIT|R?,1", "'R?' is not a designator"),
        ("Ref,FIT|C1-C999999999,1", "limit of 50,000"),
        ("Ref,FIT|U1A U1B,1", "separate parts or units of one"),
        ("Ref,MPN,FIT|U1A,x,1|U1B,x,1", "a unit of the part on line 2"),
        ("Part,Qty,FIT|a,1.5,1", "not a plain whole number"),
        ("Part,Qty,FIT|a,1,1|b,,1", "neither a quantity nor designators"),
        ("Part,Menge,FIT|a,3,1", "unless under 'Menge'"),
        ("Ref,Failure rate|U1,1", "the rate has no unit"),
        ("Ref,FIT (x1000)|U1,1", "what 'x1000' does to the rate"),
        ("Ref,MTBF (cycles)|U1,1", "what 'cycles' does to the rate"),
        ("Ref,FIT|U1,1 ppm", "cannot use the unit 'ppm'"),
        ("Ref,FIT|U1,-1", "no part has a rate of -1"),
        ("Ref,MTBF|U1,0", "no part has an MTBF of 0"),
        ("Ref;FIT|U1;1,250", "thousands or decimals"),
        ('Ref,"Failure Rate, Predicted (FIT)"|U1,1', "one part or for the whole row"),
        ("Ref,FIT at 25C,FIT at 85C|U1,1,9", "gives 9 FIT, but 'FIT at 25C' gives 1 FIT"),
        ("Ref,FIT,Total FIT|C1-C4,1,5", "gives 5 FIT, but 'FIT' times 4 gives 4 FIT"),
        ("Ref,FIT|U1,10|C1-C4,0.5|Total,14", "is 14 FIT, but the rows above come to 12 FIT"),
        ("Ref,FIT|U1,1000|C1-C4,2|Total,1002", "head the column 'Total FIT'"),
        ("Ref,Qty,FIT|C1-C4,4,1|Total,5,4", "the total quantity is 5"),
        ("Ref,MPN,FIT|C1,x,2|C2-C4,x,6", "follows its quantity"),
        ("Part,FIT|a,1|b,2|c,4|Board,7", "'Board' has the rate of lines 2 to 4"),
        ("Ref,Failure rate,Unit|U1,1,ppm/h", "cannot use the unit 'ppm/h'"),
        ("Ref,Failure rate,Unit|U1,1,%/year", "cannot use the unit '%/year'"),
        ("Ref,MTBF,Unit|U1,1,months", "cannot use the unit 'months'"),
        ("Ref,MTBF,Unit|U1,1,1000 h", "cannot use the unit '1000 h'"),
        ("Ref,FIT,Unit|U1,1,FPMH", "is not the one given with the rate"),
        ("Ref,Total FIT per part|U1,1", "one part or for the whole row"),
        ("Item,Value,FIT|C1-C4,1u,1|U1,a,9", "'C1-C4', which may be several designators"),
        ("Name,FIT|R1 R2,1|U1,9", "may be several designators"),
        ("Part,#,FIT|a,4,1|b,1,9", "'#': this column holds whole numbers that may be quantities"),
        ("Part,No.,FIT|a,2,1|b,3,9", "may be quantities"),
        ("Ref,QPA,FIT|GRM188,24,1|LM358,1,9", "may be quantities"),
        ("Part,FIT|a,1|b,9|Total,10|Budget,50", "line 5: 'Budget' follows the last total"),
        ("Part,Qty,FIT|a,3,1|Total,3|Budget,1,50", "'Budget' follows the last total"),
        ("Part,Qty,FIT|Passives,1,3|a,3,1|b,1,10", "'Passives' has the rate of line 3;"),
        ("Part,FIT|a,1|b,9|Receiver MTBF,1e8", "neither a quantity nor designators"),
        ("Part,FIT|X,3|a,1|b,2|Y,17|c,8|d,9", "line 5: 'Y' has the rate of lines 6 to 7"),
        ("Ref,FIT|A1 A2,13|C1-C3,1|U1,10", "its quantity in the whole product"),
        ("Ref,FIT|U9,15|C1-C3,1|U1,10|Y1,2", "'U9' has the rate of lines 3 to 5"),
        ("Ref,FIT|A1,13|C1-C3,1|U1,10|Total,13", "'A1' has the rate of lines 3 to 4"),
        ("Item,Part,Qty,FIT|1,board,1,5|1.1,a,2,1", "'board' is an assembly"),
        ("Ref,MPN,Qty,FIT|Y1,a,1,7|,b,1,8", "line 3: 'b' has a rate but no designators"),
        ("Ref,FIT|U1,1|Channel (x4)|Q1,3", "or is repeated"),
        ("Ref,FIT,Notes|Fan,,FIT to come|U1,1", "'Fan' is fitted and has no failure rate"),
        ("Ref,Value,FIT|R1,10k (NI),1", "whether the whole row is fitted"),
        ("Ref,Value,FIT|R1,entfällt,1", "whether the whole row is fitted"),
        ("Ref,Value,FIT|U1,n.b.,1", "whether the whole row is fitted"),
        ("Ref,Value,FIT|U1,Not used,1", "whether the whole row is fitted"),
        ("Ref,Value,FIT|U1,DNP?,1", "whether the whole row is fitted"),
        ("Ref,FIT,Notes|U1,1,Heatsink not fitted", "whether the whole row is fitted"),
        ("Ref,FIT,Description|J1,1,Adapter SMA/NF", "whether the whole row is fitted"),
        ("Ref,FIT,Exclude from BOM|R1,1,Excluded from BOM", "yes or no in a 'Fitted' column"),
        ("Ref,FIT,Mount|U1,1,Y|U2,1,N", "'Mount': this column holds yes and no marks"),
        ("Ref,FIT,NF|U1,1,|U2,1,X", "'NF': this column holds yes and no marks"),
        ("Ref,FIT,Duty cycle|U1,1,50%", "'Duty cycle': this column could change the result"),
        ("Ref,FIT,Fitted|U1,1,yes|U2,1,", "expected yes or no, found an empty cell"),
        ("Ref,Value,FIT,Fitted|U1,DNP,1,yes", "'Fitted' says that the row is fitted"),
        ("Ref,FIT,Notes|R1 R2,1,R2 DNP", "whether the whole row is fitted"),
        ("Ref,FIT,Notes|R1,1,DNP in rev A", "whether the whole row is fitted"),
        ("Ref,FIT,Lite|R1,1,DNP", "whether the whole row is fitted"),
        ("Ref,FIT|U1,1|Not fitted|U2,1", "line 3 may mean that this row is not fitted"),
        ("Ref,FIT|R1,R2,1", "3 cells under 2 headings"),
        ("Ref,Qty,Value|R1,1,10k", "has no failure rates"),
        ("Ref,FIT|H1,0", "no fitted part with a rate above zero"),
        ("time,status|100,F|200,S", "'eventrel fit'"),
        pytest.param("Part,FIT" + "|a,1" * 50_001, "limit of 50,000 rows", id="long"),
    ],
)
def test_refusals(tmp_path, text, message):
    with pytest.raises(InputError) as caught:
        read(tmp_path, text)
    assert "parts.csv" in str(caught.value)
    assert message in str(caught.value)


# Each list is one part of 10 FIT and four of 0.5 FIT, once the edits that it is told of are made.
@pytest.mark.parametrize(
    ("text", "mend", "edits"),
    [
        ("Ref,Qty,FIT|U1,1,10|C1-C4,4,0.5|Overall,,12", "remove it", {"|Overall,,12": ""}),
        ("Ref,FIT|A1,12|U1,10|C1-C4,2", "'Total FIT'", {"|A1,12": "", "FIT": "Total FIT"}),
        ("Ref,FIT,% of all|U1,10,83|C1-C4,2,17", "'Total FIT'", {"FIT": "Total FIT"}),
        ("Part,Units,FIT|amp,1,10|cap,4,0.5", "head a column 'Qty'", {"Units": "Qty"}),
        ("Parts,FIT|U1,10|C1-C4,0.5", "head the column 'RefDes'", {"Parts": "RefDes"}),
        ("Ref,FIT,Load|U1,10,Y|C1-C4,0.5,Y|R1,1,N", "head it 'Fitted'", {"Load": "Fitted"}),
    ],
)
def test_a_mend_leads_to_the_right_total(tmp_path, text, mend, edits):
    with pytest.raises(InputError, match=mend):
        read(tmp_path, text)
    for old, new in edits.items():
        text = text.replace(old, new)
    assert fits(read(tmp_path, text)) == pytest.approx(12)


def test_a_row_named_in_words_is_warned_of(tmp_path):
    with pytest.warns(InputWarning, match="counted as parts: Solder joints"):
        read(tmp_path, "Ref,Qty,FIT|U1,1,10|Solder joints,4,0.5")


def test_merged_cells(tmp_path):
    book = Workbook()
    for row in (
        ["Total FIT of the board"],
        ["Ref", "Qty", "Failure rate (FIT)", None, "DNP"],
        [None, None, "Each", "Total"],
        ["C1-C4", 4, 0.5, 2],
        ["U1", 1, 7, 7, "DNP"],
        ["U2", 1, 7, 7],
        ["Total", None, None, 2],
    ):
        book.active.append(row)
    for area in ("A1:F1", "A2:A3", "B2:B3", "C2:D2", "E2:E3", "E5:E6", "A7:C7"):
        book.active.merge_cells(area)
    book.save(tmp_path / "parts.xlsx")
    data = read_parts_list(tmp_path / "parts.xlsx")
    assert (data["name"], fits(data)) == ("Total FIT of the board", pytest.approx(2))
    book.active.merge_cells("C5:C6")
    book.save(tmp_path / "parts.xlsx")
    with pytest.raises(InputError, match=r"line 6.*a merged number"):
        read_parts_list(tmp_path / "parts.xlsx")


def test_names(tmp_path):
    many = " ".join(f"R{n}" for n in range(1, 40, 2))
    data = read(tmp_path, f"Board A, rev 3|Ref,MPN,FIT|C1-C3,a/b,1|C5 C7,a/b,2|{many},,1")
    assert data["name"] == "Board A, rev 3"
    assert [*data["components"]] == ["C1-C3", "C5+C7", "R1 and 19 more"]
    assert [*data["parts"]] == ["a_b", "a_b (C5+C7)", "R1 and 19 more"]
    assert [*read(tmp_path, "Part,FIT|a,1|a,1")["components"]] == ["a", "a (line 3)"]


def test_all_that_is_left_out_is_warned_of(tmp_path):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", InputWarning)
        read(tmp_path, "Ref,FIT,Tj,Footprint|Active|U1,1,85,SO8|U2,DNP|U3,DNP|H1,0")
    assert [str(warning.message).partition(".csv: ")[2] for warning in caught] == [
        "no use is made of 'Tj'",
        "2 rows are left out as not fitted: U2 and U3",
        "1 row is left out for a rate of zero: H1",
        "no part is read from 'Active' on line 2",
    ]


def test_workbook(tmp_path):
    book = Workbook()
    book.active.append(["Cover"])
    page = book.create_sheet("Parts")
    for row in (["Ref", "Qty", "FIT", "DNP"], ["C1-C4", 4, 1.125, False], ["U1", 1, 9, True]):
        page.append(row)
    book.save(tmp_path / "parts.xlsx")
    assert fits(read_parts_list(tmp_path / "parts.xlsx")) == pytest.approx(4.5)
    book.copy_worksheet(page)
    book.save(tmp_path / "parts.xlsx")
    with pytest.raises(InputError, match="has tables on the sheets"):
        eventrel.load(tmp_path / "parts.xlsx")


@settings(max_examples=60)
@given(
    runs=st.lists(st.tuples(st.integers(1, 9), st.booleans()), min_size=1, max_size=6),
    through=st.sampled_from(["-C", "-", "..C", "~C", " – C", " to C"]),
    between=st.sampled_from([",", ", ", " ", ";", "; "]),
    separator=st.sampled_from(",;\t"),
)
def test_any_spelling_gives_one_total(tmp_path, runs, through, between, separator):
    words = []
    for index, (length, as_range) in enumerate(runs, 1):
        numbers = range(10 * index, 10 * index + length)
        spelled = [f"C{number}" for number in numbers]
        words += [f"C{numbers[0]}{through}{numbers[-1]}"] if as_range else spelled
    cell = between.join(words)
    cell = f'"{cell}"' if separator in cell else cell
    data = read(tmp_path, f"Ref{separator}FIT|{cell}{separator}2")
    assert fits(data) == pytest.approx(2 * sum(length for length, _ in runs))
