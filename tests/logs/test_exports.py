"""One made-up test, in the layout of each tester's export: rest, charge at 0.5 A, discharge at 0.25 A."""

import datetime

import numpy as np
import openpyxl
import pytest

from bench.errors import InputError
from bench.logs.options import ReadOptions
from bench.logs.reader import read_log

TIME = np.arange(1, 19) * 30.5
STEP = np.repeat([1, 2, 3], 6)
STEP_TIME = np.tile(TIME[:6], 3)
CURRENT = np.repeat([0, 0.5, -0.25], 6)
VOLTAGE = np.round(1 + np.cumsum(CURRENT) * 30.5 / 61 + 0.02 * CURRENT, 4)
ROWS = list(zip(range(18), *(c.tolist() for c in (TIME, STEP_TIME, STEP, VOLTAGE, CURRENT)), strict=True))
START = datetime.datetime(2024, 1, 31, 23, 55)


def clock(seconds):
    return f"{seconds // 3600:.0f}:{seconds // 60 % 60:02.0f}:{seconds % 60:06.3f}"


def stamp(seconds, form):
    return (START + datetime.timedelta(seconds=seconds)).strftime(form)


def table(head, row, rows=ROWS):
    return head + "".join(row(*values) + "\n" for values in rows)


def gamry_curve(name, rows):
    head = f"{name}\tTABLE\t{len(rows)}\n\tPt\tT\tVf\tIm\tVu\tSig\tAch\tIERange\tOver\tTemp\n"
    head += "\t#\ts\tV vs. Ref.\tA\tV\tV\tV\t#\tbits\tdeg C\n"
    return table(head, lambda n, t, _, s, v, i: f"\t{n}\t{t}\t{v:.5E}\t{i:.5E}\t0\t0.1\t0\t11\t..a..\t-327.67", rows)


def labview_segment(rows, x=lambda t: t):
    head = "Channels\t2\t\t\nSamples\t9\t9\t\nDate\t2024/01/31\t2024/01/31\t\nTime\t23:55:00.5\t23:55:00.5\t\n"
    head += "Y_Unit_Label\tVolts\tAmps\t\nX_Dimension\tTime\tTime\t\nX0\t0.0E+0\t0.0E+0\t\nDelta_X\t30.5\t30.5\t\n"
    head += "***End_of_Header***\t\t\t\nX_Value\tUntitled\tUntitled 1\tComment\n"
    return table(head, lambda n, t, _, s, v, i: f"{x(t)}\t{v:.6f}\t{i:.6f}", rows) + "\t\n"


def neware_layers():
    text = "Cycle ID,Cap_Chg(mAh),Cap_DChg(mAh),Efficiency(%)\n"
    text += ",Step ID,Step Name,Step Time(h:min:s.ms),Cap(mAh),Start Vol(mV),End Vol(mV)\n"
    text += ",,Record ID,Time(h:min:s.ms),Vol(mV),Cur(mA),Cap(mAh),Realtime\n1,25.4,12.7,50.0\n"
    for n, t, since, s, v, i in ROWS:
        if n % 6 == 0:
            text += f",{s},{('Rest', 'CC_Chg', 'CC_DChg')[s - 1]},0:03:03.000,12.7,1000,2500\n"
        text += f",,{n + 1},{clock(since)},{v * 1000:.1f},{i * 1000},0,{stamp(t, '%Y-%m-%d %H:%M:%S')}\n"
    return text


LABVIEW = "LabVIEW Measurement\t\nWriter_Version\t2\nSeparator\tTab\nDecimal_Separator\t.\n***End_of_Header***\t\n\t\n"
EXPORTS = {
    "arbin": table(
        "Data_Point,Test_Time(s),Date_Time,Step_Time(s),Step_Index,Cycle_Index,Current(A),Voltage(V),dV/dt(V/s)\n",
        lambda n, t, since, s, v, i: f"{n},{t},{stamp(t, '%m/%d/%Y %H:%M:%S')},{since},{s},1,{i},{v},0",
    ),
    "arbin without units": table(
        "Data_Point,Test_Time,DateTime,Step_Time,Step_Index,Cycle_Index,Current,Voltage,dV/dt,Temperature\n",
        lambda n, t, since, s, v, i: f"{n},{t},{1500000000 + t},{since},{s},1,{i},{v},0,30.1",
    ),
    "basytec": table(
        "~Resultfile from Basytec Battery Test System\n~\n~Name of Test: cap\n"
        "~Time[h] DataSet t-Set[h] Line Command U[V] I[A] T1[°C]\n",
        lambda n, t, since, s, v, i: (
            f"{t / 3600!r} {n} {since / 3600} {s} {('Pause', 'Charge', 'Discharge')[s - 1]} {v} {i} 25"
        ),
    ),
    "biologic": table(
        "BT-Lab ASCII FILE\nNb header lines : 5\nNs      0      1\nIs   0,000   500,000\n"
        "mode\tNs\tI Range\ttime/s\tcontrol/V/mA\tEcell/V\tI/mA\tTemperature/°C\tcontrol/V\tcycle number\t\n",
        lambda n, t, _, s, v, i: f"1\t{s}\t41\t{t:.9E}\t9\t{v:.7E}\t{i * 1000:.7E}\t25.5\t0\t0.0E+000".replace(
            ".", ","
        ),
    ),
    "digatron": table(
        "\nMeasurement ID,549\nBattery Name,cap\nStart Time,1/31/2024 11:55:00 PM\n"
        "Nominal Voltage,2.7\nNominal Current,3\n\n"
        "Time Stamp,Step,Status,Prog Time,Step Time,Cycle,Procedure,Voltage,Current,Temperature,Cnt,\n"
        ",,,,,,,[V],[mA],[C],[Cnt],\n",
        lambda n, t, since, s, v, i: (
            f"{stamp(t, '%m/%d/%Y %I:%M:%S %p')},{s},{('PAU', 'CHA', 'DCH')[s - 1]},"
            f"{clock(t)},{clock(since)},0,cap,{v},{i * 1000},24.1,3,"
        ),
    ),
    "digatron with units in the headings": table(
        "Step,Status,Timestamp,Program Duration#s,Step Duration#s,Voltage#V,Current#A,Tenv#degC,T1#degC\n",
        lambda n, t, since, s, v, i: (
            f"{s},{('PAU', 'CHA', 'DCH')[s - 1]},{stamp(t, '%Y-%m-%d %H:%M:%S')},{t},{since},{v},{i},23,25"
        ),
    ),
    "gamry": "EXPLAIN\nTAG\tCHRONOP\nISTEP1\tQUANT\t5.0E-001\tStep 1 &Current (A)\nOCVCURVE\tTABLE\t"
    "2\n\tPt\tT\tVf\tVm\n"
    "\t#\ts\tV vs. Ref.\tV\n\t0\t1\t0.9\t0.9\n\t1\t2\t0.9\t0.9\nEOC\tQUANT\t0.9\tOpen Circuit (V)\n"
    + gamry_curve("CURVE1", ROWS[:9])
    + gamry_curve("CURVE2", ROWS[9:])
    + "EXPERIMENTABORTED\tTOGGLE\tT\tExperiment Aborted\n",
    "labview": LABVIEW + labview_segment(ROWS[:9]) + labview_segment(ROWS[9:]),
    "labview without times": LABVIEW + labview_segment(ROWS, x=lambda t: ""),
    "maccor": table(
        "Today's Date 02/01/2024  Date of Test:\t01/31/2024\t Filename:\t"
        "C:\\cap.012 Procedure: cap.000\tComment/Barcode: \n"
        "Rec#\tCyc#\tStep\tTest (Sec)\tStep (Sec)\tAmp-hr\tWatt-hr\tAmps\tVolts\tState\tES\tDPt Time\n",
        lambda n, t, since, s, v, i: (
            f"{n}\t0\t{s}\t{t}\t{since}\t0\t0\t{abs(i)}\t{v}\t{'O' if n == 17 else 'RCD'[s - 1]}\t0\t"
            + stamp(t, "%m/%d/%Y %H:%M:%S")
        ),
    ),
    "maccor with days": table(
        "Today''s Date\t02/01/2024 12:50:27 PM\n\nDate of Test:\t01/31/2024 11:55:00 PM\n\n"
        "Rec#\tCyc#\tStep\tTestTime\tStepTime\tmAmp-hr\tmAmps\tVolts\tState\tES\tDPt Time\n",
        lambda n, t, since, s, v, i: (
            f"{n}\t0\t{s}\t  0d {clock(t)}\t  0d {clock(since)}\t0\t{abs(i) * 1000}\t{v}\t"
            f"{'RCD'[s - 1]}\t0\t{stamp(t, '%m/%d/%Y %I:%M:%S %p')}"
        ),
    ),
    "neware": table(
        "DataPoint,Cycle Index,Step Index,Step Type,Time,Total Time,Current(A),Voltage(V),"
        "Capacity(Ah),Date,dQ/dV(mAh/V)\n",
        lambda n, t, since, s, v, i: (
            f"{n},1,{s},{('Rest', 'CC Chg', 'CC DChg')[s - 1]},{clock(since)},{clock(t)},{i},{v},0,"
            f"{stamp(t, '%Y-%m-%d %H:%M:%S')},0"
        ),
    ),
    "neware with step times": table(
        "Record Index,Status,Jump,Cycle,Step,Cur(mA),Voltage(V),Relative Time(h:min:s.ms),Absolute Time\n",
        lambda n, t, since, s, v, i: (
            f"{n},{('Rest', 'CC_Chg', 'CC_DChg')[s - 1]},1,1,{s},{i * 1000},{v},{clock(since)},"
            + stamp(t, "%Y-%m-%d %H:%M:%S")
        ),
    ),
    "neware in layers": neware_layers(),
    "versastudio": table(
        "<Segment1>\nType=2\nDefinition=Segment #, Point #, E(V), I(A), Elapsed Time(s),"
        " Current Range, E Applied(V), 0\n",
        lambda n, t, _, s, v, i: f"0,{n},{v},{i},{t},5,0",
    )
    + "</Segment1>\n",
    "logger with a date column": table(
        "Datum;Zeit;Spannung in mV;Strom in mA\n",
        lambda n, t, _, s, v, i: f"{stamp(t, '%d.%m.%Y;%H:%M:%S,%f')};{v * 1000:.0f};{i * 1000:.0f}",
    ),
    "logger with the time of day": table(
        "time,voltage_v,current_ma\n", lambda n, t, _, s, v, i: f"{stamp(t, '%I:%M:%S.%f %p')},{v},{i * 1000}"
    ),
    "meter with units in the cells": table(
        "Timestamp|Voltage|Current\n",
        lambda n, t, _, s, v, i: f"{stamp(t, '%b %d %Y %H:%M:%S.%f')}|{v} V|" + (f"{i * 1000} mA" if i else "0 A"),
    ),
    "script": table(
        "# made by a script\n#  Time (s)   Voltage (V)   Current (A)\n",
        lambda n, t, _, s, v, i: f" {t:9.2f} {v:9.4f} {i:9.3f}",
    ),
    "data frame": table(",t,u,i\n", lambda n, t, _, s, v, i: f"{n},{t},{v},{i}"),
    "state first": table(
        "Mode,Elapsed [ms],Vcap,I\n",
        lambda n, t, _, s, v, i: f"{('idle', 'charge', 'discharge')[s - 1]},{t * 1000:.0f},{v},{abs(i)}",
    ),
}


def assert_is_the_test(log):
    np.testing.assert_allclose(log.time - log.time[0], TIME - TIME[0], atol=1e-6)
    np.testing.assert_allclose(log.voltage, VOLTAGE, atol=1e-12)
    np.testing.assert_allclose(log.current, CURRENT, atol=1e-12)
    assert log.gaps == ()


@pytest.mark.parametrize("tester", EXPORTS)
def test_reads_an_export_without_options(saved, tester):
    assert_is_the_test(read_log(saved(EXPORTS[tester], encoding="cp1252")))


@pytest.mark.parametrize("tester", ["basytec", "digatron", "neware", "neware with step times", "state first"])
def test_steps_and_their_kinds_are_kept(saved, tester):
    log = read_log(saved(EXPORTS[tester]))
    assert log.step.tolist() == STEP.tolist()
    assert log.step_types == {1: "rest", 2: "charge", 3: "discharge"}


def test_temperatures_are_told_apart_and_an_absent_sensor_gives_none(saved):
    log = read_log(saved(EXPORTS["digatron with units in the headings"]))
    assert (log.temperature[0], log.ambient_temperature[0]) == (25, 23)
    assert read_log(saved(EXPORTS["gamry"])).temperature is None


def test_notes_say_what_was_taken(saved):
    notes = " ".join(read_log(saved(EXPORTS["maccor with days"])).notes)
    for taken in ("'TestTime', as h:m:s", "'Volts', in Volts", "'mAmps', in mAmps", "takes its sign from 'State'"):
        assert taken in notes


def test_chinese_neware(saved):
    text = table(
        "数据序号,工步类型,时间,总时间,电流(mA),电压(V)\n",
        lambda n, t, since, s, v, i: (
            f"{n},{('搁置', '恒流充电', '恒流放电')[s - 1]},{clock(since)},{clock(t)},{abs(i) * 1000},{v}"
        ),
    )
    assert_is_the_test(read_log(saved(text, encoding="gb18030")))


def workbook(path, sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def test_a_workbook_s_table_is_found_and_joined_across_sheets(tmp_path):
    head = ["Data_Point", "Test_Time(s)", "Current(A)", "Voltage(V)"]
    rows = [[n, t, i, v] for n, t, _, s, v, i in ROWS]
    sheets = {
        "Info": [["Test Name", "cap"], ["Channel", 1]],
        "Channel_1_1": [head, *rows[:10]],
        "Channel_1_2": [head, *rows[10:]],
        "Statistics_1": [["Cycle_Index", *head[1:]], [1, *rows[-1][1:]]],
    }
    assert_is_the_test(read_log(workbook(tmp_path / "arbin.xlsx", sheets)))


@pytest.mark.parametrize("cell", [lambda t: START + datetime.timedelta(seconds=t), lambda t: datetime.timedelta(1, t)])
def test_a_workbook_s_dates_and_durations(tmp_path, cell):
    rows = [
        ["A title"],
        [],
        [None, "Time", "Voltage\n(V)", "Current"],
        *([None, cell(t), v, i] for _, t, *_, v, i in ROWS),
    ]
    assert_is_the_test(read_log(workbook(tmp_path / "log.xlsx", {"data": rows})))


def test_two_logs_in_a_workbook_need_a_choice(tmp_path):
    rows = [["t", "V", "I"], *([t, v, i] for _, t, *_, v, i in ROWS)]
    path = workbook(tmp_path / "cells.xlsx", {"cell 1": rows[:9], "cell 2": rows})
    with pytest.raises(InputError, match=r"'cell 1', 'cell 2'.*--sheet"):
        read_log(path)
    with pytest.raises(InputError, match="no sheet 'cell 3'"):
        read_log(path, ReadOptions(sheet="cell 3"))
    assert_is_the_test(read_log(path, ReadOptions(sheet="Cell 2")))
