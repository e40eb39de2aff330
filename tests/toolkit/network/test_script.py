"""A .dss file is read as OpenDSS reads it, but can do nothing beyond describing a circuit."""

import os
from pathlib import Path

import numpy as np
import pytest

import loadshaper as ls
from feeders import ONE_STREET, north_american, written
from loadshaper.network.opendss import screening
from loadshaper.network.opendss.circuit import circuit
from loadshaper.network.opendss.engine import new_engine
from loadshaper.network.opendss.solving import power_flow
from support import shared

SHAPE = "New LoadShape.day npts=2 interval=12 mult=[1 2]"
GENERATOR = "New Generator.g bus1=low kv=0.4 kw=1"
SPELLINGS = """\
/* a block comment
DOScmd echo inside a comment
*/
var @rating=75 @low=low
NEW object=circuit.odd  basekv = 11, pu=1.02 // a comment
~basekv=11 ! another
new transformer.Tx 3 2 buses="sourcebus, low" conns='delta wye' kvs={11 0.4}
more wdg=1 kva=@rating wdg=2 kva=@rating xhl=(8 2 /)
redi "parts\\LINES.dss"
Transformer.Tx.Taps=[1 1.025]
new load.a bus1=far.1 ph=1 kv=0.23 kw=3
kw=4
new b bus1=@low.2 ph=1 kv=0.23 kw=5
batchedit load..* pf=0.9
set volt=[11 0.4]
calcv
"""


def node_voltages(engine):
    engine.Solution.SolveSnap()
    return dict(zip(engine.Circuit.YNodeOrder(), engine.Circuit.YNodeVArray()[::2], strict=True))


def assert_as_opendss_reads_it(path, original=None):
    direct = new_engine()
    direct.Text.Command(f'redirect "{original or path}"')
    with circuit(ls.read_feeder(path).commands) as screened:
        assert node_voltages(screened) == pytest.approx(node_voltages(direct), rel=1e-9)


def test_odd_spellings_give_the_circuit_that_opendss_builds(tmp_path):
    written(tmp_path, "new line.main low far length=0.1 units=km", "Parts/lines.dss")
    for_opendss = SPELLINGS.replace("parts\\LINES", "Parts/lines").replace("~b", "~ b")
    original = written(tmp_path, for_opendss.replace("new b ", "new load.b "), "original.dss")
    assert_as_opendss_reads_it(written(tmp_path, SPELLINGS), original)


def test_a_north_american_model_is_the_circuit_that_opendss_builds(tmp_path):
    assert_as_opendss_reads_it(written(tmp_path, north_american(6)))


def test_a_public_model_is_the_circuit_that_opendss_builds():
    assert_as_opendss_reads_it(shared("feeders/ieee_european_lv/Master.dss"))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_windows_encodings_and_line_ends_are_read(encoding, tmp_path):
    (tmp_path / "m.dss").write_bytes(ONE_STREET.replace("\n", "\r\n").encode(encoding))
    assert ls.read_feeder(tmp_path / "m.dss").transformers[0].kva == 50


@pytest.mark.parametrize(
    "line",
    [
        "DOScmd echo hello",
        "dos echo hello",
        '"doscmd" echo hello',
        "var @c=doscmd\n@c echo hello",
        f"{GENERATOR} UserModel=absent.dll",
        f"{GENERATOR} userm=absent.dll",
        f"{GENERATOR}\n~ ShaftModel=absent.dll",
        f"{GENERATOR}\nGenerator.g.usermodel=absent.dll",
        f"{GENERATOR}\nusermodel=absent.dll",
        f"{GENERATOR}\nbatchedit generator..* usermodel=absent.dll",
        f"{GENERATOR} D=1 absent.dll",  # the property after D, without its name
        "New Storage.s bus1=low DynaDLL=absent.dll",
    ],
)
def test_programs_and_libraries_are_refused_with_their_line(line, tmp_path):
    written(tmp_path, line, "deep/inner.dss")
    path = written(tmp_path, f"{ONE_STREET}Redirect deep/inner.dss")
    with pytest.raises(ls.InputError, match=r"inner.dss, line \d: .* may only describe a circuit"):
        ls.read_feeder(path)


@pytest.mark.filterwarnings("ignore::loadshaper.InputWarning")
@pytest.mark.parametrize(
    "line",
    [
        "Solve\nExport voltages {folder}/v.csv",
        "Solve\nexp currents\nShow voltages\nPlot profile\nDump\nFileEdit model.dss",
        "Save circuit dir={folder}/saved",
        "AlignFile model.dss",
        "CD {folder}\nSet DataPath={folder}/made",
        "Set Recorder=yes Log=yes QueryLog=yes TraceControl=yes Editor=absent",
        "New EnergyMeter.m transformer.tx action=zone\nSet DemandInterval=yes\nSolve mode=daily",
        "New EnergyMeter.m transformer.tx\nSet demand=true casename=made year=2\nSolve",
        "Solve mode=daily demand=true overloadreport=true",
        f"{SHAPE} action=dblsave",
        f"{SHAPE} dblfile='' sngsave",
        f"{GENERATOR} DebugTrace=yes\nSolve",
        "New RegControl.r transformer=tx winding=2 ptratio=1.92 debug=yes\nSolve",
    ],
)
def test_a_script_writes_nothing_and_changes_no_folder(line, tmp_path, monkeypatch):
    path = written(tmp_path, ONE_STREET + line.format(folder=tmp_path), "model/model.dss")
    (tmp_path / "work").mkdir()
    monkeypatch.chdir(tmp_path / "work")
    before = sorted(tmp_path.rglob("*"))
    with power_flow(ls.read_feeder(path), np.array([0]), 0.95) as flow:
        assert flow(np.ones((1, 2)), ls.Horizon(2)).loading.min() > 0
        scratch = Path(flow._engine.Basic.DataPath())
        assert not list(scratch.iterdir())  # not even where OpenDSS is told to write
    assert sorted(tmp_path.rglob("*")) == before
    assert Path.cwd() == tmp_path / "work"


def test_skipped_commands_are_named(tmp_path):
    with pytest.warns(ls.InputWarning, match="skipped: export, show"):
        ls.read_feeder(written(tmp_path, f"{ONE_STREET}Show voltages\nExport powers"))


def test_the_engine_itself_allows_no_shell_editor_or_change_of_folder():
    basic = new_engine().Basic
    assert not any([basic.AllowDOScmd(), basic.AllowEditor(), basic.AllowChangeDir()])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "has no `New Circuit`"),
        ("zone,parent,limit_kw", "line 1: 'zone' is not an OpenDSS command"),
        (f"{ONE_STREET}Redirect model.dss", "line 5: the redirects to model.dss go in a circle"),
        (f"{ONE_STREET}Redirect gone.dss", "line 5: there is no file 'gone.dss'"),
        (f"{ONE_STREET}Redirect .", "line 5: there is no file"),
        (f"{ONE_STREET}New LoadShape.s mult=(file=gone.csv)", "there is no file 'gone.csv'"),
        (f"{ONE_STREET}New Lamp.x", "'Lamp.x' is not an element"),
        (f"{ONE_STREET}New Load.x colour=red", "line 5: OpenDSS knows no property for 'colour"),
        (f"{ONE_STREET}New Line.x low far linecode=gone", "line 5: OpenDSS says: .*gone"),
        (f"{ONE_STREET}Disable Load.house", "no load is connected"),
    ],
)
def test_a_faulty_model_is_refused_with_the_cause(text, message, tmp_path):
    with pytest.raises(ls.InputError, match=message):
        ls.read_feeder(written(tmp_path, text))


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
def test_only_ordinary_files_are_opened(tmp_path):
    os.mkfifo(tmp_path / "pipe.dss")
    for path in (tmp_path / "pipe.dss", written(tmp_path, f"{ONE_STREET}Redirect pipe.dss")):
        with pytest.raises(ls.InputError, match=r"pipe\.dss"):
            ls.read_feeder(path)


def test_redirects_that_multiply_meet_a_limit(tmp_path, monkeypatch):
    monkeypatch.setattr(screening, "MAX_FILES", 50)
    for level in range(9):
        written(tmp_path, f"Redirect {level + 1}.dss\n" * 2 * (level < 8), f"{level}.dss")
    with pytest.raises(ls.InputError, match="past the limit of 50 files"):
        ls.read_feeder(tmp_path / "0.dss")
