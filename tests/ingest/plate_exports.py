"""One small plate, written out as each reader's software would write it."""

import io
from datetime import timedelta

import numpy as np
import openpyxl

ROWS, COLUMNS = "ABCD", (1, 2, 3)
WELLS = [f"{row}{column}" for row in ROWS for column in COLUMNS]
TIMES = [0, 1500, 3000, 4500]  # past the hour, where m:ss turns into h:mm:ss
WAVES = (340, 420)


def reading(well, time, wave=340):
    return round(0.1 + 0.05 * WELLS.index(well) + wave / 1000 * float(np.exp(-time / 4000)), 3)


def clock(time):
    return f"{time // 3600}:{time // 60 % 60:02}:{time % 60:02}"


def padded(well):
    return f"{well[0]}{int(well[1:]):02}"


def across(time, wave):
    return [reading(well, time, wave) for well in WELLS]


def along(well, wave):
    return [reading(well, time, wave) for time in TIMES]


def block(time, wave):
    return [[reading(f"{row}{column}", time, wave) for column in COLUMNS] for row in ROWS]


def lettered(rows, corner="", after=()):
    return [[corner, *COLUMNS], *([letter, *row, *after] for letter, row in zip(ROWS, rows, strict=True))]


def text(rows, separator="\t", decimal="."):
    def cell(value):
        written = str(value).replace(".", decimal) if isinstance(value, float) else str(value)
        return f'"{written}"' if separator in written else written

    return "".join(separator.join(map(cell, row)) + "\r\n" for row in rows).encode("cp1252")


def workbook(sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append([None if cell == "" else cell for cell in row])
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()


GEN5 = [
    ["Software Version", "3.11.19"], [], ["Plate Number", "Plate 1"], ["Date", "3/4/2025"], ["Time", "2:05:11 PM"],
    ["Reader Type:", "Synergy H1"], [], ["Procedure Details"], ["Start Kinetic", "Runtime 2:00:00 (HH:MM:SS)"], [],
    ["Layout"], *lettered([["BLK", "SPL1", "SPL2"]] * 4, after=["Well ID"]), [],
]  # fmt: skip
GEN5_RESULTS = [["Results"], *lettered(block(0, 1), after=["Max V [340]"])]
TECAN = [
    ["Application: Tecan i-control"],
    ["Date:", "04.03.2025"],
    ["Time:", "14:05:11"],
    [],
    ["Mode", "Absorbance"],
    [],
]
MARS = [["User: USER"], ["Test name: kinetics", "Date: 04/03/2025", "Time: 14:05:11"], ["Absorbance"], []]


def gen5_columns(waves):
    rows = list(GEN5)
    for wave in waves:
        rows += [[wave], [], ["Time", f"T° {wave}", *WELLS]]
        rows += [[clock(time), 30.0, *across(time, wave)] for time in TIMES] + [["0:00:00"]] * 2 + [[]]
    rows += [["Blank 340"], [], ["Time", *WELLS], *([clock(time), *across(time, 1)] for time in TIMES), []]
    return rows + GEN5_RESULTS


def gen5_rows(waves):
    rows = [*GEN5[:10], ["Layout"], ["Well", "Well ID"], *([well, "SPL1"] for well in WELLS), []]
    for wave in waves:
        rows += [[f"Read 1:{wave}"], [], ["Time", *map(clock, TIMES), "0:00:00"], [f"T° {wave}", *[30.0] * len(TIMES)]]
        rows += [[well, *along(well, wave)] for well in WELLS] + [[]]
    return rows + GEN5_RESULTS


def gen5_blocks(waves):
    rows = list(GEN5)
    for wave in waves:
        for number, time in enumerate(TIMES, 1):
            title = f"Time {number} ({clock(time)})"
            rows += [[f"{wave} - {title}"], [title], *lettered(block(time, wave), after=[f"{wave} Read#{number}"]), []]
    return rows + GEN5_RESULTS


def gen5_workbook(waves):
    rows = list(GEN5)
    for wave in waves:
        rows += [[wave], [], ["", "Time", f"T° {wave}", *WELLS]]
        rows += [["", timedelta(seconds=time), 30, *across(time, wave)] for time in TIMES] + [["", timedelta(0)], []]
    return {"Plate 1 - Sheet1": rows + [["", *row] for row in GEN5_RESULTS]}


def _softmax(layout, waves, body):
    fields = ["Kinetic", "Absorbance", "Raw", "FALSE", 4, 4500, 1500, "", "", "", len(waves), " ".join(map(str, waves))]
    notes = [["##BLOCKS= 2"], ["Note:"], ["Read A1 to D3"], ["~End"]]
    return [
        *notes,
        ["Plate:", "Plate1", "1.3", layout, *fields, 1, 3, 12, 1, 4],
        *body,
        ["~End"],
        ["Original Filename"],
    ]


def _stopwatch(time):
    return clock(time) if time >= 3600 else f"{time // 60}:{time % 60:02}"


def softmax_blocks(waves, written=_stopwatch):
    body = [["", "Temperature(¡C)", *[cell for _ in waves for cell in (*COLUMNS, "")]]]
    for time in TIMES:
        for at in range(len(ROWS)):
            first = ["", ""] if at else [written(time), 30.0]
            body.append([*first, *[cell for wave in waves for cell in (*block(time, wave)[at], "")]])
        body.append([])
    return _softmax("PlateFormat", waves, [*body, ["", "", *COLUMNS], *(["", "", *row] for row in block(0, 1))])


def softmax_rows(waves):
    body = [["Time", "Temperature(°C)", *WELLS]]
    for wave in waves:
        body += [[_stopwatch(time), 30.0, *across(time, wave)] for time in TIMES] + [["1:40:00", 0.0], []]
    return _softmax("TimeFormat", waves, [*body, ["", "", *WELLS], ["", "", *across(0, 1)]])


def softmax_through_a_spreadsheet(waves):
    return {"Sheet1": softmax_blocks(waves, lambda time: timedelta(seconds=time * (60 if time < 3600 else 1)))}


def tecan_rows(waves):
    rows = list(TECAN)
    for wave in waves:
        rows += [[f"Abs{wave}"], ["Cycle Nr.", 1, 2, 3, 4], ["Time [s]", *TIMES], ["Temp. [°C]", *[30.0] * 4]]
        rows += [[well, *along(well, wave)] for well in WELLS] + [["E1"], []]
    return [*rows, ["End Time:", "04.03.2025 15:25:11"]]


def tecan_columns(waves):
    rows = list(TECAN)
    for wave in waves:
        rows += [[f"Label1:{wave}"], ["Cycle Nr.", "Time [s]", "Temp. [°C]", *WELLS]]
        rows += [[number, time, 30.0, *across(time, wave)] for number, time in enumerate(TIMES, 1)] + [[]]
    return [*rows, ["End Time:", "04.03.2025 15:25:11"]]


def tecan_blocks(waves):
    rows = list(TECAN)
    for wave in waves:
        rows += [[f"Label: Abs{wave}"]]
        for number, time in enumerate(TIMES, 1):
            rows += [
                ["Cycle Nr.", number],
                ["Time [s]", time],
                ["Temp. [°C]", 30.0],
                *lettered(block(time, wave), "<>"),
                [],
            ]
    return rows


def tecan_by_well(waves):
    rows = list(TECAN)
    for wave in waves:
        rows += [[f"Label: Abs{wave}"], ["Start Time:", "04.03.2025 14:05:11"], []]
        for well in WELLS:
            rows += [["Cycles / Well"], [well, 1, 2, 3, 4], ["Time [s]", *TIMES], ["Temp. [°C]", *[30.0] * 4]]
            rows += [["Mean", *along(well, wave)], ["StDev", *[0.01] * 4], ["1;2", *along(well, 1)], []]
    return rows


def magellan(waves):
    rows = []
    for wave in waves:
        rows += [[f"Raw {wave}"], ["Well positions", "", *WELLS]]
        rows += [[f"{time}s", "30 °C", *across(time, wave)] for time in TIMES]
    return [*rows, ["Date of measurement: 2025-03-04/Time of measurement: 14:05:11"]]


def _spelt(time):
    return f"{time // 3600} h {time // 60 % 60} min" if time else "0 h "


def mars_rows(waves):
    titles = [f" Raw Data ({wave})" for wave in waves for _ in TIMES] + ["Blank corrected based on Raw Data (340)"] * 4
    rows = [["Well Row", "Well Col", "Content", *titles], ["", "", "Time", *map(_spelt, TIMES * (len(waves) + 1))]]
    for at, well in enumerate(WELLS):
        rows.append([well[0], int(well[1]), f"Sample X{at}", *[x for wave in (*waves, 1) for x in along(well, wave)]])
    return MARS + rows


def mars_double_spaced(waves):
    return [line for row in mars_rows(waves) for line in (row, [])]


def mars_blocks(waves):
    rows = list(MARS)
    for number, time in enumerate(TIMES, 1):
        rows += [[f"Cycle {number} ({_spelt(time).strip()})"], []]
        for wave in waves:
            rows += [["", f"Raw Data ({wave})"], *lettered(block(time, wave)), []]
    return rows


def mars_workbook(waves):
    table = [["Well", "", *map(padded, WELLS)], ["Content", "Time [s]", *(f"Sample X{at}" for at in range(12))]]
    table += [[f"Raw Data ({wave})", time, *across(time, wave)] for wave in waves for time in TIMES]
    return {"Microplate All Cycles": mars_blocks(waves), "Table All Cycles": MARS + table, "Protocol": MARS}


def mars_bare_blocks(waves):
    rows = [["Testname: kinetics"], ["Date: 04/03/2025  Time: 14:05:11"], []]
    for at, wave in enumerate(waves, 1):
        for number, time in enumerate(TIMES, 1):
            rows += [[f"Chromatic: {at}"], [f"Cycle: {number}"], [f"Time [s]: {time}"], *block(time, wave), []]
    return rows


def skanit_columns(waves):
    def sheet(wave, title):
        header = ["Reading", "avg. time [s]", *(f"Un{at:04} ({padded(well)})" for at, well in enumerate(WELLS))]
        lines = [["Measurement results"], [], [title], [f"Wavelength: {wave} nm"], [], ["Plate 1"], [], header]
        return lines + [[number, time, *across(time, wave)] for number, time in enumerate(TIMES, 1)]

    sheets = {f"Absorbance 1_0{at}": sheet(wave, "Absorbance 1") for at, wave in enumerate(waves, 1)}
    layout = [["Name", "Plate 1"], *lettered([["Blank1", "Un0001", "Un0002"]] * 4)]
    return {**sheets, "Blank Subtraction 1_01": sheet(111, "Blank Subtraction 1"), "Layout definitions": layout}


def skanit_list(waves):
    rows = [["Well", "Wavelength(s) [nm]", "Raw absorbance", "Measurement time(s)"]]
    for time in TIMES:
        rows += [[f"{well[0]} {well[1]}", wave, reading(well, time, wave), time] for well in WELLS for wave in waves]
    return rows


def blocks_by_hand(waves):
    rows = []
    for wave in waves:
        rows += [[f"{wave} nm"]]
        for time in TIMES:
            rows += [*lettered(block(time, wave), f"{time // 60} min"), []]
    return rows


def a_sheet_for_each_time(waves):
    def sheet(time):
        return [row for wave in waves for row in ([f"{wave} nm"], *lettered(block(time, wave)), [])]

    return {f"{time // 60} min": sheet(time) for time in TIMES}


TEXTS = (
    gen5_columns, gen5_rows, gen5_blocks, softmax_blocks, softmax_rows, tecan_rows, tecan_columns, tecan_blocks,
    tecan_by_well, magellan, mars_rows, mars_double_spaced, mars_blocks, mars_bare_blocks, skanit_list, blocks_by_hand,
)  # fmt: skip
WORKBOOKS = (gen5_workbook, softmax_through_a_spreadsheet, mars_workbook, skanit_columns, a_sheet_for_each_time)
