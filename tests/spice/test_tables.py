"""Measured drifts, judged by scipy.stats.pearsonr, and matrices as people lay them out."""

from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from outside import needs
from scipy import stats

import eventrel
from eventrel import InputError
from eventrel.files.tables.matrix import read_matrix_table
from eventrel.model.matrices import dense

DRIFTS = np.random.default_rng(3).normal(size=(30, 3)) @ [[1, 0.8, 0], [0, 0.6, 0], [0, 0, 1]]


def rows(values, lead=lambda i: ""):
    return "".join(
        lead(i) + ",".join(map(repr, row)) + "\n" for i, row in enumerate(values.tolist())
    )


@pytest.fixture
def measure(tmp_path):
    def run(text, **options):
        (tmp_path / "d.csv").write_text(text, encoding="utf-8")
        return eventrel.correlate(eventrel.load_circuit(tmp_path / "d.csv"), **options)

    return run


@pytest.mark.parametrize("scale", [1, 1e-200, 1e200])
def test_r_and_its_interval(measure, scale):
    result = measure("Serial No.,Q1 (mA),X1.Z1,Id(Q3)\n" + rows(DRIFTS * scale, lambda i: f"{i},"))
    assert list(result.devices) == ["Q1", "X1.Z1", "Id(Q3)"]
    expected, r = stats.pearsonr(*DRIFTS.T[:2]), result.pairs[0].r
    assert r.value == pytest.approx(expected.statistic)
    assert (r.low, r.high) == pytest.approx(expected.confidence_interval())
    assert any("includes 0 for 2 of" in note for note in result.notes)


def test_aging_side_by_side_is_not_coupling(measure):
    alone = measure("A,B,C\n" + rows(DRIFTS)).matrix["A"]["C"]
    text = "unit,Temp (C),Time (h),A,B,C\n"
    for celsius, hours in ((200, 10), (200, 100), (250, 10), (250, 50)):
        text += rows(DRIFTS * hours**0.01 - celsius * hours, lambda i: f"{i},{celsius},{hours},")  # noqa: B023
    result = measure(text)
    assert result.replications == 60
    assert result.matrix["A"]["C"] == pytest.approx(alone)


def test_a_lot_named_on_its_first_row_alone_holds_for_the_rest(measure):
    # Pooled, the lots' own means would pass for an r of nearly 1.
    drifts = DRIFTS + 100 * (np.arange(30) // 10)[:, None]
    named = measure("Lot,A,B,C\n" + rows(drifts, lambda i: f"L{i // 10},"))
    merged = measure("Lot,A,B,C\n" + rows(drifts, lambda i: "," if i % 10 else f"L{i},"))
    assert merged.matrix == named.matrix
    assert abs(named.matrix["A"]["C"]) < 0.36


def test_means_and_deviations_are_no_circuits(measure):
    text = "Unit,A,B,C\n" + rows(DRIFTS - 20, lambda i: f"{i},") + "Mean,-20,-20,-20\nSD,1,1,1\n"
    with pytest.raises(InputError, match=r"line 32.*'Mean' and 'SD'"):
        measure(text)


def test_the_matrix_is_not_written_over_its_drifts(cli, tmp_path):
    (path := tmp_path / "d.csv").write_text(text := "A,B,C\n" + rows(DRIFTS))
    assert cli("spice", path, "-o", path).status == 2
    assert path.read_text() == text


def test_gaps_and_constant_columns(measure):
    result = measure("A,B,C\n1,2,0.1\n2,4,0.1\n9,,0.1\n3,6,0.1\n4,8,0.1\n")
    assert result.matrix["A"] == pytest.approx({"A": 1, "B": 1})
    assert np.isnan(result.pairs[1].r.value)
    assert [note.kind for note in result.notes] == ["left_out", "left_out", "suspect"]
    assert any("missing reading: 4" in note for note in result.notes)
    assert any("do not vary" in note for note in result.notes)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("hours,A,B,C\n" + rows(DRIFTS, lambda i: f"{i},"), {}, "several circuits"),
        (rows(DRIFTS), {}, "no header"),
        ("A,B,A\n" + rows(DRIFTS), {}, "'A' heads two columns"),
        ("A,B,C\n" + rows(DRIFTS[:3]), {}, "too few"),
        ("A,B,C\n1,,2\n2,,3\n", {}, "'B': this column holds no readings"),
        ("unit,A\n1,2\n2,3\n", {}, "two FETs or more"),
        ("A,B,C\n" + rows(DRIFTS), {"seed": 1}, "seed would have no effect"),
    ],
)
def test_tables_that_give_no_correlation(measure, text, options, message):
    with pytest.raises(InputError, match=message):
        measure(text, **options)


@needs("ngspice")
def test_a_table_of_the_simulated_drifts_gives_the_same_matrix(measure):
    netlist = Path(__file__).parents[2] / "examples" / "spice" / "amplifier.cir"
    simulated = eventrel.correlate(eventrel.load_circuit(netlist), seed=1)
    measured = measure(",".join(simulated.devices) + "\n" + rows(simulated.drifts))
    for name, row in simulated.matrix.items():
        assert measured.matrix[name] == pytest.approx(row, abs=1e-9)
    shipped = read_matrix_table(netlist.with_name("correlations.csv"))
    for name, row in simulated.matrix.items():
        assert shipped[name] == pytest.approx(row, abs=1e-3)


LAYOUTS = [
    ",A,B,C\nA,1,0.4,-0.2\nB,0.4,1,0\nC,-0.2,0,1\n",
    "Correlations\n\nFET;A;B;C\nA;1;0,4;-0,2\nB;;1;0\nC;;;1\n",
    ",A,B,C\nA,1\nB,0.4,1\nC,-0.2,0,1\n",
    ",A,B,C\nA,,40%,-20%\nB,,,0\nC\n",
    ",A,B,C\nA,-,,\nB,0.4,-,\nC,-0.2,0,-\n",
    ",A,B\nB,0.4\nC,-0.2,0\n",
    "r,C,B,A\nA,-0.2,0.4,1\nB,0,1,0.4\nC,1,0,-0.2\n",
    "A\tB\tC\nA\t1\t0.4\t-0.2\nB\t0.4\t1\t0\nC\t-0.2\t0\t1\n",
    "A,B,C\n1.0,0.4,-0.2\n0.4,1.0,0\n-0.2,0,1.0\n",
]


@pytest.mark.parametrize("names", [("Q1", "Q2", "Q3"), ("1", "2", "3"), ("X1.A", "Q_K", "h")])
@pytest.mark.parametrize("text", LAYOUTS)
def test_every_layout_gives_one_matrix(tmp_path, text, names):
    renamed = text.translate(dict(zip(map(ord, "ABC"), names, strict=True)))
    (tmp_path / "r.csv").write_text(renamed.replace(f"{names[2]}orr", "Corr"))
    matrix = dense(read_matrix_table(tmp_path / "r.csv"), names)
    assert matrix == pytest.approx(np.array([[1, 0.4, -0.2], [0.4, 1, 0], [-0.2, 0, 1]]))


def test_names_in_any_column_and_remarks(tmp_path):
    (tmp_path / "r.csv").write_text("A,B,FET,remark\n1,0.4,A,seen\n,1,B,\n")
    assert read_matrix_table(tmp_path / "r.csv") == {"A": {"A": 1, "B": 0.4}, "B": {"B": 1}}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (",A,B\nA,1,40\nB,40,1\n", "line 3: 'A': .*not 40"),
        (",A,B,C\nA,1,0.4,0.2\nB,1,0.3\nC,1\n", "shifted"),
        (",A,B\nA,1,0.4\nA,0.4,1\n", "'A' heads two rows"),
        (",A,B\nA,1,high\nB,0.4,1\n", "line 2"),
        ("1,0.4\n0.4,1\n", "names"),
        ("first,second,r\nA,B,0.4\nA,C,0.2\n", "r.csv"),
    ],
)
def test_bad_matrices(tmp_path, text, message):
    (tmp_path / "r.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        read_matrix_table(tmp_path / "r.csv")


def test_a_written_matrix_stays_valid_for_a_copula(measure, tmp_path):
    # Five circuits span four dimensions, so this matrix is singular and rounding would break it.
    names = ("=A", "B", "C", "D", "E", "F")
    result = measure(",".join(names) + "\n" + rows(np.random.default_rng(1).normal(size=(5, 6))))
    eventrel.save(result, tmp_path / "r.csv")
    assert "'=A" in (tmp_path / "r.csv").read_text()
    copula = eventrel.Copula(names, rho=read_matrix_table(tmp_path / "r.csv"))
    assert next(copula.lower()).matrix() == pytest.approx(dense(result.matrix, names), abs=1e-8)


CELLS = st.sampled_from(["", "A", "B", "time", "unit", "1", "0.5", "-3", "1e308", "nan", "4 mA"])


@settings(max_examples=200)
@given(st.lists(st.lists(CELLS, min_size=1, max_size=4), max_size=7))
def test_any_table_is_read_or_refused(tmp_path_factory, grid):
    path = tmp_path_factory.getbasetemp() / "fuzz.csv"
    path.write_text("\n".join(map(",".join, grid)))
    for read in (read_matrix_table, lambda p: eventrel.correlate(eventrel.load_circuit(p)).matrix):
        try:
            matrix = read(path)
        except InputError as error:
            assert "fuzz.csv" in str(error)
        else:
            assert all(-1 <= r <= 1 for row in matrix.values() for r in row.values())
